"""Prove that an item's limits leave no plan, by ruling out boxes.

A box is a range of cycle lengths T by a range of fill rates. Every quantity used below is
monotone in both, so a corner gives its extreme. The demand rate is eliminated in closed form.
"""

import math
from collections.abc import Collection

import numpy as np

from greenlot.models.arithmetic import Array, Cycle, Mask, Values, emission_factor
from greenlot.models.buying_rules import RuleLists, multiple_above, multiple_below
from greenlot.models.curves.elementary import TINY
from greenlot.models.fields import PRICE_LISTS, QUANTITY_LIMITS, with_only_limits
from greenlot.models.item import Item, item_values, orders_freely
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.variable_bounds import typical_cycle

_REACH = 30.0  # a box that touches this log-distance from the typical cycle is open-ended
_MARGIN = 1 + 1e-9  # so that rounding rules nothing out
_MAX_BOXES = 20_000
_MAX_ROUNDS = 48


_MAX_CHOICES = 150  # ranges under the buying rules that are tried


def rules_out(item: Item, limits: Collection[str]) -> bool:
    """True only when it is proven that no plan keeps these limits and buying rules."""
    lists = RuleLists(**{n: getattr(item.limits, n) for n in PRICE_LISTS if n in limits})
    by_level = any(name in (*QUANTITY_LIMITS, "order_multiple") for name in limits)
    levels = item.green_levels[::-1] if by_level else item.green_levels[-1:]
    open_ranges = [with_only_limits(item_values(item), limits)]
    for _ in range(_MAX_CHOICES):
        if not open_ranges:
            return True
        v, halves = _on_rules(open_ranges.pop(), lists)
        if any(v[f"min_{kind}"] > v[f"max_{kind}"] for kind in ("price", "cycle", "order")):
            continue
        # A surplus may fill the order, as far as the limit on waste allows.
        need = v["min_order"] * (1 - v["max_waste_share"] if orders_freely(item) else 1)
        with np.errstate(all="ignore"):
            if all(_Level(v | {"min_order": need}, v["min_order"], w).is_empty() for w in levels):
                continue
        if not halves:
            return False
        open_ranges += halves
    return not open_ranges


def _on_rules(
    v: dict[str, float], lists: RuleLists
) -> tuple[dict[str, float], list[dict[str, float]]]:
    """The ranges cut to allowed values, and the two halves of one that holds several."""
    v, cuts = dict(v), []
    for kind in ("cycle", "order"):
        if step := v[f"{kind}_multiple"]:
            low = v[f"min_{kind}"] = multiple_above(max(v[f"min_{kind}"], step), step)
            high = v[f"max_{kind}"] = multiple_below(v[f"max_{kind}"], step)
            if low < high:
                middle = multiple_below(min((low + high) / 2, 4 * low), step)
                cuts.append((kind, middle, middle + step / 2))
    if lists.allowed_prices or lists.price_endings:
        prices = lists.prices_within(v["min_price"], v["max_price"], most=2000)
        v["min_price"] = prices[0] if prices else math.inf
        v["max_price"] = v["max_price"] if len(prices) == 2000 else max(prices, default=0.0)
        if len(prices) > 1:
            middle_index = min(len(prices) // 2, 8)
            cuts.insert(0, ("price", prices[middle_index - 1], prices[middle_index]))
    return v, [
        half
        for kind, below, above in cuts[:1]
        for half in (v | {f"min_{kind}": above}, v | {f"max_{kind}": below})
    ]


class _Level:
    """`v` has the least need as its `min_order`. The order itself is at least `least_order`."""

    def __init__(self, v: Values, least_order: float, level: float) -> None:
        self.v, self.least_order = v, least_order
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
        worst_served = self._corner(longest, low[1])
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
        out |= spare < v["emissions_per_unit"] * self.least_order / longest
        fewest = np.fmax(
            e.demand(e.max_price) - 1e-12 * e.demand_scale(), v["min_order"] / largest.ordered
        )
        busiest = np.fmin(e.demand(e.min_price), v["max_order"] / smallest.ordered)
        if v["max_stock"] > 0:
            busiest = np.fmin(busiest, v["max_stock"] / smallest.stock)
        else:
            out |= (low[1] > -_REACH) | (v["min_stockout_time"] > 0)
        busiest = np.fmin(busiest, spare / per_demand)
        out |= (fewest > busiest * _MARGIN) | (busiest <= TINY)
        return np.asarray(out)


def _opened(ends: Array, side: int) -> Array:
    return np.where(side * ends >= _REACH, side * 200.0, ends)
