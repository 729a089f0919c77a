"""Gauss's rule, and the panels into which each box cuts a span."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from greenlot.arrays import Array, Indices, Mask
from greenlot.expressions import intervals
from greenlot.expressions.intervals import EPSILON

RULE_ERROR = 64 * EPSILON  # relative: in the rule's own numbers, and in a sum of its terms


class GaussRule(NamedTuple):
    """On [0, 1]. Row i of `onwards` integrates from node i to 1."""

    nodes: Array
    weights: Array
    onwards: Array


@cache
def gauss_rule(count: int) -> GaussRule:
    points, weights = legendre.leggauss(count)
    primitives = legendre.legint(np.linalg.inv(legendre.legvander(points, count - 1)), lbnd=1)
    return GaussRule((points + 1) / 2, weights / 2, -legendre.legval(points, primitives).T / 2)


class Instants(NamedTuple):
    """Times in a span: each is an `offset`, plus multiples of the span's start and its width.

    An `extent` has the intervals of that start and that width, for each place.
    """

    offset: Array
    weights: Array

    def take(self, which: Indices | Mask) -> "Instants":
        return Instants(self.offset[which], self.weights[:, which])

    def rounding(self, extent: Array) -> Array:
        moving = np.fmax(np.abs(self.weights) * intervals.size(extent), 0.0)
        return np.asarray(RULE_ERROR * (moving.sum(axis=0) + np.abs(self.offset)))

    def interval(self, extent: Array) -> Array:
        weights = self.weights[:, None]
        moved = np.abs(weights) * np.where(weights < 0, extent[:, ::-1], extent)
        found = np.where(weights == 0, 0.0, moved).sum(axis=0) + self.offset * [[-1.0], [1.0]]
        return intervals.widened(found, self.rounding(extent))


class Panels(NamedTuple):
    """Those of all boxes, each box's from its span's end to its start. `owner` is the box."""

    start: Instants
    end: Instants
    owner: Indices

    @classmethod
    def one_each(cls, boxes: int) -> "Panels":
        start, end = (
            Instants(np.zeros(boxes), np.tile([[1.0], [share]], boxes)) for share in (0.0, 1.0)
        )
        return cls(start, end, np.arange(boxes))

    @property
    def length(self) -> Instants:
        return Instants(self.end.offset - self.start.offset, self.end.weights - self.start.weights)

    def between(self, shares: Array) -> Instants:
        """These shares of the way along each panel, the first share's places first."""
        along, length = shares[:, None], self.length
        offset = self.start.offset + along * length.offset
        weights = self.start.weights[:, None] + along * length.weights[:, None]
        return Instants(offset.ravel(), weights.reshape(2, -1))

    def of_boxes(self, kept: Mask) -> "Panels":
        owned = kept[self.owner]
        renumbered = np.cumsum(kept) - 1
        return Panels(self.start.take(owned), self.end.take(owned), renumbered[self.owner[owned]])

    def halved(self, wanted: Mask, extent: Array) -> "Panels":
        """A cut stays at one time where it can, since nodes that move widen the Taylor models."""
        middle = self.between(np.array([0.5]))
        fixed = 0.5 * sum(intervals.ends(middle.interval(extent)))
        latest_start, earliest_end = self.start.interval(extent)[1], -self.end.interval(extent)[0]
        may_stay = (latest_start < fixed) & (fixed < earliest_end)
        cut = Instants(
            np.where(may_stay, fixed, middle.offset), np.where(may_stay, 0.0, middle.weights)
        ).take(wanted)

        source = np.repeat(np.arange(len(wanted)), 1 + wanted)
        later = (np.cumsum(1 + wanted) - 2)[wanted]
        start, end = self.start.take(source), self.end.take(source)
        start.offset[later], start.weights[:, later] = cut
        end.offset[later + 1], end.weights[:, later + 1] = cut
        return Panels(start, end, self.owner[source])

    def accumulated(self, parts: Array) -> tuple[Array, Array]:
        """The sum of the panels that come later than each, and each box's total."""
        boxes = int(self.owner[-1]) + 1
        if boxes == len(self.owner):
            return np.zeros_like(parts), parts
        rank = np.arange(len(self.owner)) - np.searchsorted(self.owner, self.owner)
        padded = np.zeros((*parts.shape[:-1], boxes, rank.max() + 2))
        padded[..., self.owner, rank + 1] = parts
        sums = np.cumsum(padded, axis=-1)
        return sums[..., self.owner, rank], sums[..., -1]

    @property
    def summing_error(self) -> float:
        """Relative, in `accumulated`."""
        return float(np.bincount(self.owner).max()) * EPSILON

    def accumulated_intervals(self, parts: Array) -> tuple[Array, Array]:
        later, total = self.accumulated(parts + self.summing_error * np.abs(parts))
        return intervals.rounded_up(later, 0.0), intervals.rounded_up(total, 0.0)
