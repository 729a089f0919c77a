import math

import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

import greenlot as gl
from tests.support import STOCK_VALUE, Scripted, constraints, decisions


def claim_of(plan, **changes):
    return gl.Claim(**{"termination": "converged"} | decisions(plan) | changes)


def worse_by(item, plan, share):
    def loss(price):
        other = gl.evaluate(item, **decisions(plan) | {"price": price})
        return other.profit_rate / plan.profit_rate - 1 + share

    return brentq(loss, plan.price, 1.1 * plan.price)


def test_a_plan_made_slightly_worse_is_refused_optimal():
    for item in gl.random_items(12, 4, families=("decaying", "fresh", "scaled")):
        plan = gl.solve(item, "exact").plan
        assert gl.solve(item, Scripted(claim_of(plan))).status == "optimal"
        result = gl.solve(item, Scripted(claim_of(plan, price=worse_by(item, plan, 1e-5))))
        assert result.status == "feasible"
        assert result.gap == pytest.approx(1e-5, rel=1e-3)
        assert any("better plan" in note for note in result.notes)


def test_the_claimed_objective_is_not_believed(berries):
    plan = gl.solve(berries, "exact").plan
    assert gl.solve(berries, Scripted(claim_of(plan, objective=1e9))).objective == plan.profit_rate


@pytest.mark.parametrize(
    "change", [{"green_level": 2.5}, {"price": math.nan}, {"price": 50}, {"cycle_time": -1}]
)
def test_nonsense_is_no_plan(berries, change):
    plan = gl.solve(berries, "exact").plan
    assert gl.solve(berries, Scripted(claim_of(plan, **change))).status == "no_plan"


@pytest.mark.slow
def test_the_bound_of_outer_approximation_proves_nothing(berries):
    plan = gl.solve(berries, extend=STOCK_VALUE).plan
    claim = claim_of(plan, upper_bound=plan.profit_rate, all_levels=True)
    for is_global, status in ((False, "locally_optimal"), (True, "optimal")):
        solver = Scripted(claim, proves_global=is_global)
        assert gl.solve(berries, solver, extend=STOCK_VALUE).status == status


@pytest.mark.parametrize("limits", [{}, {"max_stock": 200}])
def test_a_global_solvers_bound_below_a_feasible_plan_is_dropped(berries, limits):
    berries = berries.replace(**limits)
    poor = gl.solve(berries.replace(w=0)).plan
    claim = claim_of(poor, upper_bound=poor.profit_rate, all_levels=True)
    result = gl.solve(berries, Scripted(claim, proves_global=True))
    assert result.status == "locally_optimal"
    assert any("none of its bounds is used" in note for note in result.notes)


def test_the_users_constraints_are_checked_too(berries):
    plan = gl.solve(berries, "exact").plan
    small = constraints(truck=lambda m: m.order_quantity <= 400)
    result = gl.solve(berries, Scripted(claim_of(plan)), extend=small)
    assert result.status == "no_plan"
    assert "breaks truck" in " ".join(result.notes)


def test_ipopts_local_infeasibility_is_no_proof(berries):
    # Feasible only near a price of 7.5, and flat everywhere else.
    narrow = constraints(window=lambda m: pyo.exp(-400 * (m.price - 7.5) ** 2) >= 0.5)
    item = berries.replace(w=2)
    assert gl.solve(item.replace(min_price=7.5), "exact").plan.price == 7.5
    result = gl.solve(item, "ipopt", extend=narrow, options={"max_iter": 40, "restarts": 0})
    assert result.status == "no_plan"
    assert "Infeasible_Problem_Detected" in {claim.message for claim in result.claims}


def test_an_early_stop_is_merely_feasible(berries):
    result = gl.solve(berries.replace(max_order=1e4), options={"max_iter": 0})
    assert (result.status, result.message) == ("feasible", "Maximum_Iterations_Exceeded")
