"""Taylor models: a quadratic in a box's own coordinates, and a bound on what that leaves out.

Each coordinate runs from -1 to 1. The arrays have boxes along their last axis.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.expressions.functions import Function
from greenlot.expressions.intervals import EPSILON, SMALL, Sums, ends

_UPWARDS = 1 + 1e-12  # covers the rounding in a sum of products of sizes


class Models(NamedTuple):
    """The remainder is shared out among the variables that cause it. Its last row is no one's."""

    coefficients: Array  # the constant, the linear ones, and those of each pair of coordinates
    remainders: Array

    def take(self, which: Indices | list[int]) -> "Models":
        return Models(self.coefficients[which], self.remainders[which])

    def of_boxes(self, which: Indices) -> "Models":
        return Models(self.coefficients[..., which], self.remainders[..., which])

    def tiled(self, count: int) -> "Models":
        return Models(np.tile(self.coefficients, count), np.tile(self.remainders, count))

    def with_rounding(self, share: float) -> "Models":
        """With room for each of its numbers to be off by this share."""
        remainders = self.remainders * (1 + share)
        remainders[:, -1] += share * np.abs(self.coefficients).sum(axis=1)
        return Models(self.coefficients, remainders)

    @property
    def remainder(self) -> Array:
        return np.asarray(self.remainders.sum(axis=-2) * _UPWARDS)


class Taylor:
    """The arithmetic for `count` variables, of which the first `coordinates` have coefficients."""

    def __init__(self, coordinates: int, count: int) -> None:
        self.coordinates, self.count = coordinates, count
        self.first, self.second = np.triu_indices(coordinates)
        self.linear, self.quadratic = slice(1, 1 + coordinates), slice(1 + coordinates, None)
        self.size = 1 + coordinates + len(self.first)
        self._is_mixed = 1.0 * (self.first != self.second)[:, None]

    @cached_property
    def _owners(self) -> Array:
        """Gives the size of the linear part by variable, and then that of the quadratic part."""
        owners = np.zeros((2, self.count + 1, self.size))
        places, pairs = np.arange(self.coordinates), np.arange(self.size)[self.quadratic]
        owners[0, places, 1 + places] = 1.0
        owners[1, self.first, pairs] += 0.5
        owners[1, self.second, pairs] += 0.5
        return owners.reshape(-1, self.size)

    def spreads(self, a: Models) -> tuple[Array, Array]:
        both = self._owners @ np.abs(a.coefficients)
        return both[..., : self.count + 1, :], both[..., self.count + 1 :, :]

    def variables(self, middle: Array, radius: Array) -> Models:
        places, boxes = np.arange(self.count), middle.shape[-1]
        coefficients = np.zeros((self.count, self.size, boxes))
        remainders = np.zeros((self.count, self.count + 1, boxes))
        has_line = (places < self.coordinates)[:, None] & np.isfinite(radius)
        coefficients[:, 0] = middle
        moving = places[: self.coordinates]
        coefficients[moving, 1 + moving] = np.where(has_line, radius, 0.0)[moving]
        remainders[places, places] = np.where(has_line, 0.0, radius)
        return Models(coefficients, remainders)

    def sums(self, sums: Sums, of: Models, sizes: Array) -> Models:
        """`sizes` are those of each model's coefficients together."""
        count, boxes = len(sizes), sizes.shape[-1]
        coefficients = sums.weights @ of.coefficients.reshape(count, -1)
        remainders = sums.sizes @ of.remainders.reshape(count, -1) * _UPWARDS
        remainders = remainders.reshape(-1, self.count + 1, boxes)
        remainders[:, -1] += sums.error * (sums.sizes @ sizes)
        return Models(coefficients.reshape(-1, self.size, boxes), remainders)

    def added(self, a: Models, b: Models) -> Models:
        total = Models(a.coefficients + b.coefficients, a.remainders + b.remainders)
        return total.with_rounding(2 * EPSILON)

    def widened(self, a: Models, amount: Array) -> Models:
        """The variables that move it take the blame."""
        causes = np.nan_to_num(sum(self.spreads(a))) + np.fmin(a.remainders, np.inf)
        wider = Models(a.coefficients, a.remainders + _shared(amount[:, None], causes))
        return _or_interval(wider, causes)

    def product(self, a: Models, b: Models) -> Models:
        x, y = a.coefficients, b.coefficients
        coefficients = x[:, :1] * y + y[:, :1] * x
        coefficients[:, 0] *= 0.5
        u, v, i, j = x[:, self.linear], y[:, self.linear], self.first, self.second
        coefficients[:, self.quadratic] += u[:, i] * v[:, j] + self._is_mixed * u[:, j] * v[:, i]
        (line_a, bend_a), (line_b, bend_b) = self.spreads(a), self.spreads(b)
        all_a, all_b = (_total(line_a), _total(bend_a)), (_total(line_b), _total(bend_b))
        size_a, size_b = np.abs(x[:, :1]) + sum(all_a), np.abs(y[:, :1]) + sum(all_b)
        # A dropped term has three factors or four, and each takes its share of the blame.
        dropped = line_a * all_b[1] + line_b * all_a[1]
        dropped += bend_a * (2 * all_b[0] + 1.5 * all_b[1]) + bend_b * (
            2 * all_a[0] + 1.5 * all_a[1]
        )
        carried = _scaled(a.remainders, size_b + _total(b.remainders))
        remainders = (dropped / 3 + carried + _scaled(b.remainders, size_a)) * _UPWARDS
        remainders[:, -1:] += 4 * EPSILON * size_a * size_b + SMALL**2
        return Models(coefficients, remainders)

    def through(self, function: Function, a: Models, interval: Array) -> Models:
        """`interval` also holds the argument, and may be the narrower."""
        spread = sum(self.spreads(a)) + a.remainders
        middle, reach = a.coefficients[:, 0], _total(spread)[:, 0] * _UPWARDS
        reach += 2 * EPSILON * np.abs(middle)
        low, high = ends(interval)
        low, high = np.fmax(low, middle - reach), np.fmin(high, middle + reach)
        low, high = np.clip([low, np.maximum(low, high)], *function.domain())
        at = np.clip(middle, low, high)
        value, slope, bend, radius = function.expansion(at, low, high)
        step = Models(a.coefficients.copy(), a.remainders.copy())
        step.coefficients[:, 0] -= at
        step.remainders[:, -1] += EPSILON * np.abs(step.coefficients[:, 0])
        square = self.product(step, step)
        coefficients = slope[:, None] * step.coefficients + bend[:, None] * square.coefficients
        coefficients[:, 0] += value
        remainders = _scaled(step.remainders, np.abs(slope[:, None]))
        remainders += _scaled(square.remainders, np.abs(bend[:, None]))
        remainders = (remainders + _shared(radius[:, None], spread)) * _UPWARDS
        reach += np.abs(middle - at)
        size = np.abs(value) + reach * (np.abs(slope) + reach * np.abs(bend))
        remainders[:, -1] += 4 * EPSILON * size
        return _or_interval(Models(coefficients, remainders), spread)

    def no_wider_than(self, a: Models, interval: Array) -> Models:
        """Where a remainder is wider than the plain interval, that interval takes its place."""
        low, high = ends(interval)
        radius = 0.5 * (high - low) + 2 * EPSILON * (np.abs(low) + np.abs(high))
        is_worse = ~(a.remainder <= radius) | ~np.isfinite(a.coefficients.sum(axis=-2))
        if not is_worse.any():
            return a
        flat = np.zeros_like(a.coefficients)
        flat[:, 0] = np.where(np.isfinite(radius), 0.5 * (low + high), 0.0)
        blame = _shared(radius[:, None], np.nan_to_num(a.remainders, nan=1e300, posinf=1e300))
        worse = is_worse[:, None]
        return Models(np.where(worse, flat, a.coefficients), np.where(worse, blame, a.remainders))

    def hessians(self, coefficients: Array) -> Array:
        """The quadratic part as a symmetric matrix, with the boxes first."""
        halves = 0.5 * np.moveaxis(coefficients[..., self.quadratic, :], -1, 0)
        matrices = np.zeros((*halves.shape[:-1], self.coordinates, self.coordinates))
        matrices[..., self.first, self.second] += halves
        matrices[..., self.second, self.first] += halves
        return matrices


def _total(by_variable: Array) -> Array:
    return np.asarray(by_variable.sum(axis=-2, keepdims=True))


def _scaled(remainders: Array, factor: Array) -> Array:
    """With 0 times inf as 0."""
    return np.asarray(np.fmax(remainders * factor, 0.0))


def _shared(amount: Array, causes: Array) -> Array:
    """The amount in proportion to its causes. With none, it is no variable's."""
    causes = np.minimum(causes, 1e300)
    causes[..., -1, :] += SMALL
    return _scaled(causes / _total(causes), np.fmin(amount, np.inf) * _UPWARDS)


def _or_interval(a: Models, causes: Array) -> Models:
    """A model that overflowed says nothing, but still names its causes."""
    is_lost = ~np.isfinite(_total(a.coefficients) + _total(a.remainders))
    if not is_lost.any():
        return a
    remainders = np.where(is_lost, _shared(np.full(is_lost.shape, 1e300), causes), a.remainders)
    return Models(np.where(is_lost, np.nan, a.coefficients), remainders)
