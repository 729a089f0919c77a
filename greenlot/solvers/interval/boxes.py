"""Open boxes, and how they are split."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.expressions.variables import Variable

FARTHEST = 60.0  # in `stretched` units, so about 1e26 times a variable's scale
_NARROWEST = 1e-11


class Boxes(NamedTuple):
    """They lie along the last axis. No plan in a box has an objective above its `bound`."""

    low: Array
    high: Array
    bound: Array

    @property
    def number(self) -> int:
        return len(self.bound)

    def take(self, which: Mask | Indices) -> "Boxes":
        return Boxes(*(part[..., which] for part in self))


def joined(*many: Boxes) -> Boxes:
    return Boxes(*(np.concatenate(parts, axis=-1) for parts in zip(*many, strict=True)))


class Splitting:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = variables
        self._scales = np.array([[variable.scale] for variable in variables])
        self._is_enumerated = np.array([[variable.is_enumerated] for variable in variables])
        self._is_endless = np.array([[v.high - v.low == np.inf] for v in variables])

    def stretched(self, values: Array) -> Array:
        """Linear up to a variable's scale, and logarithmic beyond."""
        return np.asarray(np.arcsinh(values / self._scales))

    def on_grids(self, boxes: Boxes) -> Boxes:
        """Each range cut to its allowed values. The ends cross where it holds none."""
        low, high = boxes.low.copy(), boxes.high.copy()
        for place, variable in enumerate(self._variables):
            if variable.grid:
                low[place] = variable.grid.above(low[place])
                high[place] = variable.grid.below(high[place])
        return Boxes(low, high, boxes.bound)

    def remoteness(self, boxes: Boxes) -> Array:
        """How far out in a tail each box lies."""
        nearest = np.abs(self.stretched(np.clip(0.0, boxes.low, boxes.high)))
        return np.asarray((nearest * self._is_endless).max(axis=0))

    def widths(self, boxes: Boxes) -> Array:
        """An endless range counts for less the further out it starts, so that others get a turn."""
        low, high = self.stretched(boxes.low), self.stretched(boxes.high)
        start = np.abs(np.clip(0.0, low, high))
        endless = np.where(start > FARTHEST, 0.0, 6 / (1 + start / 4))
        widths = np.where(np.isinf(low) | np.isinf(high), endless, high - low)
        return np.where(widths > _NARROWEST, widths, 0.0)

    def are_settled(self, boxes: Boxes) -> Mask:
        """Whether each enumerated variable has one value."""
        return np.asarray(~(self._is_enumerated & (boxes.low < boxes.high)).any(axis=0))

    def middles(self, boxes: Boxes) -> Array:
        low, high = self.stretched(boxes.low), self.stretched(boxes.high)
        outwards = np.where(
            np.isinf(high), low + 0.2 * np.abs(low) + 1.7, high - 0.2 * np.abs(high) - 1.7
        )
        middle = np.where(np.isinf(low) | np.isinf(high), outwards, 0.5 * (low + high))
        middle = np.sinh(np.where(np.isfinite(middle), middle, 0.0)) * self._scales
        return np.asarray(np.clip(middle, boxes.low, boxes.high))

    def split(self, boxes: Boxes, scores: Array, cuts: Array, at_least: int) -> Boxes:
        """Halve each box where it scores most, and again until there are enough.

        `cuts` says where a variable is first cut, and is NaN for its middle.
        """
        while True:
            is_open = self.widths(boxes) > 0
            ranks = np.where(self._is_enumerated, np.inf, np.nan_to_num(scores))
            side, each = np.argmax(np.where(is_open, ranks, -1.0), axis=0), np.arange(boxes.number)
            is_inside = (boxes.low < cuts) & (cuts < boxes.high)
            cut = np.where(is_inside, cuts, self.middles(boxes))[side, each]
            below, above = boxes.high.copy(), boxes.low.copy()
            below[side, each] = above[side, each] = cut
            scores, cuts = scores.copy(), cuts.copy()
            scores[side, each] /= np.where(np.isinf((boxes.high - boxes.low)[side, each]), 1.5, 4)
            cuts[side, each] = np.nan
            lower = self.on_grids(boxes._replace(high=below))
            upper = self.on_grids(boxes._replace(low=above))
            for place, variable in enumerate(self._variables):
                if variable.grid:  # a cut on an allowed value gives it to one half only
                    shared = (side == place) & (upper.low[place] <= lower.high[place])
                    past = lower.high[place] + 1e-12 * (np.abs(lower.high[place]) + variable.scale)
                    upper.low[place, shared] = variable.grid.above(past)[shared]
            halves = joined(lower, upper)
            # A box that cannot be split stays as it is.
            is_kept = (halves.low <= halves.high).all(axis=0) & np.tile(is_open.any(axis=0), 2)
            whole = np.asarray(~is_open.any(axis=0))
            sources = np.concatenate([np.tile(each, 2)[is_kept], each[whole]])
            is_done = 2 * len(sources) > 1.4 * at_least or len(sources) <= boxes.number
            boxes = joined(halves.take(is_kept), boxes.take(whole))
            if is_done:
                return boxes
            scores, cuts = scores[:, sources], cuts[:, sources]
