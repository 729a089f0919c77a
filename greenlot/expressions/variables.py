"""Variables, with their ranges and allowed values."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.expressions.functions import Lookup
from greenlot.expressions.terms import Atom, Term

_ON_GRID = 1e-13  # relative. An end this near to an allowed value keeps that value


class Grid(NamedTuple):
    """The allowed values: these offsets, and with a `period` each whole number of it further."""

    offsets: tuple[float, ...]
    period: float = math.inf

    def above(self, x: Array) -> Array:
        """The least allowed value that is not below; inf if there is none."""
        return self._neighbour(x * (1 - _ON_GRID * np.sign(x)), 1)

    def below(self, x: Array) -> Array:
        return self._neighbour(x * (1 + _ON_GRID * np.sign(x)), 0)

    def _neighbour(self, x: Array, upwards: int) -> Array:
        """A value is the same float from either side, or a range of just that one would cross."""
        side: Literal["left", "right"] = "left" if upwards else "right"
        if self.period == math.inf:
            padded = np.array([-math.inf, *self.offsets, math.inf])
            return np.asarray(padded[np.searchsorted(self.offsets, x, side) + upwards])
        turn = np.floor(np.nan_to_num(x, posinf=0, neginf=0) / self.period)
        place = np.searchsorted(self.offsets, x - turn * self.period, side) + upwards - 1
        further, place = np.divmod(place, len(self.offsets))
        found = (turn + further) * self.period + np.take(self.offsets, place)
        return np.where(np.abs(x) < 1e12 * self.period, found, x)

    def nearest(self, x: Array) -> Array:
        below, above = self.below(x), self.above(x)
        return np.where(x - below < above - x, below, above)


WHOLE = Grid((0.0,), 1.0)


@dataclass(frozen=True, eq=False)
class Variable:
    """Below its `scale`, a range is split evenly, and above it by its logarithm.

    One that `is_enumerated` is split to single values before any other.
    """

    name: str
    low: float
    high: float
    scale: float = 1.0
    grid: Grid | None = None
    is_enumerated: bool = False
    atom: Atom = field(default_factory=Atom)
    may_be_substituted: bool = False  # false for those that shape a tail or an integral

    @property
    def term(self) -> Term:
        return Term.of(self.low if self.low == self.high else self.atom)

    @property
    def listed(self) -> tuple[float, ...]:
        """Its values, if it takes only those of a list."""
        return self.grid.offsets if self.grid and self.grid.period == math.inf else ()

    def few_values(self, most: int) -> tuple[float, ...]:
        """All that it may take, unless there are more than this."""
        if self.grid == WHOLE and self.high - self.low < most:
            return tuple(map(float, range(math.ceil(self.low), math.floor(self.high) + 1)))
        return self.listed if len(self.listed) <= most else ()

    def nearest(self, x: Array) -> Array:
        """The nearest allowed values."""
        if self.grid is None:
            return np.clip(x, self.low, self.high)
        low, high = self.grid.above(np.array(self.low)), self.grid.below(np.array(self.high))
        return self.grid.nearest(np.clip(x, low, high))


def one_of(name: str, values: Collection[float]) -> Variable:
    scale, grid = max(map(abs, values)) or 1.0, Grid(tuple(sorted(values)))
    return Variable(name, min(values), max(values), scale, grid, is_enumerated=True)


def tabled(choice: Term, keys: tuple[float, ...], values: Collection[float]) -> Term:
    if len(set(values)) == 1:
        return Term.of(next(iter(values)))
    return choice.through(Lookup(keys, tuple(map(float, values))))
