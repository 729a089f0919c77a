import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import greenlot as gl
from greenlot.files.extensions import load_extension
from greenlot.files.products.reading import read_products
from greenlot.models.plan import violations
from greenlot.planning.portfolio.effort import Effort
from greenlot.planning.portfolio.joint_model import JointModel
from greenlot.planning.portfolio.lagrangian import price_resources
from greenlot.solvers.driving.runs import RunOutcome
from greenlot.solvers.scip import Scip
from tests.support import EXAMPLES, FAULTS, decisions
from tests.support.portfolio import brute_force, small_portfolio

FAMILIES = ("decaying", "fresh", "zeros", "thin")
PRODUCTS = EXAMPLES / "products.csv"


def cut(items, spend, stock, emissions):
    used = gl.solve_portfolio(items).usage
    return {
        "max_spend": spend * used["spend"],
        "max_average_stock": stock * used["average_stock"],
        "max_emissions": emissions * used["emissions_rate"],
    }


def check_feasible(items, result):
    """Recompute every plan and every total from the decisions alone."""
    pairs = zip(items, result.plans.itertuples(), strict=True)
    plans = [
        (item, gl.evaluate(item, **decisions(row), order_quantity=row.order_quantity))
        for item, row in pairs
        if row.stocked
    ]
    assert all(excess <= 1e-7 for pair in plans for excess in violations(*pair).values())
    assert sum(plan.profit_rate for _, plan in plans) == pytest.approx(result.profit_rate)
    totals = {
        "max_spend": sum(plan.purchase_cost_rate for _, plan in plans),
        "max_average_stock": sum(item.unit_volume * plan.average_stock for item, plan in plans),
        "max_emissions": sum(plan.emissions_rate for _, plan in plans),
    }
    assert all(totals[name] <= cap * (1 + 1e-8) for name, cap in result.limits.items())


def test_slack_limits_give_the_items_solved_one_by_one():
    items = gl.random_items(24, 3, levels=2)
    result = gl.solve_portfolio(items, max_spend=1e29, max_emissions=1e29)
    alone = gl.solve_batch(items)
    np.testing.assert_allclose(
        result.plans["profit_rate"], alone["profit_rate"].fillna(0), rtol=1e-9
    )
    assert result.shadow_prices == {"max_spend": 0, "max_emissions": 0}


@pytest.mark.slow
def test_three_active_limits_leave_a_small_gap():
    items = gl.random_items(1500, 0, levels=3, families=FAMILIES)
    result = gl.solve_portfolio(items, **cut(items, 0.6, 0.45, 0.56))
    check_feasible(items, result)
    assert min(result.shadow_prices.values()) > 0
    assert 0 <= result.gap < 1e-4
    assert {"not_stocked", "unprofitable"} < set(result.plans["status"])


def test_a_resources_price_matches_finite_differences():
    def solved(spend):
        return gl.solve_portfolio(PRODUCTS, max_spend=spend, max_average_stock=900)

    slope = (solved(601).profit_rate - solved(599).profit_rate) / 2
    assert solved(600).shadow_prices["max_spend"] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("share", [0.5, 0.15, 0.03])
def test_one_item_under_a_shared_cap_equals_its_own_limit(berries, share):
    cap = share * gl.solve(berries, "exact").plan.emissions_rate
    alone = gl.solve(berries.replace(max_emissions=cap)).objective or 0
    result = gl.solve_portfolio([berries], max_emissions=cap)
    assert result.profit_rate == pytest.approx(alone, rel=1e-6)
    assert result.upper_bound >= alone * (1 - 1e-9)


def test_a_dominant_item_among_many_still_gets_its_share(berries):
    small = berries.replace(alpha=4.2, beta=0.45, xi=0.015, eta=0.09, A=0.6, K=0.14, w=2)
    small = small.replace(emissions_per_order=0.4)
    cap = 0.08 * gl.solve(berries, "exact").plan.emissions_rate
    alone = gl.solve(berries.replace(max_emissions=cap)).objective
    poor = small.replace(unit_cost=5)
    assert gl.solve_portfolio([berries, *[poor] * 70], max_emissions=cap).profit_rate >= alone * (
        1 - 1e-6
    )


@pytest.mark.slow
def test_the_two_routes_agree_on_three_items():
    limits = {"max_spend": 500, "max_emissions": 200}
    priced = gl.solve_portfolio(PRODUCTS, **limits)
    scip = gl.solve_portfolio(PRODUCTS, **limits, solver="scip", options={"limits/nodes": 1})
    assert scip.profit_rate == pytest.approx(priced.profit_rate, rel=priced.gap)
    assert scip.profit_rate <= priced.upper_bound
    assert scip.solver_bound >= priced.profit_rate


def test_scips_own_plan_and_bound_fit_the_priced_ones():
    # The public route would improve SCIP's plan from the priced one, and so agree by itself.
    products, caps = read_products(PRODUCTS), np.array([500, np.inf, 200])
    priced = price_resources(products.catalogue, caps, Effort(1e-6))
    joint = JointModel([products.item(row) for row in range(3)], caps, "loss", None)
    run = Scip().runner({"limits/nodes": 1}, 1e-6)
    own, outcome = joint.search(run, priced.selection, 60, is_global=True)
    assert 0 < own.objective <= priced.upper_bound
    assert priced.selection.total <= outcome.bound


@pytest.mark.slow
def test_a_bound_below_a_feasible_portfolio_is_refused_aloud(monkeypatch):
    low = RunOutcome("converged", "optimal", bound=1e-3)
    monkeypatch.setattr(Scip, "version", lambda self: "1")
    monkeypatch.setattr(Scip, "runner", lambda *settings: lambda program, seconds: low)
    result = gl.solve_portfolio(PRODUCTS, max_spend=500, max_emissions=200, solver="scip")
    assert result.status != "optimal" and result.upper_bound > result.profit_rate
    assert any("below a feasible portfolio" in note for note in result.notes)


@pytest.mark.slow
def test_scip_proves_the_bound_of_three_items_at_the_stated_prices():
    products = read_products(PRODUCTS)
    items = [products.item(row).replace(green_levels=[1, 2]) for row in range(3)]
    result = gl.solve_portfolio(items, max_spend=650, max_average_stock=800)
    spend, stock = result.shadow_prices.values()
    assert result.status == "optimal" and spend > 0 and stock > 0
    bound = 650 * spend + 800 * stock
    for item in items:
        charged = item.replace(
            c=item.unit_cost * (1 + spend), h=item.holding_cost + stock * item.unit_volume
        )
        bound += gl.solve(charged, "scip", levels="minlp").solver_bound
    assert bound == pytest.approx(result.profit_rate, rel=1e-6)


def test_an_items_own_limits_are_honoured(berries):
    items = [
        berries.replace(w=[1, 2], max_stock=150),
        berries.replace(w=2, min_order=700),
        berries.replace(w=2, min_stockout_time=5, max_cycle=3),
        berries.replace(unit_volume=2),
    ]
    result = gl.solve_portfolio(items, max_spend=700)
    check_feasible(items, result)
    assert list(result.plans["stocked"]) == [True, True, False, True]
    assert result.plans["status"][2] == "infeasible"
    joint = gl.solve_portfolio(items, max_spend=700, solver="bonmin")
    assert result.profit_rate == pytest.approx(joint.profit_rate, rel=1e-6)


def test_two_items_share_a_delivery_cycle():
    result = gl.solve_portfolio(PRODUCTS, extend=load_extension(EXAMPLES / "shared_delivery.py"))
    table = pd.read_csv(PRODUCTS)

    def loss(cycle):
        fixed = [cycle, cycle, np.nan]
        return -gl.solve_batch(table.assign(min_cycle=fixed, max_cycle=fixed))["profit_rate"].sum()

    best = minimize_scalar(loss, bounds=(2, 4), options={"xatol": 1e-4})
    assert result.profit_rate == pytest.approx(-best.fun, rel=1e-7)
    assert list(result.plans["cycle_time"][:2]) == pytest.approx([best.x] * 2, rel=1e-3)
    assert result.status == "locally_optimal"


@pytest.mark.slow
def test_a_coupling_constraint_may_drop_an_item():
    def two_at_most(m):
        m.shelf = pyo.Constraint(expr=sum(block.stocked for block in m.products.values()) <= 2)

    alone = gl.solve_batch(PRODUCTS)["profit_rate"]
    result = gl.solve_portfolio(PRODUCTS, extend=two_at_most)
    assert result.profit_rate == pytest.approx(alone.sum() - alone.min(), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "caps", "least"),
    [
        ("eight", {"max_spend": 771, "max_average_stock": 624}, 562.58),
        ("four", {"max_spend": 1120, "max_average_stock": 405}, 675.835),
        ("similar_200", {"max_spend": 44500}, 83_920.1),
        (
            "own_limits_200",
            {"max_spend": 19200, "max_average_stock": 8020, "max_emissions": 5920},
            1,
        ),
        ("min_order_50", {"max_spend": 4000}, 4300),
    ],
)
def test_items_with_their_own_limits(name, caps, least):
    products = read_products(path := FAULTS / f"portfolios/{name}.csv")
    result = gl.solve_portfolio(
        path, **caps, gap={"eight": 1e-5, "own_limits_200": 3e-4}.get(name, 1e-6)
    )
    check_feasible([products.item(row) for row in range(len(products.catalogue))], result)
    assert least <= result.profit_rate <= result.upper_bound
    assert len(result.plans) < 200 or result.gap < 2e-3


def test_caps_that_no_item_can_earn_within_prove_to_stock_nothing():
    result = gl.solve_portfolio(FAULTS / "portfolios/tiny_budget.csv", max_spend=42.3)
    assert (result.status, result.upper_bound) == ("unprofitable", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "stored"),  # what `brute_force` gives, where it takes seconds
    [(0, None), (1, 267.586005748), (23, 359.475053947), (44, None), (133, 902.743538281)],
)
def test_small_portfolios_are_not_below_brute_force(seed, stored):
    items, caps = small_portfolio(seed)
    result, best = gl.solve_portfolio(items, **caps), stored or brute_force(items, caps)
    check_feasible(items, result)
    assert best * (1 - 1e-6) <= result.profit_rate and best <= result.upper_bound * (1 + 1e-7)


@pytest.mark.slow
def test_identical_items_are_split_between_stocked_and_not(berries):
    items = [berries.replace(w=2, max_price=5.2, min_order=400)] * 300
    result = gl.solve_portfolio(items, max_spend=30_000)
    # Each spends least at the highest price, so the budget admits only so many.
    cheapest = gl.solve(items[0].replace(min_price=5.2)).plan
    count = 30_000 // cheapest.purchase_cost_rate
    assert count <= result.plans["stocked"].sum() < 300
    assert result.profit_rate >= count * cheapest.profit_rate and result.gap < 1 / count


def test_the_price_of_a_cap_that_one_item_fills(berries):
    own = gl.solve(berries.replace(max_emissions=60)).shadow_prices
    assert gl.solve_portfolio([berries], max_emissions=60).shadow_prices == pytest.approx(own, 1e-4)


def test_trouble_with_shadow_prices_loses_no_plan(berries, monkeypatch):
    def fail(*arguments, **settings):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("greenlot.verification.multipliers.nnls", fail)
    result = gl.solve_portfolio([berries], max_emissions=60)
    assert result.status == "optimal" and result.shadow_prices == {}


@pytest.mark.slow
def test_buying_rules_under_a_shared_cap_agree_with_a_search_over_its_split(berries):
    rules = {"order_multiple": 24, "cycle_multiple": 1, "price_endings": [0.49, 0.99], "w": 2}
    items = [berries.replace(**rules), berries.replace(c=1.5, alpha=300, **rules)]
    result = gl.solve_portfolio(items, max_emissions=150)
    check_feasible(items, result)
    caps = np.linspace(0, 150, 301)
    first, second = (
        gl.solve_batch([item.replace(max_emissions=cap) for cap in side])["profit_rate"].fillna(0)
        for item, side in zip(items, (caps, caps[::-1]), strict=True)
    )
    assert (first + second).max() * (1 - 1e-6) <= result.profit_rate <= result.upper_bound
