"""Where a plan lies in a problem: its point in each region, and how well that region holds it."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.expressions.enclosing import AtPoints
from greenlot.expressions.integrals import has_integrals
from greenlot.expressions.lowering import Cuts, Lowering
from greenlot.expressions.terms import Atom, Term
from greenlot.problems.problem import Problem, Region

TOUCHES = 1e-5  # relative. A point that misses a region's rows by no more is in it
_MOST_PLACES = 64
_NUDGE = 1e-4  # so small that even an exponential is about straight over it


class Measure(NamedTuple):
    value: float
    size: float


class Place:
    """A point of a region. The variables that `move` can change by a little there."""

    def __init__(self, region: Region, point: Array) -> None:
        self.region, self.variables, self.point = region, list(region.variables), point
        self.moves = np.array([v.grid is None and v.low < v.high for v in self.variables])
        atoms = [variable.atom for variable in self.variables]
        terms = [region.objective, *(row.body for row in region.rows)]
        self._moving = _built_on({a for a, m in zip(atoms, self.moves, strict=True) if m}, terms)
        self.cuts: Cuts = {}
        if any(map(has_integrals, terms)) and not np.isnan(point).any():
            self.cuts = AtPoints(atoms, terms).at(point, 1e-9)[2]
        self._here = Lowering(dict(zip(atoms, point, strict=True)), is_clipped=True, cuts=self.cuts)
        # Each variable is nudged by another share, so that the changes do not cancel.
        scales, shares = [v.scale for v in self.variables], np.linspace(1, 2, len(point))
        at_scale = np.where(self.moves, np.maximum(np.abs(point), scales), point)
        self._at_scale, self._nudged = (
            Lowering(dict(zip(atoms, values, strict=True)), cuts=self.cuts)
            for values in (at_scale, at_scale * (1 + _NUDGE * shares * self.moves))
        )
        self.objective = self._measure(region.objective)
        self.rows = [self._measure(row.body, row.size) for row in region.rows]

    def _measure(self, term: Term, typed_size: float = 0.0) -> Measure:
        """Where all of a term is about 0, its size is what its variables can make of it."""
        moves = np.array([not self._moving.isdisjoint(dict(part)) for part in term.parts or [()]])
        here = np.array(self._here.summands(term), dtype=float)
        if not moves.any():
            return Measure(here.sum(), np.abs(here).max(initial=typed_size))

        # Its largest part. All that is held counts as one part, so that a big M cancels.
        size = np.abs(here[moves]).max(initial=abs(here[~moves].sum()))
        reach = abs(self._nudged(term) - self._at_scale(term)) / _NUDGE
        return Measure(here.sum(), reach if size <= 1e-6 * reach < math.inf else size)

    @property
    def excess(self) -> float:
        """By how much it misses its worst row, as a share of that row's size."""
        past = [
            (abs(value) if row.is_equality else value) / (size + 1e-300)
            for row, (value, size) in zip(self.region.rows, self.rows, strict=True)
        ]
        return float(np.fmax.reduce(past, initial=0.0))


def _built_on(variables: set[Atom], terms: list[Term]) -> set[Atom]:
    """These, and each atom of the terms that changes with them."""
    found, seen = set(variables), set[Atom]()
    for atom in (atom for term in terms for atom in term.atoms(seen)):
        inside = (one for term in atom.ingredients for factors in term.parts for one, _ in factors)
        if atom.is_timed or not found.isdisjoint(inside):
            found.add(atom)
    return found


def _places_in(region: Region, point: Array) -> Iterator[Place]:
    """A variable that no plan gives, such as the sign in an abs, takes each value that fits."""
    if not np.isnan(point).any():
        yield Place(region, point)
        return
    index = int(np.isnan(point).argmax())
    variable = region.variables[index]
    values = variable.listed or [min(max(0.0, variable.low), variable.high)]
    points = [np.where(np.arange(len(point)) == index, value, point) for value in values]
    excess = [Place(region, one).excess for one in points]
    for one, by in zip(points, excess, strict=True):
        if by <= max(min(excess), TOUCHES):
            yield from _places_in(region, one)


class Nearby(NamedTuple):
    """A plan's values by name, and the regions that touch it. There, each limit is a row."""

    problem: Problem
    values: Mapping[str, float]

    def places(self) -> list[Place]:
        """None at all where too many meet."""
        with np.errstate(all="ignore"):
            found = list(islice(self._each_place(), _MOST_PLACES + 1))
        return found if len(found) <= _MOST_PLACES else []

    def _each_place(self) -> Iterator[Place]:
        for region in self.problem.regions():
            point = [self.values.get(variable.name, math.nan) for variable in region.variables]
            yield from _places_in(region, np.array(point, dtype=float))
