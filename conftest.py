import pytest

from greenlot.solvers import registry


def pytest_itemcollected(item):
    if isinstance(item, pytest.DoctestItem):  # a docstring cannot carry the mark itself
        item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _docstring_examples_leave_nothing_behind(request):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch = request.getfixturevalue("monkeypatch")
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
        monkeypatch.setattr(registry, "_registered", {})
