"""A stretch of the cycle as panels of Gauss's nodes, and where its samples call for more cuts.

Between nodes, a smooth rate is known by its Legendre series. A rate hides a peak only behind an
argument that moves fast, such as that of an exp, so it is the arguments that are watched.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq

from greenlot.arrays import Array, Floats, Mask

_COUNT = 16
_POINTS, _WEIGHTS = legendre.leggauss(_COUNT)
_TO_SERIES = np.linalg.inv(legendre.legvander(_POINTS, _COUNT - 1)).T
_FROM_START = _TO_SERIES @ legendre.legval(_POINTS, legendre.legint(np.eye(_COUNT), lbnd=-1)) / 2
_TO_ENDS = _TO_SERIES @ legendre.legvander([-1.0, 1.0], _COUNT - 1).T
_TO_SLOPES = legendre.legder(np.eye(_COUNT)).T
_DENSE = _TO_SERIES @ legendre.legvander(np.linspace(-1, 1, 33), _COUNT - 1).T
# How far each polynomial strays between those: its largest bend, times their step squared over 8.
_BETWEEN_DENSE = legendre.legval(1.0, legendre.legder(np.eye(_COUNT), 2)) / 16**2 / 8
_SLIVER = 1e-9  # of a time. A narrower panel would be lost in the rounding of its nodes
_MOST_RATIO = 4.6  # within a panel, of something that must not be 0
_TOWARDS_AN_END = 0.25 ** np.arange(1, 9)


class TimeGrid:
    """Each array of values has a row for each panel, and a column for each node."""

    def __init__(self, cuts: Array) -> None:
        self.cuts, self.start, self.end = cuts, float(cuts[0]), float(cuts[-1])
        self.widths = np.diff(cuts)
        self.times = cuts[:-1, None] + self.widths[:, None] * (_POINTS + 1) / 2
        self._is_sliver = self.widths <= _SLIVER * np.maximum(cuts[1:], 1e-3 * self.end)
        self._has_sliver = bool(self._is_sliver.any())

    def with_cuts(self, times: Iterable[float]) -> "TimeGrid":
        return TimeGrid(np.unique([*self.cuts, *times]))

    def parted_at(self, time: float) -> tuple["TimeGrid", "TimeGrid"]:
        is_clear = np.abs(self.cuts - time) > 0.1 * _SLIVER * time
        is_clear[[0, -1]] = True
        before, after = (
            self.cuts[is_clear & side] for side in (self.cuts < time, self.cuts > time)
        )
        return TimeGrid(np.append(before, time)), TimeGrid(np.append(time, after))

    @cached_property
    def zeros(self) -> Array:
        return np.zeros(self.times.shape)

    def parts(self, rate: Floats) -> Array:
        """The integral over each panel."""
        rate = rate + self.zeros
        parts = np.asarray(rate @ _WEIGHTS * self.widths / 2)
        for panel, nodes in ((0, [0, 1]), (-1, [-1, -2])) if self._has_sliver else ():
            if self._is_sliver[panel]:
                parts[panel] = self._by_power_law(rate[panel, nodes], panel, parts[panel])
        return parts

    def _by_power_law(self, rates: Array, panel: int, by_rule: float) -> float:
        """Next to an end at which it has no value, a rate is a power of the distance."""
        near, far = (1 + _POINTS[:2]) / 2
        power = np.log(rates[1] / rates[0]) / np.log(far / near)
        if not power < -0.01:
            return by_rule
        mean = rates[1] * far**-power / (power + 1) if power > -0.999 else np.inf
        return float(mean * self.widths[panel])

    def within(self, rate: Floats) -> Array:
        """The integral from each panel's start to each of its nodes."""
        return np.asarray((rate + self.zeros) @ _FROM_START * self.widths[:, None])

    def value_at(self, values: Array, time: float) -> float:
        panel = min(int(np.searchsorted(self.cuts, time, "right")), len(self.widths)) - 1
        along = 2 * (time - self.cuts[panel]) / self.widths[panel] - 1
        return float(legendre.legval(along, values[panel] @ _TO_SERIES))

    def _ranges(self, values: Array) -> tuple[Array, Array]:
        dense, stray = values @ _DENSE, np.abs(values @ _TO_SERIES) @ _BETWEEN_DENSE
        return dense.min(axis=1) - stray, dense.max(axis=1) + stray

    def least(self, values: Array, below: float = np.inf) -> tuple[float, float]:
        """The lowest value and its time. It is exact only if it is `below` this."""
        place = np.unravel_index(np.argmin(values), values.shape)
        found = float(values[place]), float(self.times[place])
        may_be_lower = (self._ranges(values)[0] < min(found[0], below)) & ~self._is_sliver
        for panel in np.flatnonzero(may_be_lower).tolist():
            series = values[panel] @ _TO_SERIES
            turns = _real_roots(series @ _TO_SLOPES)
            along, heights = np.append([-1.0, 1.0], turns), values[panel] @ _TO_ENDS
            if turns.size:
                heights = np.append(heights, legendre.legval(turns, series))
            found = min(found, (float(heights.min()), self._time(panel, along[heights.argmin()])))
        return found

    def share_at(self, time: float) -> float:
        return (time - self.start) / (self.end - self.start)

    def _time(self, panel: int, along: float) -> float:
        return float(self.cuts[panel] + self.widths[panel] * (along + 1) / 2)

    def sign_change(self, values: Array, noise: float) -> float | None:
        """A time inside the grid at which they pass from one side of 0 to the other."""
        low, high = self._ranges(values)
        if low.min() >= -noise or high.max() <= noise:
            return None
        margin = 1e-11 * self.end
        for panel in np.flatnonzero((low <= noise) & (high >= -noise)).tolist():
            for along in _crossings(values[panel] @ _TO_SERIES):
                if self.start + margin < (time := self._time(panel, along)) < self.end - margin:
                    return time
        # Through a pole, or by a step too steep to resolve, there is no root between the signs.
        sides = np.sign(values[:, _COUNT // 2]) * ((low > noise) | (high < -noise))
        flips = np.flatnonzero(sides[:-1] * sides[1:] < 0)
        return float(self.cuts[flips[0] + 1]) if flips.size else None

    def _middles(self, wanted: Mask) -> list[float]:
        wanted = wanted & ~self._is_sliver
        return list((self.cuts[:-1] + self.widths / 2)[wanted]) if wanted.any() else []

    def cuts_for_range(self, values: Array, most: float, low: float, high: float) -> list[float]:
        """So that, wherever they reach between `low` and `high`, they move by `most` at most."""
        least, greatest = self._ranges(values)
        wanted = (greatest - least > most) & (greatest > low) & (least < high) & ~self._is_sliver
        return [
            time
            for panel in np.flatnonzero(wanted)
            for count in [int(min((greatest - least)[panel] / most, 7)) + 1]
            for time in np.linspace(self.cuts[panel], self.cuts[panel + 1], count + 1)[1:-1]
        ]

    def cuts_for_ratio(self, values: Array) -> list[float]:
        """So that they stay far from 0, for their size, in each panel."""
        least, greatest = self._ranges(values)
        near, far = np.abs(np.clip(0.0, least, greatest)), np.maximum(-least, greatest)
        wanted = (far > _MOST_RATIO * near) & ~self._is_sliver
        if not wanted.any():
            return []
        at_0 = np.abs(values @ _TO_ENDS) < 1e-5 * far[:, None]
        cuts = self._middles(wanted & ~at_0.any(axis=1))
        for panel, side in zip(*np.nonzero(at_0 & wanted[:, None]), strict=True):
            end, steps = self.cuts[panel + side], self.widths[panel] * _TOWARDS_AN_END
            steps = steps[steps > 0.2 * _SLIVER * end]
            cuts += list(end - steps if side else end + steps)
        return cuts

    def cuts_for_tail(self, rate: Floats) -> list[float]:
        """Where the series has not died away, for any reason that the other checks missed."""
        if not isinstance(rate, np.ndarray):
            return []
        series = np.abs(rate @ _TO_SERIES) * self.widths[:, None]
        return self._middles(series[:, -2:].sum(axis=1) > 1e-6 * series.sum() + 1e-200)


def _crossings(series: Array) -> list[float]:
    """At most one lies between two turns. As eigenvalues, two close roots may look complex."""
    turns = np.unique([-1.0, *_real_roots(np.asarray(legendre.legder(series), float)), 1.0])
    heights = legendre.legval(turns, series)
    return [
        brentq(legendre.legval, turns[place], turns[place + 1], (series,), xtol=1e-15)
        for place in np.flatnonzero(heights[:-1] * heights[1:] <= 0)
    ]


def _real_roots(series: Array) -> Array:
    if abs(series[0]) > 1.001 * np.abs(series[1:]).sum():  # no Legendre polynomial passes 1
        return np.zeros(0)
    series = np.asarray(legendre.legtrim(series, 1e-14 * np.abs(series).max()), dtype=float)
    roots = legendre.legroots(series)
    along = roots.real[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) <= 1 + 1e-9)]
    for _ in range(2):  # a small last coefficient blurs them
        slopes = legendre.legval(along, legendre.legder(series))
        along = along - np.clip(np.nan_to_num(legendre.legval(along, series) / slopes), -0.01, 0.01)
    return np.asarray(np.clip(along, -1, 1))
