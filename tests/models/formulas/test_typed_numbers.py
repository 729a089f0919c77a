"""Plans that just meet a threshold as the numbers were typed, and miss it in binary."""

import pyomo.environ as pyo
import pytest

import greenlot as gl
import greenlot.pyomo

BINARY = {"min": 0, "max": 1, "integer": True}


def up_to(high, low=0):
    return {"min": low, "max": high}


def solved(decisions, cost, **constraints):
    """A lot size model that costs 100, and this beside it."""
    item = gl.Item(
        objective="cost",
        market_potential=100,
        order_cost=50,
        unit_cost=0,
        holding_cost=1,
        limits=gl.Limits(min_fill_rate=1, max_cycle=5),
        decisions=decisions,
        costs={"added": f"({cost}) * cycle_time"},
        constraints=constraints,
    )
    return gl.solve(item)


ENDS = {"x": up_to(0.1), "y": up_to(0.7), "z": up_to(1, 0.8)}
SHARES = dict.fromkeys("xyz", up_to(1))
BONUS = "x + y - (5 if x + y >= z else 0)"
CASES = {
    "ranges meet a threshold": (ENDS, BONUS, {}, -4.2),
    "rows meet it": (SHARES, BONUS, {"a": "x <= 0.1", "b": "y <= 0.7", "c": "z >= 0.8"}, -4.2),
    "ranges meet a step": (ENDS, "x + y - 5 * floor(x + y - z)", {}, 0.8),
    "constants cancel": (SHARES, "x - (3 if x + y + z + 0.1 + 0.2 <= 0.3 else 0)", {}, -3),
    "one side is 0": ({"y": up_to(1.3, 0.8)}, "-y - (9 if 0.2 * y - 0.16 <= 0 else 0)", {}, -9.8),
    "little is left of large numbers": (
        {"x": up_to(0.3), "b": BINARY},
        "x - 5 * b",
        {"a": "x >= (1000000.5 - 1000000.2) * b"},
        -4.7,
    ),
    "a listed binary has a big M": (
        {"x": up_to(50), "b": {"values": [0, 1]}},
        "-45 * b - x",
        {"a": "x + 1e9 * b <= 10.3 + 1e9"},
        -55.3,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_plan_is_not_lost_to_rounding(case):
    decisions, cost, constraints, added = CASES[case]
    result = solved(decisions, cost, **constraints)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(100 + added, rel=1e-6)


def test_equalities_that_give_0_leave_no_rounding_below_a_bound():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1.2)), pyo.Var(bounds=(0, 0.2))
    m.a = pyo.Constraint(expr=0.3 * m.x == 0.36)
    m.b = pyo.Constraint(expr=0.1 * m.x + 0.2 == 0.1 * m.y + 0.32)
    m.cost = pyo.Objective(expr=-2 * m.x - m.y + pyo.Expr_if(m.y <= 0, 0, 25))
    assert pyo.check_optimal_termination(pyo.SolverFactory("greenlot").solve(m))
    assert pyo.value(m.cost) == pytest.approx(-2.4)


@pytest.mark.parametrize(
    ("cost", "constraints"),
    [
        ("-2 * x + 5 * max(x - 8, 0)", {"cap": "x <= 8"}),
        ("-2 * x", {"least": "x >= 9", "cap": "x <= 9"}),
    ],
    ids=["at a bend", "on a range's end, against another row"],
)
def test_a_price_that_holds_one_way_only_is_marked(cost, constraints):
    result = solved({"x": up_to(9)}, cost, **constraints)
    assert any("not unique" in note for note in result.notes)


def test_easing_the_limits_takes_no_listed_value_to_the_wrong_side():
    """It would earn 0.45 a day at the lower holding cost, which `spend = 1` does not get."""
    item = gl.Item(
        market_potential=160,
        price_slope=21.5,
        order_cost=130,
        unit_cost=3,
        holding_cost=0.29,
        deterioration_rate=0.14,
        decisions={"spend": {"values": [-1, 0, 1]}},
        income={"gain": "13 * (spend - 0.21 * cycle_time) * cycle_time"},
        formulas={"holding_cost": "holding_cost * (1.4 if spend >= 1 else 1)"},
        limits=gl.Limits(min_price=5.2, max_price=5.2, max_cycle=6, min_fill_rate=1, max_stock=80),
    )
    assert gl.solve(item).status == "unprofitable"
