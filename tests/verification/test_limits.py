import numpy as np
import pytest

import greenlot as gl
from greenlot.experiments.comparison.random_items import binding_limits, random_catalogue
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS
from greenlot.verification.exclusion import rules_out
from tests.support import constraints, needs
from tests.support.limits import limited_items, three_ways

BINDING = {
    "min_price": 5.6,
    "max_price": 4.6,
    "min_order": 600,
    "max_order": 300,
    "max_stock": 300,
    "min_cycle": 3.5,
    "max_cycle": 1.5,
    "min_stockout_time": 3,
    "max_stockout_time": 1.5,
    "min_fill_rate": 0.99,
    "max_waste_share": 0.002,
    "max_emissions": 110,
}


@pytest.mark.parametrize("name", LIMITS)
def test_shadow_prices_match_finite_differences(berries, name):
    def solved(factor):
        return gl.solve(berries.replace(green_levels=2, **{name: BINDING[name] * factor}))

    slope = (solved(1.0001).objective - solved(0.9999).objective) / (2e-4 * BINDING[name])
    assert solved(1).shadow_prices == {name: pytest.approx(slope, rel=1e-4)}


@pytest.mark.parametrize(
    "solver",
    [
        "bonmin",
        "scip",
        pytest.param("pyomo:pounce", marks=needs("pyomo_pounce")),
    ],
)
def test_solvers_share_one_convention(berries, solver):
    item = berries.replace(green_levels=2, min_price=5.6, min_order=500)
    expected = gl.solve(item).shadow_prices
    assert expected["min_price"] < 0 and expected["min_order"] < 0
    assert gl.solve(item, solver).shadow_prices == pytest.approx(expected, rel=1e-4)


def test_a_fixed_value_has_its_price_on_the_end_that_pushes(berries):
    item = berries.replace(green_levels=2, max_order=400)
    price = gl.solve(item).shadow_prices["max_order"]
    fixed = gl.solve(item.replace(min_order=400))
    assert fixed.shadow_prices == {"min_order": 0, "max_order": pytest.approx(price)}


def test_a_slack_limit_has_no_price(berries):
    assert gl.solve(berries.replace(max_stock=1e4)).shadow_prices == {}


def test_scip_gains_nothing_by_overstepping_a_costly_limit():
    name = "item 83 with min_order and max_stockout_time"
    item = next(item for item in limited_items(100, 0, pairs=4) if item.name == name)
    assert abs(three_ways(item, 5)[2]) < 1e-7


@pytest.mark.slow
def test_no_solvers_plan_lies_above_the_bound_under_limits():
    for item in list(limited_items(2, 5, pairs=3))[::3]:
        exact, local, excess = three_ways(item, 1)
        assert exact == local and exact in ("optimal", "unprofitable", "infeasible"), item.name
        assert abs(excess) <= 1e-6, item.name


@pytest.mark.parametrize(
    ("limits", "conflict"),
    [
        ({"min_price": 50}, {"min_price"}),
        (
            {"min_order": 900, "max_stock": 300, "min_fill_rate": 0.9},
            {"min_order", "max_stock", "min_fill_rate"},
        ),
        ({"min_order": 2000, "max_cycle": 2}, {"min_order", "max_cycle"}),
        (
            {"max_price": 5, "max_emissions": 20, "min_fill_rate": 0.8},
            {"max_price", "max_emissions", "min_fill_rate"},
        ),
        ({"min_stockout_time": 4, "max_waste_share": 0}, {"min_stockout_time", "max_waste_share"}),
    ],
)
def test_a_smallest_conflict_is_named(berries, limits, conflict):
    result = gl.solve(berries.replace(green_levels=[0, 2], max_order=1e6, min_cycle=0.01, **limits))
    assert (result.status, set(result.conflict)) == ("infeasible", conflict)


def test_a_conflict_may_hold_the_users_constraints(berries):
    extend = constraints(cheap=lambda m: m.price <= 6, slow=lambda m: m.cycle_time >= 5)
    result = gl.solve(berries.replace(w=2, max_cycle=3, max_stock=900), extend=extend)
    assert (result.status, result.conflict) == ("infeasible", ("max_cycle", "slow"))


def test_a_conflict_through_the_decay_curve_is_proven(berries):
    extend = constraints(waste=lambda m: m.waste_share >= 0.1)
    result = gl.solve(berries.replace(w=2, max_stockout_time=2), extend=extend)
    assert (result.status, result.conflict) == ("infeasible", ("max_stockout_time", "waste"))


def test_a_conflict_is_not_shrunk_on_a_curve_that_only_its_limit_made_exact(berries):
    # With no shortage the backlog curve is a short series, which peaks far below 200 units.
    extend = constraints(owed=lambda m: m.max_backlog >= 200)
    result = gl.solve(berries.replace(w=2, min_fill_rate=1), extend=extend)
    assert result.conflict == ("min_fill_rate", "owed")


def test_limits_that_allow_only_losses_are_unprofitable_not_infeasible(berries):
    assert gl.solve(berries.replace(w=2, min_order=1e5)).status == "unprofitable"
    assert gl.solve(berries.replace(max_price=1)).status == "unprofitable"


@pytest.mark.slow
def test_limits_that_some_plan_keeps_are_never_ruled_out():
    rng = np.random.default_rng(6)
    catalogue = random_catalogue(40, 6, levels=2, families=("decaying", "fresh", "zeros", "scaled"))
    other = binding_limits(catalogue, rng)
    for row in range(40):
        item = catalogue.item(row)
        plan = gl.solve(item.replace(min_cycle=other["min_cycle"][row]), "exact").plan
        chosen = rng.choice(list(LIMITS), 6, replace=False)
        tight = {name: getattr(plan, LIMITED_PLAN_FIELD[name]) for name in chosen}
        assert not rules_out(item.replace(**tight), tight), (row, tight)
