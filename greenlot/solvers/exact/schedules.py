"""The best schedule at a given price, within limits that concern the schedule alone."""

from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import Array, Cycle, Indices, Mask, Values, exp_remainder
from greenlot.models.fields import LIMITS
from greenlot.models.item_at_level import TINY, ItemAtLevel

SCHEDULE_LIMITS = (
    "min_cycle",
    "max_cycle",
    "min_stockout_time",
    "max_stockout_time",
    "min_fill_rate",
    "max_waste_share",
)
_BISECTIONS = 60


class ScheduleSet(NamedTuple):
    """The convex set of allowed (t1, x), with an entry per item and level."""

    earliest: Array  # the t1 that have some allowed x lie from here...
    latest: Array  # ...to here
    min_cycle: Array
    max_cycle: Array
    shortage_ratio: Array  # x <= ratio * t1
    max_waste_share: Array

    @classmethod
    def of(cls, v: Values, e: ItemAtLevel) -> "ScheduleSet":
        fill, waste = v["min_fill_rate"], v["max_waste_share"]
        earliest = np.maximum(v["min_stockout_time"], fill * v["min_cycle"])
        latest: Array = np.minimum(v["max_stockout_time"], v["max_cycle"])
        decays: Mask = e.deterioration_rate > 0
        latest = np.where(decays & (waste == 0), np.minimum(latest, e.fresh_period), latest)
        waste = np.where(decays & (waste > 0), waste, 1.0)
        allowed = cls(earliest, latest, v["min_cycle"], v["max_cycle"], (1 - fill) / fill, waste)
        if np.any(waste < 1):
            # Spoilage needs a backlog to dilute it, and no backlog is enough past some t1.
            top = np.minimum(latest, e.fresh_period + 700 / e.deterioration_rate)
            low, high = np.minimum(e.fresh_period, top), top
            for _ in range(_BISECTIONS + 20):
                middle = (low + high) / 2
                need, _ = allowed.waste_floor(e, middle)
                fits = np.isfinite(need) & (need <= allowed.ceiling(middle)[0])
                low, high = np.where(fits, middle, low), np.where(fits, high, middle)
            allowed = allowed._replace(latest=np.where(waste < 1, low, latest))
        return allowed

    def is_empty(self) -> Mask:
        no_cycle: Mask = (self.latest == 0) & np.isfinite(self.shortage_ratio)
        return no_cycle | (self.earliest > self.latest * (1 + 1e-12))

    def waste_floor(self, e: ItemAtLevel, t1: Array) -> tuple[Array, Array]:
        """The least x that keeps the waste share, and its derivative in t1."""
        theta, share = e.deterioration_rate, self.max_waste_share
        u = np.maximum(t1 - e.fresh_period, 0)
        spoiled = theta * u * u * exp_remainder(theta * u)
        backlog = np.where(share < 1, np.maximum(spoiled / share - spoiled - t1, 0), 0.0)
        x = backlog * (1 + e.impatience * backlog * exp_remainder(e.impatience * backlog))
        growth = theta * (u + spoiled) * (1 / share - 1) - 1
        return x, np.where(backlog > 0, growth * (1 + e.impatience * x), 0.0)

    def ceiling(self, t1: Array) -> tuple[Array, Array]:
        """The greatest allowed x, and its derivative in t1."""
        by_cycle = np.maximum(self.max_cycle - t1, 0)
        by_fill = np.where(np.isfinite(self.shortage_ratio), self.shortage_ratio * t1, np.inf)
        return np.minimum(by_cycle, by_fill), np.where(by_fill < by_cycle, self.shortage_ratio, -1)

    def nearest_shortage(self, e: ItemAtLevel, t1: Array, wanted: Array) -> tuple[Array, Array]:
        """The allowed x nearest to the wanted one, and its derivative in t1."""
        x = np.maximum(wanted, self.min_cycle - t1)
        slope = np.where(x > wanted, -1.0, 0.0)
        if np.any(self.max_waste_share < 1):
            floor, floor_slope = self.waste_floor(e, t1)
            x, slope = np.maximum(x, floor), np.where(floor > x, floor_slope, slope)
        ceiling, ceiling_slope = self.ceiling(t1)
        return np.minimum(x, ceiling), np.where(x > ceiling, ceiling_slope, slope)


class Candidates:
    """Pairs of an item and a level, held in one array so that taking a subset is one call."""

    def __init__(self, data: Array) -> None:
        self._data = data
        width = len(ItemAtLevel._fields)
        self.economics = ItemAtLevel(*data[:width])
        self.allowed = ScheduleSet(*data[width:]) if len(data) > width else None

    @classmethod
    def of(cls, v: Values, levels: Array) -> "Candidates":
        e = ItemAtLevel.of(v, levels)
        fill = v["min_fill_rate"]
        limited = np.any((fill > 0) & (fill < 1)) or any(
            np.any(v[name] != LIMITS[name].absent)
            for name in SCHEDULE_LIMITS
            if name != "min_fill_rate"
        )
        return cls(np.array([*e, *ScheduleSet.of(v, e)] if limited else e))

    def take(self, rows: Indices) -> "Candidates":
        return Candidates(self._data.take(rows, axis=1))

    def has_finite_optimum(self) -> Mask:
        """False where only a quantity limit keeps the cycle away from 0 or infinity."""
        e, s = self.economics, self.allowed
        long_enough = e.cycle_cost > 0
        stock_ends = e.decay_slope() > 0
        shortage_ends = (e.wait_cost + e.impatience > 0) | (e.may_wait == 0)
        if s is not None:
            long_enough |= s.earliest + s.min_cycle > 0
            stock_ends |= np.isfinite(s.latest)
            shortage_ends |= np.isfinite(s.max_cycle) | np.isfinite(s.shortage_ratio)
        return np.asarray(long_enough & stock_ends & shortage_ends)

    def best_cycle(self, price: Array, charge: Array) -> Cycle:
        """The allowed cycle that maximises pa - b - charge·T. Needs price >= unit cost."""
        e, allowed = self.economics, self.allowed
        free = e.free_cycle(price, charge)
        if allowed is None:
            return free
        gain = np.maximum(price - e.unit_cost - charge, 0)
        wanted = e.may_wait * gain / (e.wait_cost + e.impatience * charge + TINY)
        t1 = np.fmin(np.maximum(free.stockout_time, allowed.earliest), allowed.latest)
        x, _ = allowed.nearest_shortage(e, t1, wanted)
        if (coupled := np.flatnonzero(x != wanted)).size:
            t1[coupled] = self.take(coupled)._bisect(
                price[coupled], charge[coupled], wanted[coupled], t1[coupled]
            )
            x, _ = allowed.nearest_shortage(e, t1, wanted)
        return e.cycle(t1, x)

    def _bisect(self, price: Array, charge: Array, wanted: Array, guess: Array) -> Array:
        """The best t1 where a limit ties x to it. The objective is concave in t1."""
        e, allowed = self.economics, self.allowed
        assert allowed is not None
        margin, theta, decay_slope = price - e.unit_cost, e.deterioration_rate, e.decay_slope()

        def rising(t1: Array) -> Mask:
            fresh = np.minimum(t1, e.fresh_period)
            aged = np.where(theta > 0, np.expm1(theta * (t1 - fresh)) / theta, t1 - fresh)
            by_stock = margin - charge - e.holding_cost * fresh - decay_slope * aged
            x, slope = allowed.nearest_shortage(e, t1, wanted)
            by_shortage = (margin - e.wait_cost * x) / (1 + e.impatience * x) - charge
            return np.asarray(by_stock + slope * by_shortage > 0)

        low = allowed.earliest
        high = np.minimum(np.maximum(guess, allowed.min_cycle) + TINY, allowed.latest)
        while (short := rising(high) & (high < allowed.latest)).any():
            high = np.where(short, np.minimum(high * 4, allowed.latest), high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            up = rising(middle)
            low, high = np.where(up, middle, low), np.where(up, high, middle)
        return np.where(low == allowed.earliest, low, high)
