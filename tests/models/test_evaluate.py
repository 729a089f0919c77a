import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import greenlot as gl
from greenlot.models.plan import COST_FIELDS, stock_curves
from tests.support import decisions


def integrate(item, w, p, t1, length):
    """Equations 1, 3 and 7 by numerical integration, with none of the closed forms."""
    potential, slope = item.market_potential + item.green_sensitivity * w, item.price_slope
    demand = {
        "quadratic": lambda: potential - slope * p - item.price_curvature * p**2,
        "exponential": lambda: potential * math.exp(-slope * p),
        "constant_elasticity": lambda: potential * p**-slope,
    }[item.demand_curve]()

    def hazard(t):
        theta, shape = item.deterioration_rate, item.deterioration_shape
        return shape * theta * (theta * max(t - item.fresh_period, 0)) ** (shape - 1)

    def flow(slope, start, end, state):
        if start == end:
            return state
        return solve_ivp(slope, (start, end), state, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    def waits(t):
        y = item.impatience * (length - t)
        return item.backlog_share * (
            math.exp(-y) if item.backlog_curve == "exponential" else 1 / (1 + y)
        )

    onset = min(item.fresh_period, t1)
    state = flow(lambda t, y: [-demand - hazard(t) * y[0], -y[0]], t1, onset, [0, 0])
    stock, held = flow(lambda t, y: [-demand, -y[0]], onset, 0, state)
    backlog, waited, lost = flow(
        lambda t, y: [demand * waits(t), y[0], demand * (1 - waits(t))], t1, length, [0, 0, 0]
    )
    order = stock + backlog
    emitted = item.emissions_per_order + item.emissions_per_unit * order
    emitted = (emitted + item.emissions_per_unit_held * held) * (1 - item.abatement) ** w
    costs = item.order_cost + item.unit_cost * order + item.holding_cost * held
    costs += item.backorder_cost * waited + item.lost_sale_cost * lost + item.carbon_price * emitted
    costs += item.disposal_cost * (stock - demand * t1)
    costs += (item.greening_cost + item.greening_cost_per_period * length) * w**2
    return {
        "profit_rate": (p * (demand * t1 + backlog) - costs) / length,
        "order_quantity": order,
        "max_stock": stock,
        "max_backlog": backlog,
        "average_stock": held / length,
        "emissions_rate": emitted / length,
        "waste_share": (stock - demand * t1) / order,
    }


@pytest.mark.parametrize("families", [("decaying", "fresh", "zeros"), ("curves",)])
def test_agrees_with_the_differential_equations(families):
    rng, fresh = np.random.default_rng(1), 0
    for item in gl.random_items(60, 1, families=families):
        item = item.replace(greening_cost_per_period=rng.uniform(0, 5))
        length = rng.uniform(0.3, 3) * (item.fresh_period or 1)
        chosen = 2.0, item.unit_cost * rng.uniform(1, 1.3), length * rng.uniform(0.2, 1), length
        names = "green_level", "price", "stockout_time", "cycle_time"
        plan = gl.evaluate(item, **dict(zip(names, chosen, strict=True)))
        fresh += plan.stockout_time < item.fresh_period
        for name, value in integrate(item, *chosen).items():
            assert getattr(plan, name) == pytest.approx(value, rel=1e-9, abs=1e-10), name
        costs = sum(getattr(plan, name) for name in COST_FIELDS)
        assert plan.revenue_rate - costs == pytest.approx(plan.profit_rate)
    assert 10 < fresh < 50


@pytest.mark.parametrize("rate", [0, 1e-300, 1e-16, 1e-12, 1e-9])
def test_tiny_rates_keep_their_precision(paper, rate):
    item = paper.replace(theta=rate, delta=rate)
    plan = gl.evaluate(item, price=580, stockout_time=1.2, cycle_time=1.7, green_level=2)
    demand = plan.demand_rate
    assert plan.backorder_cost_rate == pytest.approx(100 * demand * 0.125 / 1.7, rel=rate + 1e-15)
    assert plan.average_stock == pytest.approx(demand * 0.72 / 1.7, rel=rate + 1e-15)
    assert plan.waste_share == pytest.approx(rate * 0.5 / 1.7, rel=1e-8, abs=0)


def test_the_stock_curve_runs_from_the_delivery_to_the_backlog(berries):
    plan = gl.evaluate(berries, price=5, stockout_time=3, cycle_time=4, green_level=1)
    curve = stock_curves(berries, plan, np.array([0, 1, 3, 4.0]))["stock"]
    expected = [plan.max_stock, plan.max_stock - plan.demand_rate, 0, -plan.max_backlog]
    assert curve == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"price": 50}, "demand is negative"),
        ({"price": math.nan}, "price is nan"),
        ({"stockout_time": 9}, "cannot exceed cycle_time"),
        ({"stockout_time": -1}, "cannot be negative"),
        ({"stockout_time": 0, "cycle_time": 0}, "cycle_time is 0"),
        ({"stockout_time": 1e5, "cycle_time": 1e5}, "overflow"),
        ({"green_level": None}, "several levels"),
    ],
)
def test_impossible_plans_are_refused(berries, change, message):
    with pytest.raises(gl.InputError, match=message):
        gl.evaluate(berries, **decisions(gl.solve(berries, "exact").plan) | change)


def test_a_deterioration_rate_reproduces_the_observation():
    rate = gl.deterioration_rate(0.3, 7, fresh_period=2)
    assert 1 - math.exp(-rate * 5) == pytest.approx(0.3)
    for arguments in ((30, 7), (1, 7), (0.3, 0)):
        with pytest.raises(gl.InputError):
            gl.deterioration_rate(*arguments)
