import ast

import greenlot as gl
from tests.support import ROOT

LAYERS = ["models", "solvers", "files", "experiments", "reports", "cli"]


def test_every_public_name_resolves():
    assert all(getattr(gl, name) is not None for name in gl.__all__)
    homes = {name for names in gl._HOMES.values() for name in names.split()}
    assert homes | {"plots"} == set(gl.__all__)


def imports_of(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return [node.module for node in nodes if isinstance(node, ast.ImportFrom)]


def test_imports_point_downwards():
    for depth, layer in enumerate(LAYERS):
        above = tuple(f"greenlot.{name}" for name in LAYERS[depth + 1 :])
        for path in (ROOT / "greenlot" / layer).rglob("*.py"):
            assert not [name for name in imports_of(path) if name.startswith(above)], path


def test_the_cross_check_shares_no_arithmetic_with_the_model():
    ours = {name for name in imports_of(ROOT / "greenlot/solvers/paper.py") if "greenlot" in name}
    assert ours == {"greenlot.errors", "greenlot.models.item", "greenlot.solvers.protocol"}
