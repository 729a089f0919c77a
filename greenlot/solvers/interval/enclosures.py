"""A problem on a tape: the intervals and Taylor models of what a cycle earns, and of each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.expressions import intervals
from greenlot.expressions.intervals import EPSILON
from greenlot.expressions.tape import Tape
from greenlot.expressions.taylor import Models, Taylor
from greenlot.expressions.terms import Atom, Monomial, Rewriting, Term, inverse, times
from greenlot.solvers.interval.problem import Identity, Problem

_EASING = 1e-12  # of each row's constant, which is a rounded number itself


class Plain(NamedTuple):
    """What intervals alone show of each box."""

    slots: Array
    most: Array  # of φ
    length: Array  # an interval
    is_infeasible: Mask


class Enclosures:
    """φ is what a cycle earns beyond a target. `variables` has the enumerated ones last."""

    def __init__(self, problem: Problem) -> None:
        self.variables = sorted(problem.variables, key=lambda v: v.is_enumerated or v.low == v.high)
        moving = [v for v in self.variables if v.low != v.high and not v.is_enumerated]
        self.taylor = Taylor(len(moving), len(self.variables))
        self.low, self.high = (
            np.array([[getattr(v, end)] for v in self.variables], dtype=float)
            for end in ("low", "high")
        )
        target = Atom()
        self._inputs = [*(v.atom for v in self.variables), target]
        phi = (problem.objective - Term.of(target)) * problem.length
        given = [
            body
            for row in problem.rows
            for body in ((row.body, -row.body) if row.is_equality else (row.body,))
        ]
        given = [body - _EASING * abs(float(body.parts.get((), 0))) for body in given]
        self.rows = self._without_denominators(given)

        self._tape = tape = Tape(self._inputs)
        self._phi, self._rows = tape.add(phi), [tape.add(body) for body in self.rows]
        self._modelled, self._length = len(tape), tape.add(problem.length)
        self.numbers_per_box = self._modelled * (self.taylor.size + len(self.variables))
        self._phi_forms, self._row_forms = [self._phi], [*self._rows, *map(tape.add, given)]
        for identities in problem.identities if not np.isfinite(self.high - self.low).all() else ():
            restated = Rewriting(
                problem.expansions,
                lambda monomial, known=identities: _by_identities(monomial, known),  # type: ignore[misc]
                in_numerators_only=True,
            )
            self._phi_forms.append(tape.add(restated(phi), problem.times))
            self._row_forms += [
                tape.add(restated(body), problem.times) for body in (*self.rows, *given)
            ]

    def _without_denominators(self, bodies: list[Term]) -> list[Term]:
        """Each row times those of its denominators that are never negative."""
        below = list({a: None for body in bodies for m in body.parts for a, p in m if p < 0})
        if not below:
            return bodies
        tape = Tape(self._inputs[:-1])
        slots = [tape.add(Term.of(atom)) for atom in below]
        least = intervals.ends(tape.intervals(self.low, self.high)[0][slots])[0][:, 0]
        cleared = []
        for body in bodies:
            for atom in (atom for atom, end in zip(below, least, strict=True) if end >= 0):
                power = min((p for m in body.parts for a, p in m if a is atom), default=0)
                body = body * Term.of(atom) ** max(-power, 0)
            cleared.append(body)
        return cleared

    def plain(self, low: Array, high: Array, target: float) -> Plain:
        fixed = np.full((1, low.shape[1]), target)
        slots, undefined = self._tape.intervals(np.vstack([low, fixed]), np.vstack([high, fixed]))
        is_broken = (slots[self._row_forms, 0] < 0).any(axis=0)
        most = slots[self._phi_forms, 1].min(axis=0)
        return Plain(slots, most, slots[self._length], undefined | is_broken)

    def models(self, middle: Array, radius: Array, target: float, slots: Array) -> Models:
        """That of φ, and then one for each row."""
        given = self.taylor.variables(middle, radius)
        fixed = Models(np.zeros_like(given.coefficients[:1]), np.zeros_like(given.remainders[:1]))
        fixed.coefficients[:, 0] = target
        inputs = Models(*map(np.concatenate, zip(given, fixed, strict=True)))
        found = self._tape.models(self.taylor, inputs, slots, self._modelled)
        return found.take([self._phi, *self._rows])


def centred(low: Array, high: Array) -> tuple[Array, Array]:
    """A middle and a radius that cover each range."""
    middle = np.nan_to_num(0.5 * (low + high), nan=0.0, posinf=0.0, neginf=0.0)
    return middle, np.maximum(high - middle, middle - low) * (1 + 2 * EPSILON)


def _by_identities(monomial: Monomial, identities: Sequence[Identity]) -> Monomial:
    for factors, atom in identities:
        while all(dict(monomial).get(a, 0) * power >= 1 for a, power in factors):
            monomial = times(times(monomial, inverse(factors)), ((atom, 1),))
    return monomial
