"""The tests' own evaluator, against optima found elsewhere and against mpmath."""

import ast
import json

import mpmath as mp
import numpy as np
import pytest

from tests.support import ROOT, cycle_case
from tests.support.generated.cycle import NoPlan
from tests.support.generated.evaluator import Evaluator
from tests.support.generated.model import Model
from tests.support.generated.witnesses import Search

DATA = ROOT / "tests/data"
CYCLES = json.loads((DATA / "cycles/best.json").read_text())
GALLERY = json.loads((DATA / "formulas.json").read_text())
KNOWN = {cycle_case(name): best for name, best in CYCLES.items()}
KNOWN |= {next((ROOT / "greenlot").rglob(f"{n}.toml")): best for n, best in GALLERY.items()}
SHOP = {"market_potential": 420, "price_slope": 45, "order_cost": 60, "unit_cost": 2.1}
SHOP |= {"holding_cost": 0.06, "limits": {"min_fill_rate": 1, "max_cycle": 7}}
PLAN = {"green_level": 0.0, "price": 6.0, "stockout_time": 7.0, "cycle_time": 7.0}  # 150 a day


def shop(**tables):
    return Model("shop", SHOP | tables)


@pytest.mark.parametrize("path", KNOWN, ids=lambda path: path.stem)
def test_a_known_best_plan_has_its_known_value(path):
    model, best = Model.read(path), KNOWN[path]
    score = Evaluator(model).score(
        {n: best.get(n, 0.0) for n in [*PLAN, *model.table("decisions")]}
    )
    assert score.gain == pytest.approx(best.get("profit_rate") or -best["cost_rate"], rel=1e-8)
    assert score.broken(1e-7) == []
    for name in best.keys() & {"order_quantity", "max_stock", "run_end"}:
        assert score.values[name] == pytest.approx(best[name], rel=1e-7)


@pytest.mark.parametrize(
    ("formula", "places"),
    [
        ("500 * exp(-((time - 1.2) / 0.0002)^2)", (1.19, 1.2, 1.21)),
        ("500 * exp(-2.5e7 * time^2 + 5e4 * time - 25)", (0.001, 0.01)),
        ("900 * exp(-time / 0.0001)", (0.001, 0.01)),
        ("50 / (1 + ((time - 3) / 0.001)^2)", (2.9, 2.99, 3, 3.01, 3.1)),
        ("90 if time^2 - 4.7 * time + 5.522499 < 0 else 0", (2.349, 2.351)),
        ("0.1 * (1 + sin(20 * time))", np.linspace(0, 7, 25)[1:-1]),
        ("0.1 / (7.001 - time)", (6.9, 6.99)),
        ("0.2 * time^-0.5", ()),
        ("0.1 * max(time - 2, 0)^0.3", (2,)),
        ("0.1 * sqrt(7 - time)", ()),
        ("0.1 * (1 + tanh((time - 5) / 0.001))", (4.98, 5, 5.02)),
    ],
)
def test_no_peak_window_or_singular_end_is_missed(formula, places):
    code = compile(formula.replace("^", "**"), "formula", "eval")
    words = {word: getattr(mp, word) for word in ("exp", "sin", "sqrt", "tanh")}
    with mp.workdps(22):
        total = float(mp.quad(lambda time: eval(code, words, {"time": time}), [0, *places, 7]))
    as_demand = Evaluator(shop(formulas={"demand": f"demand * (1 + ({formula}))"})).score(PLAN)
    assert as_demand.values["order_quantity"] / 150 - 7 == pytest.approx(total, rel=1e-8)
    # With no sales, a stock of 1 at the end has decayed from exp(total).
    decaying = {"demand": "0", "spoilage": f"({formula}) * stock"}
    as_hazard = Evaluator(shop(formulas=decaying, cycle={"cleared": "1"})).score(PLAN)
    assert np.log(as_hazard.values["max_stock"]) == pytest.approx(total, rel=1e-8)


def test_demand_that_dips_below_zero_between_the_nodes_is_no_plan():
    def broken(floor):
        dipping = shop(formulas={"demand": f"demand * ((time - 3.3)^2 + {floor})"})
        return Evaluator(dipping).score(PLAN).broken(1e-10)

    assert (broken(1e-5), broken(-1e-5)) == ([], ["demand is not negative"])


def test_a_line_that_cannot_keep_up_is_no_plan():
    with pytest.raises(NoPlan, match="keep up"):
        Evaluator(shop(cycle={"production": "149"})).score(PLAN)


@pytest.mark.parametrize("name", CYCLES)
def test_the_search_finds_each_known_optimum_and_nothing_better(name):
    search = Search(Model.read(cycle_case(name)), np.random.default_rng(0))
    search.explore()
    best = CYCLES[name].get("profit_rate") or -CYCLES[name]["cost_rate"]
    assert -1e-3 <= (max(plan.gain for plan in search.witnesses) - best) / abs(best) <= 1e-8


def test_only_the_checks_import_greenlot():
    importers = {
        path.stem
        for path in (ROOT / "tests/support/generated").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom) and "greenlot" in ast.unparse(node)
    }
    assert importers <= {"claims", "translation"}
