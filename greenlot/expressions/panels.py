"""Gauss's rule, and the panels into which each box cuts a span."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from greenlot.arrays import Array, Indices, Mask
from greenlot.expressions import intervals
from greenlot.expressions.intervals import EPSILON

RULE_ERROR = 64 * EPSILON  # relative: in the rule's own numbers, and in a sum of its terms


class Rule(NamedTuple):
    """On [0, 1]. Row i of `onwards` integrates from node i to 1."""

    nodes: Array
    weights: Array
    onwards: Array


@cache
def gauss_rule(count: int) -> Rule:
    points, weights = legendre.leggauss(count)
    primitives = legendre.legint(np.linalg.inv(legendre.legvander(points, count - 1)), lbnd=1)
    return Rule((points + 1) / 2, weights / 2, -legendre.legval(points, primitives).T / 2)


class Places(NamedTuple):
    """Times in a span: each is `share` times the span's width, plus `offset`."""

    share: Array
    offset: Array

    def take(self, which: Indices | Mask) -> "Places":
        return Places(self.share[which], self.offset[which])

    def rounding(self, width: Array) -> Array:
        moving = np.fmax(np.abs(self.share) * intervals.size(width), 0.0)
        return np.asarray(RULE_ERROR * (moving + np.abs(self.offset)))

    def interval(self, width: Array) -> Array:
        """`width` is the span's interval, for each place."""
        low, high = intervals.ends(width)
        least = np.where(self.share > 0, self.share * low, 0.0) + self.offset
        most = np.where(self.share > 0, self.share * high, 0.0) + self.offset
        return intervals.widened(np.stack([-least, most]), self.rounding(width))


class Panels(NamedTuple):
    """Those of all boxes, each box's from its span's end to its start. `owner` is the box."""

    start: Places
    end: Places
    owner: Indices

    @classmethod
    def one_each(cls, boxes: int) -> "Panels":
        zeros = np.zeros(boxes)
        return cls(Places(zeros, zeros), Places(zeros + 1, zeros), np.arange(boxes))

    @property
    def length(self) -> Places:
        return Places(self.end.share - self.start.share, self.end.offset - self.start.offset)

    def between(self, shares: Array) -> Places:
        """These shares of the way along each panel, the first share's places first."""
        along = shares[:, None]
        share = (1 - along) * self.start.share + along * self.end.share
        offset = (1 - along) * self.start.offset + along * self.end.offset
        return Places(share.ravel(), offset.ravel())

    def of_boxes(self, kept: Mask) -> "Panels":
        owned = kept[self.owner]
        renumbered = np.cumsum(kept) - 1
        return Panels(self.start.take(owned), self.end.take(owned), renumbered[self.owner[owned]])

    def halved(self, wanted: Mask, width: Array) -> "Panels":
        """A cut stays at one time where it can, since nodes that move widen the Taylor models."""
        low, high = intervals.ends(width)
        middle = self.between(np.array([0.5]))
        earliest_end = self.end.share * low + self.end.offset
        fixed = middle.share * 0.5 * (low + high) + middle.offset
        may_stay = (self.start.share == 0) & (fixed < earliest_end)
        cut = Places(
            np.where(may_stay, 0.0, middle.share), np.where(may_stay, fixed, middle.offset)
        )

        source = np.repeat(np.arange(len(wanted)), 1 + wanted)
        later = (np.cumsum(1 + wanted) - 2)[wanted]
        start, end = self.start.take(source), self.end.take(source)
        start.share[later], start.offset[later] = cut.take(wanted)
        end.share[later + 1], end.offset[later + 1] = cut.take(wanted)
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
