"""The profit arithmetic (equations 5 to 17), once, for floats, arrays and Pyomo expressions."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from greenlot.models.curves import decay, demand, elementary, waiting
from greenlot.models.curves.elementary import SERIES_BELOW, SERIES_TERMS

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Num: TypeAlias = elementary.Num
Values = Mapping[str, Num]

_LARGEST_EXPOSURE = 60.0  # beyond this Λ, a Weibull cycle's stock counts as overflowing


def _either(condition: Num, chosen: Num, other: Num) -> Num:
    """`np.where`, which for one plan would cost more than all the arithmetic."""
    if type(condition) is np.bool_ and type(other) is np.float64:
        return np.float64(chosen) if condition else other
    return np.where(condition, chosen, other)


def demand_curve(v: Values, level: Num) -> demand.Demand:
    potential = v["market_potential"] + v["green_sensitivity"] * level
    return demand.Demand(v["demand_curve"], potential, v["price_slope"], v["price_curvature"])


def decay_curve(v: Values) -> decay.Decay:
    return decay.Decay(v["fresh_period"], v["deterioration_rate"], v["deterioration_shape"])


def waiting_curve(v: Values) -> waiting.Waiting:
    return waiting.Waiting(v["backlog_curve"], v["impatience"], v["backlog_share"])


def by_kind(formula: Callable[..., Num], curve: Any, *arguments: Any) -> Num:
    """A curve's formula, for arrays in which each row may have another kind of curve."""
    if not isinstance(kinds := curve.kind, np.ndarray):
        return formula(curve, *arguments)
    first, last = (int(kinds.min()), int(kinds.max())) if kinds.size else (0, 0)
    found = formula(curve._replace(kind=first), *arguments)
    for kind in range(first + 1, last + 1):
        found = np.where(kinds == kind, formula(curve._replace(kind=kind), *arguments), found)
    return found


class Cycle(NamedTuple):
    """One cycle's quantities for a demand rate of 1."""

    stockout_time: Num
    length: Num
    spoiled: Num  # E - u
    stock_time: Num  # H
    backlog: Num  # L
    wait_time: Num  # W
    lost: Num  # x - L

    @property
    def stock(self) -> Num:
        return self.stockout_time + self.spoiled

    @property
    def ordered(self) -> Num:
        return self.stock + self.backlog

    @property
    def sold(self) -> Num:
        return self.stockout_time + self.backlog


def stock_time(stockout_time: Num, fresh: Num, spoiled: Num, decay_area: Num) -> Num:
    return fresh * (stockout_time + spoiled - fresh / 2) + decay_area


def decay_totals(curve: decay.Decay, aged: Num) -> tuple[Num, Num]:
    """The units spoiled and the stock-time G in a time `aged` past the fresh period."""
    y = curve.rate * aged
    series, closed = (decay.exponential_totals(curve, aged, n)[1] for n in (SERIES_TERMS, 0))
    area = _either(y < SERIES_BELOW, series, closed)
    if not np.count_nonzero(bent := curve.shape != 1):
        return curve.rate * area, area
    exposed = np.where(bent, decay.exposure(curve, aged), 0.0)
    too_large = exposed > _LARGEST_EXPOSURE
    exposed = np.where(too_large, 0.0, exposed)
    terms = decay.terms_for(float(np.fmax.reduce(exposed, axis=None, initial=0)), decay.ROUNDING)
    weibull = np.where(too_large, np.inf, decay.weibull_totals(curve, aged, exposed, terms)[:2])
    return np.where(bent, weibull[0], curve.rate * area), np.where(bent, weibull[1], area)


def numeric_cycle(t1: Num, x: Num, spoiling: decay.Decay, staying: waiting.Waiting) -> Cycle:
    """The cycle with stock for a time t1 and then a shortage of length x."""
    with np.errstate(all="ignore"):
        fresh, x = np.minimum(t1, spoiling.fresh_period), np.asarray(x, dtype=float)[()]
        spoiled, area = decay_totals(spoiling, t1 - fresh)
        series, closed = (
            by_kind(waiting.shortage_totals, staying, x, n) for n in (SERIES_TERMS, 0)
        )
        is_short = staying.impatience * x < SERIES_BELOW
        shortage = (_either(is_short, *pair) for pair in zip(series, closed, strict=True))
        return Cycle(t1, t1 + x, spoiled, stock_time(t1, fresh, spoiled, area), *shortage)


def item_cycle(v: Values, stockout_time: Num, cycle_time: Num) -> Cycle:
    cycle = numeric_cycle(
        stockout_time, cycle_time - stockout_time, decay_curve(v), waiting_curve(v)
    )
    return cycle._replace(length=cycle_time)


def demand_at(v: Values, price: Num, level: Num) -> Num:
    return by_kind(demand.rate, demand_curve(v, level), price)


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
    order: Num | None = None,
    surplus: Num = 0.0,
) -> dict[str, Num]:
    """Every field of a plan. A missing backorder cost counts as 0: there is then no backlog.

    An `order` that is a decision of its own comes with its `surplus` over the need.
    """
    length = cycle.length
    flow = demand / length
    if order is None:
        order, waste_share = demand * cycle.ordered, cycle.spoiled / cycle.ordered
        bought, wasted = flow * cycle.ordered, flow * cycle.spoiled
    else:
        waste = demand * cycle.spoiled + surplus
        bought, wasted, waste_share = order / length, waste / length, waste / order
    emissions = emission_factor * (
        v["emissions_per_order"] * stocked / length
        + v["emissions_per_unit"] * bought
        + flow * v["emissions_per_unit_held"] * cycle.stock_time
    )
    backorder_cost = np.fmax(v["backorder_cost"], 0.0)
    revenue = flow * price * cycle.sold
    costs = {
        "purchase_cost_rate": v["unit_cost"] * bought,
        "ordering_cost_rate": v["order_cost"] * stocked / length,
        "holding_cost_rate": flow * v["holding_cost"] * cycle.stock_time,
        "backorder_cost_rate": flow * backorder_cost * cycle.wait_time,
        "lost_sale_cost_rate": flow * v["lost_sale_cost"] * cycle.lost,
        "greening_cost_rate": level_squared
        * (v["greening_cost"] / length + v["greening_cost_per_period"]),
        "carbon_cost_rate": v["carbon_price"] * emissions,
        "disposal_cost_rate": v["disposal_cost"] * wasted,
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
        "waste_share": waste_share,
        "emissions_rate": emissions,
        "revenue_rate": revenue,
        **costs,
        "surplus": surplus,
    }


def numeric_fields(
    v: Values, level: Num, price: Num, stockout_time: Num, cycle_time: Num, order: Num | None = None
) -> dict[str, Num]:
    """`plan_fields` for numbers. Overflow shows as inf or NaN.

    Where `order` is None or NaN, it is the need. `v` must hold the unit cost that it is bought at.
    """
    with np.errstate(all="ignore"):
        cycle, rate = item_cycle(v, stockout_time, cycle_time), demand_at(v, price, level)
        need = rate * cycle.ordered
        order = need if order is None else np.where(np.isnan(order), need, order)
        surplus = order - need
        fields = plan_fields(
            v,
            cycle,
            price=price,
            demand=rate,
            level=level,
            level_squared=level * level,
            emission_factor=emission_factor(v, level),
            order=order,
            surplus=_either(abs(surplus) <= 1e-9 * order, 0.0, surplus),
        )
        # With nothing ordered, the share is that of the first sliver of demand.
        unordered = _either(cycle.ordered > 0, cycle.spoiled / cycle.ordered, 0.0)
        return fields | {"waste_share": _either(order == 0, unordered, fields["waste_share"])}
