"""Variable bounds derived from an item's data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.models.curves import decay, demand, waiting
from greenlot.models.curves.elementary import FAR, TINY
from greenlot.models.item_at_level import ItemAtLevel, at_level
from greenlot.models.item_numbers import ItemNumbers, decay_curve, emission_factor

Range = tuple[float, float]

_GUESS_WIDTH = 100.0
_HIGHEST_PRICE = 30.0  # times the best margin's price, where demand never ends
_LARGEST_EXPOSURE = 30.0  # Λ in a guessed box: e^30 units bought for each one sold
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


def typical_cycle(item: ItemNumbers, e: ItemAtLevel) -> float:
    """The EOQ cycle, moved inside the limits: the natural unit of time."""
    with np.errstate(all="ignore"):
        price = e.best_price(e.unit_cost)
        rate = max(e.rate_at(price), 0.01 * e.demand_scale())
        stock, backlog = e.rough_carrying_costs(price)
        cycle = math.sqrt(2 * e.cycle_cost * (1 / stock + 1 / backlog) / rate)
    if cycle > 1e100:  # some carrying cost is 0, so a limit sets the scale
        quantity = min(item.max_order, item.max_stock)
        cycle = min(item.max_cycle, item.max_stockout_time, quantity / rate)
    cycle = max(cycle, item.min_cycle, item.min_stockout_time, item.min_order / rate)
    cycle = min(cycle, item.max_cycle)
    return float(cycle if 0 < cycle < math.inf else item.fresh_period or 1.0)


def profitable_bounds(item: ItemNumbers, level: float) -> VariableBounds | None:
    """A box around every plan that makes a profit, or None when the data rule all out."""
    with np.errstate(all="ignore"):
        e = at_level(item, np.float64(level))
        margin = float(e.best_margin())
        if margin <= 0:
            return None
        lowest, (highest, is_sure) = max(e.unit_cost, e.min_price), _highest_price(item, e)
        busiest, unit = e.rate_at(lowest), typical_cycle(item, e)

        # At the highest price a cycle's gain per unit of demand is a term in t1 plus a term
        # in x. Each has one peak, and their sum must be positive.
        def gain(t1: Array | float, x: Array | float) -> Array:
            cycle = e.cycle(t1, x)
            return np.asarray(highest * cycle.sold - e.variable_cost(cycle))

        gross, missed = float(highest - e.unit_cost), float(e.lost_sale_cost)
        spoiling, holding = float(e.unit_cost + e.disposal_cost), float(e.holding_cost)
        t1_peak = decay.best_stockout_time(e.decay, gross, spoiling, holding)
        t1_peak = min(t1_peak, _latest_stockout(item))
        x_peak = waiting.best_shortage(e.waiting, gross + missed, float(e.backorder_cost), missed)[
            0
        ]
        x_peak = min(e.may_wait * x_peak, item.max_cycle)
        latest = longest = math.inf
        if max(t1_peak, x_peak) < FAR:
            most = float(gain(t1_peak, x_peak))
            if most * busiest <= e.cycle_cost:
                return None
            latest = _first_loss(t1_peak * _STEPS, gain(t1_peak * _STEPS, x_peak))
            shortages = (x_peak or 1e-2 * unit) * _STEPS
            longest = _first_loss(shortages, gain(t1_peak, shortages))
            if e.follows_price:
                highest = min(highest, e.price_for(e.cycle_cost / most))
        # One cycle must earn its fixed cost, fill the minimum order and spread its emissions.
        turn, theta = item.min_order / busiest, item.deterioration_rate
        if theta * turn > 1e-9:  # Weibull decay is the slower until θt = 1
            turn = (
                min(np.log1p(theta * turn), 1 if item.deterioration_shape > 1 else math.inf) / theta
            )
        per_order = emission_factor(item, level) * item.emissions_per_order
        shortest = max(
            e.cycle_cost / margin,
            turn * (1 - 1e-9),
            per_order / (item.max_emissions + TINY),
        )
    box = _within_limits(item, (lowest, highest), latest, longest, shortest, unit)
    return box and box._replace(margin=margin, valid=box.valid and is_sure)


def _highest_price(item: ItemNumbers, e: ItemAtLevel) -> tuple[float, bool]:
    """The end of the range of prices, and whether it is sure that no profit lies beyond."""
    best = float(e.best_price(e.unit_cost))
    if e.highest_price <= _HIGHEST_PRICE * best:
        return float(e.highest_price), True
    patience = 1 / (e.holding_cost + TINY) + e.may_wait / (e.backorder_cost + TINY)
    floors = float(e.overhead + e.cycle_cost / item.max_cycle), float(2 * e.cycle_cost / patience)
    curve = e.demand._replace(potential=float(e.demand.potential))
    end = _HIGHEST_PRICE * best
    highest = demand.last_useful_price(curve, float(e.unit_cost), best, end, *floors)
    return highest, highest < end


def wide_bounds(item: ItemNumbers, level: float) -> VariableBounds | None:
    """A box for when a plan that loses money on its own may be wanted. Valid only by limits."""
    with np.errstate(all="ignore"):
        e = at_level(item, np.float64(level))
        lowest = e.min_price if e.rate_at(e.min_price) < FAR else e.unit_cost / _HIGHEST_PRICE
        prices = lowest, _guessed_price(e)
        box = _within_limits(item, prices, math.inf, math.inf, 0.0, typical_cycle(item, e))
    if box and prices != (e.min_price, e.highest_price):
        box = box._replace(valid=False)
    inner = profitable_bounds(item, level)
    return hull([box, inner])._replace(valid=box.valid) if box and inner else box


def _guessed_price(e: ItemAtLevel) -> float:
    return float(
        e.highest_price
        if e.highest_price < math.inf
        else _HIGHEST_PRICE * e.best_price(e.unit_cost)
    )


def outer_bounds(item: ItemNumbers, level: float) -> VariableBounds:
    """The wide box, or where limits leave none, a stand-in that lets the model be built."""
    if box := wide_bounds(item, level):
        return box
    e = at_level(item, level)
    unit = typical_cycle(item, e)
    return VariableBounds(
        (_guessed_price(e) / 1e3, _guessed_price(e)),
        (0.0, unit),
        (0.0, unit),
        (unit / 100, unit),
        False,
    )


def _first_loss(times: Array, gains: Array) -> float:
    losing = np.flatnonzero(gains < 0)
    return float(times[losing[0]]) if losing.size else math.inf


def _latest_stockout(item: ItemNumbers) -> float:
    no_waste = item.max_waste_share == 0 and item.deterioration_rate > 0
    return float(
        min(item.max_stockout_time, item.max_cycle, item.fresh_period if no_waste else 1e300)
    )


def _within_limits(
    item: ItemNumbers, price: Range, latest: float, longest: float, shortest: float, unit: float
) -> VariableBounds | None:
    """Cut the ranges to the item's limits, and guess any end that is still open."""
    fill, curve = item.min_fill_rate, decay_curve(item)
    shortest = max(shortest, item.min_cycle, item.min_stockout_time)
    earliest = max(item.min_stockout_time, fill * shortest)
    latest = min(latest, _latest_stockout(item), 0.0 if item.max_stock == 0 else math.inf)
    valid = shortest > 0
    if latest >= 1e300:
        decayed = item.fresh_period + decay.age_at(curve, _LARGEST_EXPOSURE / curve.shape)
        latest, valid = max(min(_GUESS_WIDTH * unit, decayed), 2 * earliest), False
    longest = min(longest, item.max_cycle, latest * (1 - fill) / fill if fill else math.inf)
    if math.isinf(longest):
        longest, valid = _GUESS_WIDTH * max(unit, shortest), False
    cycle = shortest or unit / _GUESS_WIDTH**2, min(latest + longest, item.max_cycle)
    ranges = [(float(a), float(b)) for a, b in (price, (earliest, latest), (0, longest), cycle)]
    if any(low > high * (1 + 1e-12) for low, high in ranges):
        return None
    price, stockout, shortage, cycle = ((min(low, high), high) for low, high in ranges)
    return VariableBounds(price, stockout, shortage, cycle, valid)
