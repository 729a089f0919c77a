import ast
from collections import Counter

import pytest

import greenlot as gl
from tests import public_surface
from tests.support import ROOT


def test_every_public_name_resolves():
    assert all(getattr(gl, name) is not None for name in gl.__all__)


@pytest.mark.slow
def test_nothing_that_was_released_has_gone():
    released = (ROOT / "tests/stored/public_surface.txt").read_text("utf-8").splitlines()
    assert sorted(set(released) - public_surface.facts()) == []


def imports_of(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return [node.module for node in nodes if isinstance(node, ast.ImportFrom)]


def test_the_cross_check_shares_no_arithmetic_with_the_model():
    ours = {name for name in imports_of(ROOT / "greenlot/solvers/paper.py") if "greenlot" in name}
    data = {"greenlot.models.fields", "greenlot.models.item"}
    assert ours == {"greenlot.errors", "greenlot.solvers.protocol", *data}


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "greenlot").rglob("*.py"))
    classes = (node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []
