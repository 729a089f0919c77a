import numpy as np
import pytest

import greenlot as gl
from greenlot.models.fields import PARAMETERS
from greenlot.models.item import numbers_of
from greenlot.models.units import in_other_units
from tests.support import CASES, LEVEL_2_PROFIT, case_item, needs
from tests.support.soak import cross_checked

DRIVERS = ["casadi", pytest.param("cyipopt", marks=needs("cyipopt"))]


def check(result, best):
    if best is None:
        assert (result.status, result.plan) == ("unprofitable", None)
        return
    assert result.plan.profit_rate == pytest.approx(best["profit_rate"], rel=1e-8)
    for name, value in best.items():
        assert getattr(result.plan, name) == pytest.approx(value, rel=1e-4), name


@pytest.mark.slow
@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_ipopt(case, driver):
    result = gl.solve(case_item(case), "ipopt", options={"driver": driver})
    assert result.driver == driver
    check(result, case["best"])


@pytest.mark.parametrize("solver", ["paper", "exact", "bonmin"])
@pytest.mark.parametrize("case", [c for c in CASES if not c["limits"]], ids=lambda c: c["name"])
def test_the_other_solvers_without_limits(case, solver):
    check(gl.solve(case_item(case), solver), case["best"])


@pytest.mark.parametrize("formulation", ["ratio", "lifted", "loss"])
def test_the_minlp_picks_the_highest_level(paper, formulation):
    result = gl.solve(paper, levels="minlp", formulation=formulation)
    assert (result.solver, result.status, result.plan.green_level) == ("bonmin", "optimal", 10)
    assert "largest offered" in result.notes[0]


def test_the_papers_algorithm_keeps_its_trace_and_says_when_it_leaves_assumption_5(paper):
    result = gl.solve(paper.replace(w=2), "paper")
    assert round(result.plan.price, 4) == 580.2046
    assert result.trace["profit_rate"].iloc[-1] == pytest.approx(LEVEL_2_PROFIT, rel=1e-11)
    assert list(result.trace["iteration"]) == list(range(1, len(result.trace) + 1))
    assert not result.notes
    assert "assumption 5" in gl.solve(paper.replace(w=2, td=2), "paper").notes[0]


def at_fixed_price(demand, solver, price, **fields):
    limits = {"min_price": price, "max_price": price}
    if "backorder_cost" not in fields:
        limits["min_fill_rate"] = 1
    item = gl.Item(
        market_potential=demand + price, price_slope=1, **fields, limits=gl.Limits(**limits)
    )
    plan = gl.solve(item, solver).plan
    return plan, (price - item.unit_cost) * demand - plan.profit_rate


@pytest.mark.parametrize("solver", ["ipopt", "exact"])
@pytest.mark.parametrize(
    ("costs", "demand", "expected"),
    [
        ({"order_cost": 8, "holding_cost": 0.225}, 1300, (304.046780, 0, 68.410526)),
        (
            {"order_cost": 8, "holding_cost": 0.225, "backorder_cost": 5},
            1300,
            (310.812555, 0.043062201, 66.921364),
        ),
        (
            {"order_cost": 40, "holding_cost": 40.05, "backorder_cost": 60},
            2080,
            (83.235448, 0.400299850, 1999.148244),
        ),
    ],
)
@pytest.mark.parametrize("price", [10, 10_000])
def test_snyder_and_shen_eoq(costs, demand, expected, solver, price):
    plan, cost = at_fixed_price(demand, solver, price, unit_cost=1, **costs)
    assert (round(plan.order_quantity, 6), round(1 - plan.fill_rate, 9), round(cost, 6)) == expected


@pytest.mark.parametrize("solver", ["ipopt", "exact"])
@pytest.mark.parametrize(
    ("order_cost", "rate", "demand", "holding_cost", "expected"),
    [
        (50, 0.753, 81.175, 8.793117, (0.257, 376.4)),
        (90, 0.733, 81.675, 8.926757, (0.339, 510.4)),
        (10, 0.787, 80.325, 8.589797, (0.119, 165.2)),
    ],
)
def test_yang_et_al_2020_table_5(order_cost, rate, demand, holding_cost, expected, solver):
    costs = {"order_cost": order_cost, "unit_cost": 10, "holding_cost": holding_cost}
    plan, cost = at_fixed_price(demand, solver, 100, deterioration_rate=rate, **costs)
    assert (round(plan.cycle_time, 3), round(cost, 1)) == expected


@pytest.mark.parametrize("solver", ["ipopt", "paper", "exact"])
@pytest.mark.parametrize(
    "units",
    [
        (1e-3, 1, 1),
        (1e6, 1, 1),
        (1, 1e-3, 1),
        (1, 1e6, 1),
        (1, 1, 1e-3),
        (1, 1, 1e6),
        (1e-3, 1e6, 1e6),
    ],
)
def test_other_units_give_the_same_plan(berries, units, solver):
    money, quantity, time = units
    item = berries.replace(carbon_price=0.1, green_levels=[1, 2, 3])
    converted = in_other_units(numbers_of(item), *units)
    given = {name: converted.get(name) for name in PARAMETERS}
    plan = gl.solve(item, "exact").plan
    other = gl.solve(item.replace(**given), solver).plan
    assert other.green_level == plan.green_level
    assert other.price == pytest.approx(plan.price * money / quantity, rel=1e-7, abs=0)
    assert other.cycle_time == pytest.approx(plan.cycle_time * time, rel=1e-7)
    assert other.order_quantity == pytest.approx(plan.order_quantity * quantity, rel=1e-7)
    assert other.profit_rate == pytest.approx(plan.profit_rate * money / time, rel=1e-10, abs=0)


@pytest.mark.slow
def test_ipopt_and_paper_agree_on_random_items_in_any_units():
    results = cross_checked(60)
    assert [r.item.name for r in results if not r.cross_check.agrees] == []
    assert {result.status for result in results} == {"optimal", "unprofitable"}


@pytest.mark.slow
def test_solvers_agree_where_costs_are_out_of_all_proportion():
    rng = np.random.default_rng(2)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    for _ in range(10):
        cost = spread(0.001, 0.9)
        item = gl.Item.from_dict(
            {"alpha": 1, "beta": spread(0.05, 1), "eta": spread(1e-3, 0.3), "w": [0, 1, 3]}
            | {"A": spread(1e-6, 3), "K": spread(1e-6, 0.1), "c": cost}
            | {"h": cost * spread(1e-4, 10), "s": cost * spread(1e-3, 100)}
            | {"delta": spread(1e-4, 100), "td": spread(1e-3, 100), "theta": spread(1e-4, 50)}
        )
        statuses = {gl.solve(item, name).status for name in ("exact", "ipopt", "paper", "bonmin")}
        assert statuses in ({"optimal"}, {"unprofitable"}), item
