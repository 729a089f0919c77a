"""Prove that an item's limits leave no plan, by ruling out boxes.

A box is a range of cycle lengths T by a range of fill rates. Every quantity used below is
monotone in both, so a corner gives its extreme. The demand rate is eliminated in closed form.
"""

import math
from collections.abc import Collection, Iterator

import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.models.buying_rules import RuleLists, multiple_above, multiple_below
from greenlot.models.closed_forms import Cycle
from greenlot.models.curves.elementary import TINY
from greenlot.models.fields import PRICE_LISTS, QUANTITY_LIMITS, RANGES
from greenlot.models.item import Item, numbers_of, orders_freely
from greenlot.models.item_at_level import at_level
from greenlot.models.item_numbers import ItemNumbers, emission_factor
from greenlot.models.variable_bounds import typical_cycle

_REACH = 30.0  # a box that touches this log-distance from the typical cycle is open-ended
_MARGIN = 1 + 1e-9  # so that rounding rules nothing out
_MAX_BOXES = 500
_MAX_ROUNDS = 60  # in all. A verdict should be about as quick as a solve


def rules_out(item: Item, limits: Collection[str]) -> bool:
    """True only when it is proven that no plan keeps these limits and buying rules."""
    lists = RuleLists(**{n: getattr(item.limits, n) for n in PRICE_LISTS if n in limits})
    by_level = any(name in (*QUANTITY_LIMITS, "order_multiple") for name in limits)
    levels = item.green_levels[::-1] if by_level else item.green_levels[-1:]
    open_ranges = [numbers_of(item).with_only_limits(limits)]
    rounds = iter(range(_MAX_ROUNDS))
    for _ in rounds:
        if not open_ranges:
            return True
        v, halves = _on_rules(open_ranges.pop(), lists)
        if any(v.get(low) > v.get(high) for low, high in RANGES.values()):
            continue
        # A surplus may fill the order, as far as the limit on waste allows.
        need = v.min_order * (1 - v.max_waste_share if orders_freely(item) else 1)
        with np.errstate(all="ignore"):
            if all(
                _Level(v._replace(min_order=need), v.min_order, w).is_empty(rounds) for w in levels
            ):
                continue
        if not halves:
            return False
        open_ranges += halves
    return not open_ranges


def _on_rules(item: ItemNumbers, lists: RuleLists) -> tuple[ItemNumbers, list[ItemNumbers]]:
    """The ranges cut to allowed values, and the two halves of one that holds several."""
    cuts = []
    for ends, step in (
        (RANGES["cycle_time"], item.cycle_multiple),
        (RANGES["order_quantity"], item.order_multiple),
    ):
        if step:
            low = multiple_above(max(item.get(ends[0]), step), step)
            high = multiple_below(item.get(ends[1]), step)
            item = item.changed({ends[0]: low, ends[1]: high})
            if low < high:
                middle = multiple_below(min((low + high) / 2, 4 * low), step)
                cuts.append((ends, middle, middle + step / 2))
    if lists.allowed_prices or lists.price_endings:
        prices = lists.prices_within(item.min_price, item.max_price, most=2000)
        highest = item.max_price if len(prices) == 2000 else max(prices, default=0.0)
        item = item._replace(min_price=prices[0] if prices else math.inf, max_price=highest)
        if len(prices) > 1:
            middle_index = min(len(prices) // 2, 8)
            cuts.insert(0, (RANGES["price"], prices[middle_index - 1], prices[middle_index]))
    return item, [
        half
        for (least, most), below, above in cuts[:1]
        for half in (item.changed({least: above}), item.changed({most: below}))
    ]


class _Level:
    """`v` has the least need as its `min_order`. The order itself is at least `least_order`."""

    def __init__(self, item: ItemNumbers, least_order: float, level: float) -> None:
        self.numbers, self.least_order = item, least_order
        self.e = at_level(item, np.float64(level))
        self.factor = emission_factor(item, level)
        self.unit = typical_cycle(item, self.e)

    def is_empty(self, rounds: Iterator[int]) -> bool:
        numbers = self.numbers
        fill = np.float64(numbers.min_fill_rate)
        shortest = max(numbers.min_cycle, numbers.min_stockout_time)
        if shortest > numbers.max_cycle * _MARGIN:
            return True
        # Rows: log(T / unit) and log(t1 / x). Columns: boxes.
        low = np.array([[np.log(shortest / self.unit)], [np.log(fill / (1 - fill))]])
        high = np.array([[np.log(numbers.max_cycle / self.unit)], [np.inf]])
        low, high = np.clip(low, -_REACH, _REACH), np.clip(high, -_REACH, _REACH)
        for _ in rounds:
            kept = ~self._excluded(_opened(low, -1), _opened(high, 1))
            low, high = low[:, kept], high[:, kept]
            if not kept.any():
                return True
            middle = (low + high) / 2
            if kept.sum() > _MAX_BOXES or not self._excluded(middle, middle).all():
                return False
            for axis in (0, 1):
                if (high[axis] > low[axis]).any():
                    upper_low, lower_high = low.copy(), high.copy()
                    upper_low[axis] = lower_high[axis] = (low[axis] + high[axis]) / 2
                    low, high = np.hstack([low, upper_low]), np.hstack([lower_high, high])
        return False

    def _corner(self, length: Array, odds: Array) -> Cycle[Array]:
        return self.e.cycle(length / (1 + np.exp(-odds)), length / (1 + np.exp(odds)))

    def _excluded(self, low: Array, high: Array) -> Mask:
        numbers, e = self.numbers, self.e
        shortest, longest = self.unit * np.exp(low[0]), self.unit * np.exp(high[0])
        least, most = self._corner(shortest, low[1]), self._corner(longest, high[1])
        worst_served = self._corner(longest, low[1])
        earliest = np.maximum(least.stockout_time, numbers.min_stockout_time)
        latest = np.minimum(most.stockout_time, numbers.max_stockout_time)
        out = earliest > latest * _MARGIN
        if numbers.max_stockout_time == 0:  # an open-ended box reaches t1 = 0
            out &= low[1] > -_REACH
        smallest = e.cycle(earliest, np.maximum(shortest - earliest, 0))
        largest = e.cycle(latest, np.maximum(longest - latest, 0))
        waste = np.fmax(
            np.nan_to_num(least.spoiled / least.ordered, nan=1.0),
            smallest.spoiled / (smallest.stock + worst_served.backlog),
        )
        out |= waste > numbers.max_waste_share * _MARGIN + 1e-18
        stock_share = np.nan_to_num(least.stock / least.ordered, nan=1.0)
        out |= (
            numbers.min_order * stock_share
            > numbers.max_stock * _MARGIN + 1e-18 * numbers.min_order
        )

        ordered_rate = worst_served.sold / longest + least.spoiled / shortest
        per_demand = np.nan_to_num(numbers.emissions_per_unit * ordered_rate, posinf=np.inf)
        if numbers.emissions_per_unit_held:
            per_demand += numbers.emissions_per_unit_held * least.stock_time / shortest
        allowance = numbers.max_emissions / (self.factor + TINY) if self.factor else np.inf
        spare = allowance * _MARGIN - numbers.emissions_per_order / longest
        out |= spare < numbers.emissions_per_unit * self.least_order / longest
        fewest = np.fmax(
            e.rate_at(e.highest_price) - 1e-12 * e.demand_scale(),
            numbers.min_order / largest.ordered,
        )
        busiest = np.fmin(e.rate_at(e.min_price), numbers.max_order / smallest.ordered)
        if numbers.max_stock > 0:
            busiest = np.fmin(busiest, numbers.max_stock / smallest.stock)
        else:
            out |= (low[1] > -_REACH) | (numbers.min_stockout_time > 0)
        busiest = np.fmin(busiest, spare / per_demand)
        out |= (fewest > busiest * _MARGIN) | (busiest <= TINY)
        return np.asarray(out)


def _opened(ends: Array, side: int) -> Array:
    return np.where(side * ends >= _REACH, side * 200.0, ends)
