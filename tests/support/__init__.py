"""What several test modules share. The modules here hold seeded inputs and their oracles."""

import json
from importlib.util import find_spec
from pathlib import Path

import pyomo.environ as pyo
import pytest

import greenlot as gl

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
FAULTS = ROOT / "tests/data/faults"
CASES = json.loads((ROOT / "tests/data/optima.json").read_text())
UNLIMITED = ("decaying", "fresh", "zeros", "scaled", "thin")
LEVEL_2_PROFIT = 292_376_334.834
AWKWARD_NAMES = ["<script>", "$x_1$", "[red]", "50% & more"]


def needs(module):
    return pytest.mark.skipif(find_spec(module) is None, reason=f"{module} is not installed")


def case_item(case):
    return gl.Item(**case["item"], limits=gl.Limits(**case["limits"]))


def constraints(**rules):
    """An extension that adds each rule, a function of the model, under its name."""

    def extend(m):
        for name, rule in rules.items():
            m.add_component(name, pyo.Constraint(expr=rule(m)))

    return extend


STOCK_VALUE = constraints(insured=lambda m: m.price * m.max_stock <= 1500)  # restates no limit


def decisions(plan):
    names = ("green_level", "price", "stockout_time", "cycle_time")
    return {name: getattr(plan, name) for name in names}


class Scripted:
    """A solver that says what it is told to: for faults that no real one shows on demand."""

    install = "part of the tests"

    def __init__(self, *claims, name="scripted", **abilities):
        self.name, self.claims = name, claims
        self.abilities = gl.Abilities(limits=True, extensions=True, **abilities)

    def version(self):
        return "1"

    def solve(self, task):
        return self.claims


def cycle_case(name):
    """Most of those in tests/data/cycles/best.json are in the gallery."""
    own = ROOT / "tests" / "data" / "cycles" / f"{name}.toml"
    return own if own.exists() else ROOT / "greenlot" / "examples" / f"{name}.toml"
