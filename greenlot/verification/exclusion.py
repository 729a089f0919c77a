"""Prove that an item's limits leave no plan, or no profitable one, by ruling out boxes.

A box is a range of cycle lengths T by a range of fill rates. Every quantity used below is
monotone in both, so a corner gives its extreme. The demand rate is eliminated in closed form.
"""

from collections.abc import Collection

import numpy as np

from greenlot.models.arithmetic import Array, Cycle, Mask, Values, emission_factor
from greenlot.models.fields import QUANTITY_LIMITS, with_only_limits
from greenlot.models.item import Item, item_values
from greenlot.models.item_at_level import TINY, ItemAtLevel
from greenlot.models.variable_bounds import typical_cycle

_REACH = 30.0  # a box that touches this log-distance from the typical cycle is open-ended
_MARGIN = 1 + 1e-9  # so that rounding rules nothing out
_MAX_BOXES = 20_000
_MAX_ROUNDS = 48


def rules_out(item: Item, limits: Collection[str], *, profit: bool = False) -> bool:
    """True only when it is proven that no plan keeps these limits (and makes a `profit`)."""
    v = with_only_limits(item_values(item), limits)
    by_level = profit or any(name in QUANTITY_LIMITS for name in limits)
    with np.errstate(all="ignore"):
        levels = item.green_levels[::-1] if by_level else item.green_levels[-1:]
        return all(_Level(v, level, profit).is_empty() for level in levels)


class _Level:
    def __init__(self, v: Values, level: float, profit: bool) -> None:
        self.v, self.profit = v, profit
        self.e = ItemAtLevel.of(v, np.float64(level))
        self.factor = emission_factor(v, level)
        self.unit = typical_cycle(v, self.e)

    def is_empty(self) -> bool:
        v = self.v
        fill = np.float64(v["min_fill_rate"])
        shortest = max(v["min_cycle"], v["min_stockout_time"])
        if shortest > v["max_cycle"] * _MARGIN:
            return True
        # Rows: log(T / unit) and log(t1 / x). Columns: boxes.
        low = np.array([[np.log(shortest / self.unit)], [np.log(fill / (1 - fill))]])
        high = np.array([[np.log(v["max_cycle"] / self.unit)], [np.inf]])
        low, high = np.clip(low, -_REACH, _REACH), np.clip(high, -_REACH, _REACH)
        for _ in range(_MAX_ROUNDS):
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

    def _corner(self, length: Array, odds: Array) -> Cycle:
        return self.e.cycle(length / (1 + np.exp(-odds)), length / (1 + np.exp(odds)))

    def _excluded(self, low: Array, high: Array) -> Mask:
        v, e = self.v, self.e
        shortest, longest = self.unit * np.exp(low[0]), self.unit * np.exp(high[0])
        least, most = self._corner(shortest, low[1]), self._corner(longest, high[1])
        best_served, worst_served = self._corner(shortest, high[1]), self._corner(longest, low[1])
        earliest = np.maximum(least.stockout_time, v["min_stockout_time"])
        latest = np.minimum(most.stockout_time, v["max_stockout_time"])
        out = earliest > latest * _MARGIN
        if v["max_stockout_time"] == 0:  # an open-ended box reaches t1 = 0
            out &= low[1] > -_REACH
        smallest = e.cycle(earliest, np.maximum(shortest - earliest, 0))
        largest = e.cycle(latest, np.maximum(longest - latest, 0))
        waste = np.fmax(
            np.nan_to_num(least.spoiled / least.ordered, nan=1.0),
            smallest.spoiled / (smallest.stock + worst_served.backlog),
        )
        out |= waste > v["max_waste_share"] * _MARGIN + 1e-18
        stock_share = np.nan_to_num(least.stock / least.ordered, nan=1.0)
        out |= v["min_order"] * stock_share > v["max_stock"] * _MARGIN + 1e-18 * v["min_order"]

        ordered_rate = worst_served.sold / longest + least.spoiled / shortest
        per_demand = np.nan_to_num(v["emissions_per_unit"] * ordered_rate, posinf=np.inf)
        if v["emissions_per_unit_held"]:
            per_demand += v["emissions_per_unit_held"] * least.stock_time / shortest
        allowance = v["max_emissions"] / (self.factor + TINY) if self.factor else np.inf
        spare = allowance * _MARGIN - v["emissions_per_order"] / longest
        out |= spare < v["emissions_per_unit"] * v["min_order"] / longest
        fewest = np.fmax(
            e.demand(e.max_price) - 1e-12 * e.potential, v["min_order"] / largest.ordered
        )
        busiest = np.fmin(e.demand(e.min_price), v["max_order"] / smallest.ordered)
        if v["max_stock"] > 0:
            busiest = np.fmin(busiest, v["max_stock"] / smallest.stock)
        else:
            out |= (low[1] > -_REACH) | (v["min_stockout_time"] > 0)
        busiest = np.fmin(busiest, spare / per_demand)
        out |= (fewest > busiest * _MARGIN) | (busiest <= TINY)
        if self.profit:
            sold = best_served.sold / shortest
            kept = e.holding_cost * least.stock_time + e.unit_cost * least.spoiled
            cost = e.unit_cost + (kept + e.wait_cost * best_served.wait_time) / shortest / sold
            demand = np.clip(e.demand(e.best_price(cost)), fewest, busiest)
            price = (
                np.minimum(e.price_for(demand), e.max_price)
                if e.slope + e.curvature
                else e.max_price
            )
            earned = demand * sold * np.maximum(price - cost, 0)
            out |= (earned * _MARGIN <= e.cycle_cost / longest + e.overhead) | np.isinf(cost)
        return np.asarray(out)


def _opened(ends: Array, side: int) -> Array:
    return np.where(side * ends >= _REACH, side * 200.0, ends)
