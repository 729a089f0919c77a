"""The profit arithmetic (equations 5 to 17), once, for floats, arrays and Pyomo expressions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Num = Any  # a float, an array or a Pyomo expression
Values = Mapping[str, Num]

# Below this the closed forms cancel, and seven terms of the series are exact to rounding.
_SERIES_BELOW = 0.01
_EXP_SERIES = (1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720, 1 / 5040, 1 / 40320)
_LOG_SERIES = (1 / 2, -1 / 3, 1 / 4, -1 / 5, 1 / 6, -1 / 7, 1 / 8)


def _polynomial(coefficients: tuple[float, ...], y: Num) -> Num:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * y + coefficient
    return total


def exp_remainder(y: Num) -> Num:
    """(e^y - 1 - y) / y², precise down to y = 0."""
    large = np.maximum(y, _SERIES_BELOW)
    direct = (np.expm1(large) - large) / (large * large)
    return np.where(y < _SERIES_BELOW, _polynomial(_EXP_SERIES, y), direct)


def log_remainder(y: Num) -> Num:
    """(y - ln(1 + y)) / y², precise down to y = 0."""
    large = np.maximum(y, _SERIES_BELOW)
    direct = (large - np.log1p(large)) / (large * large)
    return np.where(y < _SERIES_BELOW, _polynomial(_LOG_SERIES, y), direct)


def log_ratio(y: Num) -> Num:
    """ln(1 + y) / y, which is 1 at y = 0."""
    y = np.maximum(y, 1e-300)
    return np.log1p(y) / y


class Cycle(NamedTuple):
    """One cycle's quantities for a demand rate of 1."""

    stockout_time: Num
    length: Num
    stock: Num  # f + E
    backlog: Num  # L
    spoiled: Num  # E - u
    lost: Num  # x - L
    stock_time: Num  # fE + f²/2 + G
    wait_time: Num  # W

    @property
    def ordered(self) -> Num:
        return self.stock + self.backlog

    @property
    def sold(self) -> Num:
        return self.stockout_time + self.backlog


def cycle_from_parts(
    stockout_time: Num,
    length: Num,
    *,
    fresh: Num,
    decay_area: Num,
    backlog: Num,
    wait_area: Num,
    deterioration_rate: Num,
    impatience: Num,
) -> Cycle:
    """A cycle from f, G, L and W, which each kind of number computes in its own way."""
    spoiled = deterioration_rate * decay_area
    stock = stockout_time + spoiled
    stock_time = fresh * (stock - fresh / 2) + decay_area
    lost = impatience * wait_area
    return Cycle(stockout_time, length, stock, backlog, spoiled, lost, stock_time, wait_area)


def numeric_cycle(t1: Num, x: Num, td: Num, theta: Num, delta: Num) -> Cycle:
    """The cycle with stock for a time t1 and then a shortage of length x."""
    fresh = np.minimum(t1, td)
    u = t1 - fresh
    return cycle_from_parts(
        t1,
        t1 + x,
        fresh=fresh,
        decay_area=u * u * exp_remainder(theta * u),
        backlog=x * log_ratio(delta * x),
        wait_area=x * x * log_remainder(delta * x),
        deterioration_rate=theta,
        impatience=delta,
    )


def item_cycle(v: Values, stockout_time: Num, cycle_time: Num) -> Cycle:
    rates = v["fresh_period"], v["deterioration_rate"], v["impatience"]
    cycle = numeric_cycle(stockout_time, cycle_time - stockout_time, *rates)
    return cycle._replace(length=cycle_time)


def demand_at(v: Values, price: Num, level: Num) -> Num:
    falls = v["price_slope"] * price + v["price_curvature"] * price**2
    return v["market_potential"] - falls + v["green_sensitivity"] * level


def emission_factor(v: Values, level: Num) -> Num:
    return (1 - v["abatement"]) ** level


def emissions_per_demand(v: Values, cycle: Cycle) -> Num:
    """What one cycle's goods emit for a demand rate of 1, before abatement."""
    return v["emissions_per_unit"] * cycle.ordered + v["emissions_per_unit_held"] * cycle.stock_time


def plan_fields(
    v: Values,
    cycle: Cycle,
    *,
    price: Num,
    demand: Num,
    level: Num,
    level_squared: Num,
    emission_factor: Num,
    stocked: Num = 1,
) -> dict[str, Num]:
    """Every field of a plan. A missing backorder cost counts as 0: there is then no shortage."""
    length, order = cycle.length, demand * cycle.ordered
    flow = demand / length
    emissions = emission_factor * (
        v["emissions_per_order"] * stocked / length
        + flow * v["emissions_per_unit"] * cycle.ordered
        + flow * v["emissions_per_unit_held"] * cycle.stock_time
    )
    backorder_cost = np.fmax(v["backorder_cost"], 0.0)
    revenue = flow * price * cycle.sold
    costs = {
        "purchase_cost_rate": flow * v["unit_cost"] * cycle.ordered,
        "ordering_cost_rate": v["order_cost"] * stocked / length,
        "holding_cost_rate": flow * v["holding_cost"] * cycle.stock_time,
        "backorder_cost_rate": flow * backorder_cost * cycle.wait_time,
        "lost_sale_cost_rate": flow * v["lost_sale_cost"] * cycle.lost,
        "greening_cost_rate": level_squared
        * (v["greening_cost"] / length + v["greening_cost_per_period"]),
        "carbon_cost_rate": v["carbon_price"] * emissions,
    }
    return {
        "green_level": level,
        "price": price,
        "stockout_time": cycle.stockout_time,
        "cycle_time": length,
        "order_quantity": order,
        "profit_rate": revenue - sum(costs.values()),
        "demand_rate": demand,
        "max_stock": demand * cycle.stock,
        "max_backlog": demand * cycle.backlog,
        "average_stock": flow * cycle.stock_time,
        "fill_rate": cycle.stockout_time / length,
        "waste_share": cycle.spoiled / cycle.ordered,
        "emissions_rate": emissions,
        "revenue_rate": revenue,
        **costs,
    }


def numeric_fields(
    v: Values, level: Num, price: Num, stockout_time: Num, cycle_time: Num
) -> dict[str, Num]:
    """`plan_fields` for numbers. Overflow shows as inf or NaN."""
    with np.errstate(all="ignore"):
        return plan_fields(
            v,
            item_cycle(v, stockout_time, cycle_time),
            price=price,
            demand=demand_at(v, price, level),
            level=level,
            level_squared=level * level,
            emission_factor=emission_factor(v, level),
        )
