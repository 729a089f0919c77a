"""The bundled models, and the built-in model restated as formulas."""

import json
import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import greenlot as gl
from greenlot.models.plan import PLAN_FIELDS, violations
from tests.support.formula_kinds import combinations, sampled_plans
from tests.support.grocery import grocery_items

BEST = json.loads((Path(__file__).parents[2] / "data" / "formulas.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", BEST)
def test_each_model_is_proven_at_its_known_optimum(name):
    result, best = gl.solve(gl.load(name)), BEST[name]
    found = result.plan.to_dict() | dict(result.plan.variables)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best.get("cost_rate") or best["profit_rate"], rel=1e-8)
    assert {key: found[key] for key in best} == pytest.approx(best, rel=1e-3, abs=1e-6)
    assert result.lower_bound <= result.objective <= result.upper_bound


@pytest.mark.parametrize("name", BEST)
def test_a_model_is_saved_and_pickled_whole(name, tmp_path):
    item = gl.load(name)
    for path in (tmp_path / "item.toml", tmp_path / "item.json"):
        gl.save(item, path)
        assert gl.load(path) == item
    assert pickle.loads(pickle.dumps(item)) == item


RESTATED = {
    "demand": "market_potential - price_slope * price - price_curvature * price^2"
    " + green_sensitivity * green_level",
    "spoilage": "0 if time < fresh_period else deterioration_rate * stock",
    "waiting_share": "1 / (1 + impatience * wait)",
}
TERMS = [
    lambda plan: {},
    lambda plan: {"max_stock": 0.7 * plan.max_stock, "min_fill_rate": 0.9},
    lambda plan: {"order_multiple": 12, "price_endings": [0.49, 0.99]},
    lambda plan: {"cycle_multiple": 1, "max_waste_share": 0.02},
    lambda plan: {"order_multiple": 6, "cycle_multiple": 1, "max_price": 0.95 * plan.price},
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_built_in_curves_as_formulas_give_the_plan_of_exact(seed):
    curves = {"demand_curve": "quadratic", "backlog_curve": "hyperbolic", "deterioration_shape": 1}
    item = grocery_items(1, seed)[0].replace(**curves, backlog_share=1)
    free = gl.solve(item, "exact").plan
    item = item.replace(**TERMS[seed % len(TERMS)](free), max_cycle=3 * free.cycle_time + 1)
    exact, restated = gl.solve(item, "exact"), gl.solve(item.replace(formulas=RESTATED))
    assert restated.status == exact.status == "optimal"
    assert restated.objective == pytest.approx(exact.objective, rel=1e-7)
    for name in PLAN_FIELDS:
        expected = pytest.approx(getattr(exact.plan, name), rel=1e-4, abs=1e-5)
        assert getattr(restated.plan, name) == expected, name


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_sampled_plan_of_a_combination_beats_its_bound(seed):
    (item,) = combinations(1, seed)
    result = gl.solve(item)
    plans = sampled_plans(item, result.plan, np.random.default_rng(seed), 20)
    assert result.status == "optimal"
    assert max(p.profit_rate for p in plans if not violations(item, p)) <= result.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["ipopt", "bonmin", "scip"])
def test_other_solvers_take_the_same_model(solver):
    result = gl.solve(gl.load("chosen_decay", min_cycle=0.01), solver)
    assert result.objective == pytest.approx(BEST["chosen_decay"]["cost_rate"], rel=1e-6)


def test_an_extension_adds_to_a_cost_model():
    def smaller_orders(m):
        m.small = pyo.Constraint(expr=m.order_quantity <= 15)

    item = gl.load("declining_demand")
    result = gl.solve(item, extend=smaller_orders)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(gl.solve(item.replace(max_order=15)).objective)
    assert result.shadow_prices["small"] != 0
