"""Variable bounds derived from an item's data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import Array, Values, emission_factor, log_ratio
from greenlot.models.item_at_level import TINY, ItemAtLevel

Range = tuple[float, float]

_GUESS_WIDTH = 100.0
_LONGEST_DECAY = 30.0  # θu in a guessed box: e^30 units bought for each one sold
_STEPS = np.geomspace(1, 1e9, 240)


class VariableBounds(NamedTuple):
    """`valid` says that no plan outside the box matters, so a bound inside holds everywhere."""

    price: Range
    stockout_time: Range
    shortage_time: Range
    cycle_time: Range
    valid: bool
    margin: float = math.inf  # if finite, the box is for profitable plans, which earn at most this

    @property
    def ranges(self) -> tuple[Range, ...]:
        return self.price, self.stockout_time, self.shortage_time, self.cycle_time


def hull(boxes: Sequence[VariableBounds]) -> VariableBounds:
    price, stockout, shortage, cycle = (
        (min(low for low, _ in ranges), max(high for _, high in ranges))
        for ranges in zip(*(box.ranges for box in boxes), strict=True)
    )
    valid, margin = all(box.valid for box in boxes), max(box.margin for box in boxes)
    return VariableBounds(price, stockout, shortage, cycle, valid, margin)


def typical_cycle(v: Values, e: ItemAtLevel) -> float:
    """The EOQ cycle, moved inside the limits: the natural unit of time."""
    with np.errstate(all="ignore"):
        price = e.best_price(e.unit_cost)
        demand = max(e.demand(price), 0.01 * e.potential)
        stock, backlog = e.rough_carrying_costs(price)
        cycle = math.sqrt(2 * e.cycle_cost * (1 / stock + 1 / backlog) / demand)
    if cycle > 1e100:  # some carrying cost is 0, so a limit sets the scale
        quantity = min(v["max_order"], v["max_stock"])
        cycle = min(v["max_cycle"], v["max_stockout_time"], quantity / demand)
    cycle = max(cycle, v["min_cycle"], v["min_stockout_time"], v["min_order"] / demand)
    cycle = min(cycle, v["max_cycle"])
    return float(cycle if 0 < cycle < math.inf else e.fresh_period or 1.0)


def profitable_bounds(v: Values, level: float) -> VariableBounds | None:
    """A box around every plan that makes a profit, or None when the data rule all out."""
    with np.errstate(all="ignore"):
        e = ItemAtLevel.of(v, np.float64(level))
        margin = float(e.best_margin())
        if margin <= 0:
            return None
        lowest, highest = max(e.unit_cost, e.min_price), e.max_price
        busiest, unit = e.demand(lowest), typical_cycle(v, e)

        # At the highest price a cycle's gain per unit of demand is a term in t1 plus a term
        # in x. Each has one peak, and their sum must be positive.
        def gain(t1: Array | float, x: Array | float) -> Array:
            cycle = e.cycle(t1, x)
            return np.asarray(highest * cycle.sold - e.variable_cost(cycle))

        t1_peak = min(e.free_cycle(highest, 0.0).stockout_time, _latest_stockout(v))
        x_peak = e.may_wait * (highest - e.unit_cost) / (e.wait_cost + TINY)
        x_peak = min(x_peak, v["max_cycle"])
        latest = longest = math.inf
        if max(t1_peak, x_peak) < 1e100:
            most = float(gain(t1_peak, x_peak))
            if most * busiest <= e.cycle_cost:
                return None
            latest = _first_loss(t1_peak * _STEPS, gain(t1_peak * _STEPS, x_peak))
            longest = _first_loss(x_peak * _STEPS, gain(t1_peak, x_peak * _STEPS))
            if e.slope + e.curvature > 0:
                highest = min(highest, e.price_for(e.cycle_cost / most))
        # One cycle must earn its fixed cost, fill the minimum order and spread its emissions.
        turn = v["min_order"] / busiest
        per_order = emission_factor(v, level) * v["emissions_per_order"]
        shortest = max(
            e.cycle_cost / margin,
            turn * log_ratio(e.deterioration_rate * turn),
            per_order / (v["max_emissions"] + TINY),
        )
    box = _within_limits(v, (lowest, highest), latest, longest, shortest, unit)
    return box and box._replace(margin=margin)


def wide_bounds(v: Values, level: float) -> VariableBounds | None:
    """A box for when a plan that loses money on its own may be wanted. Valid only by limits."""
    with np.errstate(all="ignore"):
        e = ItemAtLevel.of(v, np.float64(level))
        prices = e.min_price, e.max_price
        box = _within_limits(v, prices, math.inf, math.inf, 0.0, typical_cycle(v, e))
    inner = profitable_bounds(v, level)
    return hull([box, inner])._replace(valid=box.valid) if box and inner else box


def outer_bounds(v: Values, level: float) -> VariableBounds:
    """The wide box, or where limits leave none, a stand-in that lets the model be built."""
    if box := wide_bounds(v, level):
        return box
    e = ItemAtLevel.of(v, level)
    unit = typical_cycle(v, e)
    return VariableBounds(
        (0.0, float(e.max_price)), (0.0, unit), (0.0, unit), (unit / 100, unit), False
    )


def _first_loss(times: Array, gains: Array) -> float:
    losing = np.flatnonzero(gains < 0)
    return float(times[losing[0]]) if losing.size else math.inf


def _latest_stockout(v: Values) -> float:
    no_waste = v["max_waste_share"] == 0 and v["deterioration_rate"] > 0
    return float(
        min(v["max_stockout_time"], v["max_cycle"], v["fresh_period"] if no_waste else 1e300)
    )


def _within_limits(
    v: Values, price: Range, latest: float, longest: float, shortest: float, unit: float
) -> VariableBounds | None:
    """Cut the ranges to the item's limits, and guess any end that is still open."""
    fill, theta = v["min_fill_rate"], v["deterioration_rate"]
    shortest = max(shortest, v["min_cycle"], v["min_stockout_time"])
    earliest = max(v["min_stockout_time"], fill * shortest)
    latest = min(latest, _latest_stockout(v), 0.0 if v["max_stock"] == 0 else math.inf)
    valid = shortest > 0
    if latest >= 1e300:
        decayed = v["fresh_period"] + _LONGEST_DECAY / (theta + TINY)
        latest, valid = max(min(_GUESS_WIDTH * unit, decayed), 2 * earliest), False
    longest = min(longest, v["max_cycle"], latest * (1 - fill) / fill if fill else math.inf)
    if math.isinf(longest):
        longest, valid = _GUESS_WIDTH * max(unit, shortest), False
    cycle = shortest or unit / _GUESS_WIDTH**2, min(latest + longest, v["max_cycle"])
    ranges = [(float(a), float(b)) for a, b in (price, (earliest, latest), (0, longest), cycle)]
    if any(low > high * (1 + 1e-12) for low, high in ranges):
        return None
    price, stockout, shortage, cycle = ((min(low, high), high) for low, high in ranges)
    return VariableBounds(price, stockout, shortage, cycle, valid)
