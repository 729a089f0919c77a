"""A cycle's quantities under the built-in curves, where demand is steady and so factors out."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from greenlot.arrays import Broadcast, Floats, Mask, Num, Num_co
from greenlot.models.arithmetic import CycleQuantities, Greenness, Order, PlanFields, plan_fields
from greenlot.models.curves import decay, demand, waiting
from greenlot.models.curves.elementary import SERIES_BELOW, SERIES_TERMS
from greenlot.models.item_numbers import ItemNumbers, decay_curve, demand_curve, waiting_curve

LARGEST_EXPOSURE = 60.0  # beyond this Λ, a Weibull cycle's stock counts as overflowing
Curve = TypeVar("Curve", demand.Demand[Floats], waiting.Waiting[Floats])


class Cycle(NamedTuple, Generic[Num_co]):
    """One cycle's quantities for a demand rate of 1."""

    stockout_time: Num_co
    length: Num_co
    spoiled: Num_co  # E - u
    stock_time: Num_co  # H
    backlog: Num_co  # L
    wait_time: Num_co  # W
    lost: Num_co  # x - L

    @property
    def stock(self) -> Num_co:
        return self.stockout_time + self.spoiled

    @property
    def ordered(self) -> Num_co:
        return self.stock + self.backlog

    @property
    def sold(self) -> Num_co:
        return self.stockout_time + self.backlog

    def at(self: "Cycle[Num]", rate: Num, price: Num | float) -> CycleQuantities[Num]:
        return CycleQuantities(
            stockout_time=self.stockout_time,
            length=self.length,
            demand_rate=rate,
            stock=rate * self.stock,
            backlog=rate * self.backlog,
            spoiled=rate * self.spoiled,
            held=rate * self.stock_time,
            waited=rate * self.wait_time,
            lost=rate * self.lost,
            revenue=price * rate * self.sold,
            spoiled_share=self.spoiled / self.ordered,
        )


def _either(condition: bool | np.bool_ | Mask, chosen: Floats, other: Floats) -> Broadcast:
    """`np.where`, which for one plan would cost more than all the arithmetic."""
    if type(condition) is np.bool_ and type(other) is np.float64 and not np.ndim(chosen):
        return np.float64(chosen) if condition else other
    return np.where(condition, chosen, other)


def by_kind(formula: Callable[..., Broadcast], curve: Curve, *arguments: Floats) -> Broadcast:
    """A curve's formula, for arrays in which each row may have another kind of curve."""
    if not isinstance(kinds := curve.kind, np.ndarray):
        return formula(curve, *arguments)
    first, last = (int(kinds.min()), int(kinds.max())) if kinds.size else (0, 0)
    found = formula(curve._replace(kind=first), *arguments)
    for kind in range(first + 1, last + 1):
        found = np.where(kinds == kind, formula(curve._replace(kind=kind), *arguments), found)
    return found


def demand_at(item: ItemNumbers[Floats], price: Floats, level: Floats) -> Broadcast:
    return by_kind(demand.rate, demand_curve(item, level), price)


def stock_time(stockout_time: Num, fresh: Num, spoiled: Num, decay_area: Num) -> Num:
    return fresh * (stockout_time + spoiled - fresh / 2) + decay_area


def decay_totals(curve: decay.Decay[Floats], aged: Floats) -> tuple[Broadcast, Broadcast]:
    """The units spoiled and the stock-time G in a time `aged` past the fresh period."""
    y = curve.rate * aged
    series, closed = (decay.exponential_totals(curve, aged, n)[1] for n in (SERIES_TERMS, 0))
    area = _either(y < SERIES_BELOW, series, closed)
    if not np.count_nonzero(bent := curve.shape != 1):
        return curve.rate * area, area
    exposed = np.where(bent, decay.exposure(curve, aged), 0.0)
    too_large = exposed > LARGEST_EXPOSURE
    exposed = np.where(too_large, 0.0, exposed)
    terms = decay.terms_for(float(np.fmax.reduce(exposed, axis=None, initial=0)), decay.ROUNDING)
    totals: Broadcast = decay.weibull_totals(curve, aged, exposed, terms)[:2]
    weibull = np.where(too_large, np.inf, totals)
    return np.where(bent, weibull[0], curve.rate * area), np.where(bent, weibull[1], area)


def numeric_cycle(
    t1: Floats, x: Floats, spoiling: decay.Decay[Floats], staying: waiting.Waiting[Floats]
) -> Cycle[Broadcast]:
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


def item_cycle(
    item: ItemNumbers[Floats], stockout_time: Floats, cycle_time: Floats
) -> Cycle[Broadcast]:
    cycle = numeric_cycle(
        stockout_time, cycle_time - stockout_time, decay_curve(item), waiting_curve(item)
    )
    return cycle._replace(length=cycle_time)


def numeric_fields(
    item: ItemNumbers[Floats],
    level: Floats,
    price: Floats,
    stockout_time: Floats,
    cycle_time: Floats,
    order: Floats | None = None,
) -> PlanFields[Broadcast]:
    """`plan_fields` for numbers. Overflow shows as inf or NaN.

    Where `order` is None or NaN, it is the need. `item` must hold the unit cost that is paid.
    """
    with np.errstate(all="ignore"):
        each = item_cycle(item, stockout_time, cycle_time)
        cycle = each.at(demand_at(item, price, level), price)
        bought = cycle.need if order is None else _either(np.isnan(order), cycle.need, order)
        surplus = _either(abs(bought - cycle.need) <= 1e-9 * bought, 0.0, bought - cycle.need)
        fields = plan_fields(item, cycle, price, Greenness.at(item, level), Order(bought, surplus))
        # With nothing ordered, the share is that of the first sliver of demand.
        unordered = _either(each.ordered > 0, cycle.spoiled_share, 0.0)
        return fields._replace(waste_share=_either(bought == 0, unordered, fields.waste_share))
