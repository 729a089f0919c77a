"""Interval arithmetic on arrays, rounded outwards.

An interval is a pair of upper bounds, along the second axis from the end: of -x, and of x. So one
rounding, upwards, serves both ends. A bound may be inf. Its size is otherwise 0 or so far from the
limits of floats that no product overflows downwards or underflows.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from greenlot.arrays import Array

EPSILON = float(np.finfo(float).eps)  # twice the most that one operation is rounded by
SMALL, LARGE = 1e-150, 1e150


def from_ends(low: Array, high: Array) -> Array:
    return rounded_up(np.stack([-low, high], axis=-2), 0.0)


def ends(interval: Array) -> tuple[Array, Array]:
    return -interval[..., 0, :], interval[..., 1, :]


def rounded_up(bounds: Array, share: float) -> Array:
    """Each bound raised by a share of its size. NaN becomes inf, and 0 stays 0."""
    raised = np.maximum(np.fmin(bounds, np.inf) * (1 + share), SMALL)
    lowered = np.where(bounds > -SMALL, 0.0, np.maximum(bounds * (1 - share), -LARGE))
    return np.where(bounds <= 0, lowered, raised)


def size(interval: Array) -> Array:
    return np.asarray(np.maximum(interval[..., 0, :], interval[..., 1, :]))


def added(a: Array, b: Array) -> Array:
    return rounded_up(a + b, EPSILON)


def widened(interval: Array, radius: Array) -> Array:
    return rounded_up(interval + radius[..., None, :] * (1 + 2 * EPSILON), EPSILON)


def product(a: Array, b: Array) -> Array:
    """0 times inf is 0, since inf stands for numbers that are large but finite."""
    alike, crossed = a * b, -a * b[..., ::-1, :]
    highest = np.fmax(np.fmax.reduce(alike, axis=-2), np.fmax.reduce(crossed, axis=-2))
    lowest = np.fmin(np.fmin.reduce(alike, axis=-2), np.fmin.reduce(crossed, axis=-2))
    bounds = np.stack([-lowest, highest], axis=-2)
    return rounded_up(np.where(np.isnan(bounds), 0.0, bounds), 2 * EPSILON)


class Sums:
    """Several weighted sums of the same intervals. Each weight may be rounded once."""

    def __init__(self, weights: csr_array) -> None:
        self.weights, counts = weights, np.diff(weights.indptr)
        self.error = (counts.max() + 3) * EPSILON
        # Each sum gives two rows, for its two bounds. A negative weight swaps a summand's.
        rows, lower = 2 * np.repeat(np.arange(len(counts)), counts), 2 * weights.indices
        is_negative = weights.data < 0
        rows = np.concatenate([rows, rows + 1])
        order = np.argsort(rows, kind="stable")
        columns = np.concatenate([lower + is_negative, lower + ~is_negative])[order]
        self._rows, starts = rows[order], np.cumsum([0, *np.repeat(counts, 2)])
        self._used, places = np.unique(columns, return_inverse=True)
        self._on_bounds = csr_array((np.tile(np.abs(weights.data), 2)[order], places, starts))

    @cached_property
    def sizes(self) -> csr_array:
        weights = self.weights
        return csr_array((np.abs(weights.data), weights.indices, weights.indptr), weights.shape)

    def of(self, intervals: Array) -> Array:
        bounds = intervals.reshape(-1, intervals.shape[-1])[self._used]
        sums = self._on_bounds @ (bounds + self.error * np.abs(bounds))
        return rounded_up(sums, 0.0).reshape(-1, 2, intervals.shape[-1])

    def narrow(self, intervals: Array, sums: Array) -> None:
        """Cut each interval, in place, to what the others leave of these `sums`."""
        boxes, matrix = intervals.shape[-1], self._on_bounds
        bounds, rows = intervals.reshape(-1, boxes), self._rows
        used = bounds[self._used]
        is_endless = used == np.inf
        finite, weights = np.where(is_endless, 0.0, used), matrix.data[:, None]
        # A bound on -w·x is that on minus the sum, plus those on all the other summands.
        others = (matrix @ finite)[rows] - weights * finite[matrix.indices]
        endless = np.add.reduceat(is_endless[matrix.indices], matrix.indptr[:-1], dtype=int)
        is_free = endless[rows] > is_endless[matrix.indices]
        opposite = sums.reshape(-1, boxes)[rows ^ 1]
        rounding = 2 * self.error * ((matrix @ np.abs(finite))[rows] + np.abs(opposite))
        allowed = rounded_up((opposite + others + rounding) / weights, 2 * EPSILON)
        np.minimum.at(bounds, self._used[matrix.indices] ^ 1, np.where(is_free, np.inf, allowed))
