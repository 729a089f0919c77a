"""What the search is given: a few variables, and terms of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.expressions.terms import Atom, Monomial, Rewriting, Term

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
        first, last = self.offsets[0], self.offsets[-1]
        offsets = np.array([last - self.period, *self.offsets, first + self.period])
        repeats = self.period < math.inf
        base = np.floor(x / self.period) * self.period if repeats else 0.0
        place = np.searchsorted(offsets[1:-1], x - base, "left" if upwards else "right")
        found = base + offsets[place + upwards]
        return np.where(np.abs(x) < 1e12 * self.period, found, x) if repeats else found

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

    @property
    def term(self) -> Term:
        return Term.of(self.low if self.low == self.high else self.atom)


class Row(NamedTuple):
    """body <= 0, or body = 0."""

    name: str
    body: Term
    is_equality: bool = False


class Identity(NamedTuple):
    """Wherever a monomial holds all these factors, one atom can stand for them."""

    factors: Monomial
    atom: Atom


@dataclass(frozen=True)
class Problem:
    """Maximise `objective`, a rate over a cycle of this `length`.

    `expansions` and `identities` restate atoms in ways whose intervals stay finite in the tails.
    `outputs` are what a solution reports.
    """

    variables: Sequence[Variable]
    objective: Term
    length: Term
    rows: Sequence[Row]
    outputs: dict[str, Term]
    times: Sequence[Atom] = ()
    expansions: dict[Atom, Term] = field(default_factory=dict)
    identities: Sequence[Sequence[Identity]] = ((),)

    def substituted(self, variable: Variable, value: Term) -> "Problem":
        """Its bounds become rows."""
        new = Rewriting({variable.atom: value})
        rows = [row._replace(body=new(row.body)) for row in self.rows]
        if variable.low > -math.inf:
            rows.append(Row(variable.name, variable.low - value))
        if variable.high < math.inf:
            rows.append(Row(variable.name, value - variable.high))
        return replace(
            self,
            variables=[other for other in self.variables if other is not variable],
            objective=new(self.objective),
            rows=rows,
            outputs={name: new(term) for name, term in self.outputs.items()},
        )


def weight_of(variable: Variable, term: Term) -> Fraction | None:
    """Its coefficient, if it stands in the term only as a multiple of itself."""
    alone = ((variable.atom, 1),)
    rest = Term({monomial: w for monomial, w in term.parts.items() if monomial != alone})
    return None if variable.atom in rest.atoms() else term.parts.get(alone)
