"""The triangle bound: show that no price and schedule beat a target profit."""

from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import Array, Indices, Mask
from greenlot.models.item_at_level import TINY, ItemAtLevel
from greenlot.solvers.exact.schedules import Candidates

_MAX_DEPTH = 60
_MAX_OPEN_INTERVALS = 512  # for one candidate; only rounding noise ever needs more
_NEAREST_SPLIT = 1e-5  # about the square root of the gap, relative to the price


class Attempt(NamedTuple):
    """For each candidate: whether the target holds, and else a price that beats it, or NaN."""

    proven: Mask
    better_price: Array


def surplus(candidates: Candidates, price: Array, demand: Array, target: Array) -> Array:
    """φ: the most that one cycle earns beyond the target. NaN counts as a surplus."""
    e = candidates.economics
    charge = np.minimum((target + e.overhead) / demand, 1e100)
    cycle = candidates.best_cycle(price, charge)
    earned = price * cycle.sold - e.variable_cost(cycle) - charge * cycle.length
    return np.asarray(demand * earned - e.cycle_cost)


def apex(e: ItemAtLevel, low: Array, high: Array) -> tuple[Array, Array]:
    """Where the end tangents of the curve (D, pD) meet, as a price and a demand rate."""
    width, xi = high - low, e.curvature
    fall = e.slope + 2 * xi * high
    bend, twist = fall * fall + xi * e.demand(high), width * xi * fall
    reach = width * (bend - twist + TINY) / (2 * bend - 3 * twist + 2 * TINY)
    at_low = e.demand(low)
    demand = np.maximum(at_low - reach * (e.slope + 2 * xi * low), TINY)
    return low + at_low * reach / demand, demand


def prove(candidates: Candidates, target: Array, ceiling: Array, centre: Array) -> Attempt:
    """Try to prove each target, which must be below the candidate's margin `ceiling`.

    `centre` is the price of the best known plan. It only guides the splitting.
    """
    e = candidates.economics
    count = len(target)
    proven, better_price = np.ones(count, dtype=bool), np.full(count, np.nan)

    def check_curve(subset: Candidates, owners: Indices, price: Array) -> None:
        beaten = ~(surplus(subset, price, subset.economics.demand(price), target[owners]) <= 0)
        proven[owners[beaten]], better_price[owners[beaten]] = False, price[beaten]

    # Lower prices are never best, and beyond `high` the margin alone is below the target.
    low = e.best_price(e.unit_cost)
    bend = e.slope + e.curvature * (3 * low - e.unit_cost)
    high = np.minimum(low + np.sqrt((ceiling - target) / bend), e.max_price)
    owners = np.arange(count)
    check_curve(candidates, owners, low)
    check_curve(candidates, owners, high)
    subset = candidates
    for _ in range(_MAX_DEPTH):
        failed = ~(surplus(subset, *apex(subset.economics, low, high), target[owners]) <= 0)
        if len(owners) > _MAX_OPEN_INTERVALS:
            proven &= np.bincount(owners, minlength=count) <= _MAX_OPEN_INTERVALS
        still_open = np.flatnonzero(failed & proven[owners])
        owners, low, high = owners[still_open], low[still_open], high[still_open]
        if not owners.size:
            break
        middle = _split(low, high, centre[owners])
        check_curve(subset.take(still_open), owners, middle)
        owners = np.concatenate([owners, owners])
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        subset = candidates.take(owners)
    proven[owners] = False
    return Attempt(proven, better_price)


def _split(low: Array, high: Array, centre: Array) -> Array:
    """Intervals must shrink geometrically towards the optimum, so split them that way."""
    nearest = _NEAREST_SPLIT * centre
    below, above = centre - low, high - centre
    near = np.maximum(-np.minimum(below, above), nearest)
    far = np.maximum(below, above)
    geometric = centre + np.copysign(np.sqrt(near * far), above - below)
    middle = np.where(np.minimum(below, above) > 0, centre, geometric)
    usable = (far > 4 * near) & (low < middle) & (middle < high)
    return np.where(usable, middle, (low + high) / 2)
