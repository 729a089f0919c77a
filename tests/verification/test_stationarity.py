"""Optimality conditions, shadow prices and repair, which all take the problem near a plan."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest

import greenlot as gl
from tests.support.grocery import grocery_items
from tests.support.portfolio import small_portfolio

# Each limit sits where its variable's own range ends, or where its opposite limit is.
AT_AN_END = [
    ({"min_fill_rate": 1}, "min_fill_rate", -1e-4),
    ({"max_stock": 0}, "max_stock", 1e-3),
    ({"max_stockout_time": 0}, "max_stockout_time", 1e-5),
    ({"min_cycle": 0.3, "max_cycle": 0.3}, "max_cycle", 1e-5),
    ({"min_cycle": 9, "max_cycle": 9}, "min_cycle", -1e-4),
]


@pytest.mark.parametrize("formulas", [{}, {"parameters": {"unused": 1}}], ids=["built-in", "own"])
@pytest.mark.parametrize(("limits", "name", "step"), AT_AN_END)
def test_a_limit_at_the_end_of_a_range_has_its_true_price(limits, name, step, formulas):
    item = grocery_items(2, 2)[1].replace(**limits)
    at, eased = (gl.solve(item.replace(**{name: limits[name] + by}), "exact") for by in (0.0, step))
    result = gl.solve(item.replace(**formulas))
    slope = (eased.objective - at.objective) / step
    assert result.shadow_prices[name] == pytest.approx(slope, rel=5e-3)
    assert not any("not unique" in note for note in result.notes)


def test_a_big_m_does_not_make_a_slack_row_active(berries):
    def extend(m):
        m.on = pyo.Var(domain=pyo.Binary)
        m.forced = pyo.Constraint(expr=m.on >= 1)
        m.slack = pyo.Constraint(expr=m.order_quantity + 1e8 * m.on <= 1e8 + 320)
        m.truck = pyo.Constraint(expr=m.order_quantity <= 300)

    price = gl.solve(berries.replace(max_order=300)).shadow_prices["max_order"]
    assert gl.solve(berries, extend=extend).shadow_prices == {"truck": pytest.approx(price, 1e-4)}


class Stays:
    """It claims one plan, as a local solver does that has stopped there."""

    name, install = "stays", ""
    abilities = gl.Abilities(limits=True, extensions=True, formulation="ratio")

    def __init__(self, plan, **changes):
        names = ("green_level", "price", "stockout_time", "cycle_time")
        self.decisions = {name: getattr(plan, name) for name in names} | changes

    def version(self):
        return "1"

    def solve(self, task):
        return [gl.Claim(termination="converged", **self.decisions)]


@pytest.mark.parametrize(
    ("below", "above", "status"),
    [(-5, -5, "locally_optimal"), (-5, 5, "feasible"), (5, -5, "feasible")],
)
def test_a_plan_on_a_kink_is_stationary_only_if_both_sides_are(berries, below, above, status):
    best = gl.solve(berries).plan

    def extend(m):
        past = m.price - best.price
        m.objective.expr += 1 + above * (abs(past) + past) + below * (abs(past) - past)

    assert gl.solve(berries, Stays(best), extend=extend).status == status


@pytest.mark.parametrize("formulation", ["ratio", "lifted", "loss"])
def test_a_scaled_objective_scales_the_prices_in_any_formulation(berries, formulation):
    def extend(m):
        m.objective.expr = 2 * m.objective.expr

    item = berries.replace(max_order=300)
    doubled = gl.solve(item, "ipopt", formulation=formulation, extend=extend)
    price = gl.solve(item).shadow_prices["max_order"]
    assert doubled.shadow_prices["max_order"] == pytest.approx(2 * price, rel=1e-4)


@pytest.mark.parametrize("formulas", [{}, {"demand": "demand * exp(-time / 50)"}])
def test_a_point_just_past_a_limit_is_mended(berries, formulas):
    item = berries.replace(max_order=300, max_cycle=5, formulas=formulas)
    best = gl.solve(item)
    result = gl.solve(item, Stays(best.plan, price=best.plan.price * 0.9995))
    assert "mended" in result.message
    assert result.objective == pytest.approx(best.objective, rel=1e-6)


@pytest.mark.slow
def test_each_of_three_binding_caps_has_its_true_price():
    items, caps = small_portfolio(20)
    prices = gl.solve_portfolio(items, **caps).shadow_prices
    # Central differences of proven optima, with each cap moved by 0.1%.
    true = {"max_spend": 0.3706, "max_average_stock": 1.015, "max_emissions": 0.041}
    assert prices == pytest.approx(true, abs=1e-3)


def test_a_built_in_items_prices_need_no_pyomo():
    code = (
        "import sys, greenlot as gl; result = gl.solve(gl.load('berries', max_order=300), 'exact');"
        "print(list(result.shadow_prices), 'pyomo' in sys.modules)"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert said.stdout.strip() == "['max_order'] False"


@pytest.mark.parametrize(("bend", "status"), [(10, "feasible"), (-10, "locally_optimal")])
def test_a_flat_start_on_a_bound_is_judged_by_its_curvature(berries, bend, status):
    def extend(m):
        m.ads = pyo.Var(bounds=(0, 1), initialize=0)
        m.objective.expr += 1 + bend * m.ads**2

    solver = Stays(gl.solve(berries).plan, variables={"ads": 0.0})
    assert gl.solve(berries, solver, extend=extend).status == status
