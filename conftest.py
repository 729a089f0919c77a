import pytest

from greenlot.solvers import registry


@pytest.fixture(autouse=True)
def _docstring_examples_leave_nothing_behind(request):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch = request.getfixturevalue("monkeypatch")
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
        monkeypatch.setattr(registry, "_registered", {})
