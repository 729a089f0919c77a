"""Rectangles of complex numbers about the real axis, which show where a rate is analytic.

Each is an interval of real parts, and a `reach` that no imaginary part exceeds in size. A reach
of inf means that the function may not be analytic there.
"""

from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.expressions import intervals
from greenlot.expressions.functions import Function
from greenlot.expressions.intervals import Sums

_UPWARDS = 1 + 1e-12  # far more than the rounding in any one of these steps


class Strips(NamedTuple):
    real: Array
    reach: Array

    def take(self, which: Indices) -> "Strips":
        return Strips(self.real[which], self.reach[which])

    @property
    def size(self) -> Array:
        """No modulus is larger."""
        return np.asarray(np.hypot(intervals.size(self.real), self.reach) * _UPWARDS)

    @property
    def radius(self) -> Array:
        """Of a disc that holds the rectangle."""
        return np.asarray(np.hypot(0.5 * self.real.sum(axis=-2), self.reach) * _UPWARDS)


def around(real: Array, radius: Array) -> Strips:
    """All that is within a radius of some point of an interval."""
    return Strips(intervals.widened(real, radius), np.fmin(radius, np.inf))


def sums(weights: Sums, of: Strips) -> Strips:
    return Strips(weights.of(of.real), weights.sizes @ of.reach * _UPWARDS)


def product(a: Strips, b: Strips) -> Strips:
    real = intervals.widened(intervals.product(a.real, b.real), a.reach * b.reach)
    reach = intervals.size(a.real) * b.reach + intervals.size(b.real) * a.reach
    return Strips(real, np.fmin(reach * _UPWARDS, np.inf))


def through(function: Function, a: Strips) -> Strips:
    low, high, reach = function.on_strip(*intervals.ends(a.real), a.reach)
    reach = np.where(a.reach < np.inf, np.fmin(reach * _UPWARDS, np.inf), np.inf)
    # A cosine near 0 has an error that is relative to the modulus, and not to itself.
    real = np.stack([-low, high], axis=-2)
    return Strips(intervals.widened(intervals.rounded_up(real, 1e-12), 1e-12 * reach), reach)
