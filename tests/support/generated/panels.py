"""Gauss panels over a stretch of time, which say where they are too coarse."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq

_COUNT = 16
_TOLERANCE = 1e-9  # for the last Legendre terms. The integrals themselves are far closer
_NODES, _WEIGHTS = legendre.leggauss(_COUNT)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _COUNT - 1))
_TO_TAIL = _TO_SERIES[-2:].T.copy()
_TO_INTEGRAL = legendre.legval(_NODES, legendre.legint(_TO_SERIES, lbnd=-1))
_TO_REMAINDER = _TO_INTEGRAL[::-1, ::-1].copy()
_TO_DENSE = legendre.legval(np.linspace(-1, 1, 97), _TO_SERIES)
_BARYCENTRIC = (-1.0) ** np.arange(_COUNT) * np.sqrt((1 - _NODES**2) * _WEIGHTS)
_SHRINKING = 0.4 ** np.arange(1, 90)
_QUARTERS = np.array([0.25, 0.5, 0.75])
# Two points close to each end show a turning point that is right beside it.
_SCAN = np.concatenate([[0, 1e-7], np.linspace(0, 1, 97)[1:-1], [1 - 1e-7, 1]])
_DROPS = (2, 8, 20, 40)
_STEPS = (-20, -6, -2, 0, 2, 6, 20)


class Track(NamedTuple):
    """A quantity through time: at each panel's nodes, and at the panels' edges."""

    nodes: np.ndarray
    edges: np.ndarray


class Panels:
    def __init__(self, corners, cuts):
        """`corners` are the two ends, and the times between at which a rate may not be smooth."""
        start, end = corners[0], corners[-1]
        inside = cuts[(cuts > start) & (cuts < end)]
        self.corners = corners
        self.edges = np.unique(np.concatenate([corners, inside, start + (end - start) * _QUARTERS]))
        self._half = 0.5 * (self.edges[1:] - self.edges[:-1])
        self.times = (self.edges[:-1] + self._half)[:, None] + self._half[:, None] * _NODES
        self._is_coarse = np.zeros(len(self._half), bool)

    def _spread(self, values):
        return values if np.ndim(values) else np.full(self.times.shape, values)

    def totals(self, rate, chosen=None):
        """The integral over each panel. Panels that do not resolve the rate are noted."""
        if not np.ndim(rate):
            return 2 * rate * self._half * (1 if chosen is None else chosen)
        if chosen is not None:
            rate = np.where(chosen[:, None], rate, 0.0)
        totals = rate @ _WEIGHTS * self._half
        errors = np.abs(rate @ _TO_TAIL).sum(axis=1) * self._half
        if errors.max() > _TOLERANCE * abs(totals.sum()):
            size = np.abs(rate) @ _WEIGHTS @ self._half
            self._is_coarse |= errors > _TOLERANCE * size + 1e-13
        return totals

    def accumulated(self, rate, backwards):
        """The integral from the start to each time, or from the end if `backwards`."""
        totals, rate = self.totals(rate), self._spread(rate)
        edges = np.zeros(len(self.edges))
        if backwards:
            edges[:-1] = -np.cumsum(totals[::-1])[::-1]
            return Track(edges[1:, None] - rate @ _TO_REMAINDER * self._half[:, None], edges)
        edges[1:] = np.cumsum(totals)
        return Track(edges[:-1, None] + rate @ _TO_INTEGRAL * self._half[:, None], edges)

    def solved(self, constant, slope, known, backwards):
        """y' = constant + slope * y, where y is `known` at the start, or at the end."""
        growth = Track(1.0, 1.0)
        if np.any(slope):
            growth = Track(*map(np.exp, self.accumulated(slope, backwards)))
        added = self.accumulated(constant / growth.nodes, backwards)
        return Track(growth.nodes * (known + added.nodes), growth.edges * (known + added.edges))

    def value_at(self, track, time):
        if time <= self.edges[0]:
            return track.edges[0]
        if time >= self.edges[-1]:
            return track.edges[-1]
        panel = np.searchsorted(self.edges, time) - 1
        weights = _BARYCENTRIC / (time - self.times[panel] + 1e-100)
        return weights @ track.nodes[panel] / weights.sum()

    def least(self, values):
        """The least value, between the nodes and at the edges too."""
        if not np.ndim(values):
            return values
        is_resolved = np.abs(values @ _TO_TAIL).sum(axis=1) <= 1e-6 * np.abs(values).max(axis=1)
        if not is_resolved.any():
            return values.min()
        dense = values[is_resolved] @ _TO_DENSE
        panel, place = divmod(dense.argmin(), dense.shape[1])
        least = dense[panel, place]
        if 0 < place < dense.shape[1] - 1:
            before, _, after = dense[panel, place - 1 : place + 2]
            least -= (after - before) ** 2 / (8 * (before + after - 2 * least) + 1e-300)
        return min(least, values.min())

    def finer_cuts(self):
        """Cuts for each coarse panel. They shrink towards a corner, which may be singular."""
        cuts = []
        for panel in np.flatnonzero(self._is_coarse):
            start, end = self.edges[panel : panel + 2]
            smallest = 1e-12 * end
            if end - start < 4 * smallest:
                continue
            cuts.append(start + (end - start) * _QUARTERS)
            widths = 0.25 * (end - start) * _SHRINKING
            if start in self.corners:
                cuts.append(start + widths[widths > 1e-12 * start])
            if end in self.corners:
                cuts.append(end - widths[widths > smallest])
        return cuts


def landmarks(kind, function, corners):
    """The times at which a watched function turns, or crosses a level that matters for its kind.

    Between turning points it is monotone, so no window of a condition and no peak can lie unseen.
    """
    start, end = corners[0], corners[-1]
    times = start + (end - start) * _SCAN
    if len(corners) > 2:
        beside = 1e-9 * (end - start)
        inner = np.array(corners[1:-1])
        times = np.unique(
            np.clip(np.concatenate([times, inner - beside, inner + beside]), start, end)
        )
    values = function(times)
    if not np.ndim(values):
        return []
    is_finite = np.isfinite(values)
    times, values = times[is_finite], values[is_finite]
    if len(times) < 2:
        return []
    rises = values[1:] - values[:-1]
    # A turn may lie between two equal values, so level steps are passed over.
    moving = np.flatnonzero(np.abs(rises) > 1e-14 * np.abs(values[1:]))
    directions = np.sign(rises[moving])
    turns = [
        _turning_point(function, times[moving[n]], times[moving[n + 1] + 1], directions[n])
        for n in np.flatnonzero(directions[1:] != directions[:-1])
    ]
    if turns:
        times = np.sort(np.concatenate([times, turns]))
        values = function(times)
    levels = [0]
    if kind == "step":
        levels = _STEPS
    if kind == "exponent":
        tops = {values[0], values[-1], *map(function, turns)}
        levels = {top - drop for top in tops for drop in _DROPS} if np.ptp(values) > 8 else []
    return turns + [time for level in levels for time in _crossings(function, times, values, level)]


def _turning_point(function, start, end, direction):
    for _ in range(6):
        times = np.linspace(start, end, 65)
        best = np.argmax(direction * function(times))
        start, end = times[max(best - 1, 0)], times[min(best + 1, 64)]
    return 0.5 * (start + end)


def _crossings(function, times, values, level):
    signs = np.sign(values - level)
    for place in np.flatnonzero(signs[1:] != signs[:-1]):
        start, end = times[place : place + 2]
        at_start, at_end = function(start) - level, function(end) - level
        if at_start * at_end < 0:
            yield brentq(lambda time: function(time) - level, start, end, xtol=1e-15, disp=False)
        else:
            yield start if abs(at_start) < abs(at_end) else end
