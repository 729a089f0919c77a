"""A region on a tape: the intervals and Taylor models of what a cycle earns, and of each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.expressions import intervals
from greenlot.expressions.enclosing import FINEST, Enclosed, Encloser
from greenlot.expressions.intervals import EPSILON
from greenlot.expressions.narrowing import narrow
from greenlot.expressions.taylor import Models, Taylor
from greenlot.expressions.terms import Atom, Monomial, Rewriting, Term, inverse, times
from greenlot.problems.problem import Identity, Region
from greenlot.problems.tails import endless, implied_bodies, with_squares_completed, without_counts

_EASING = 1e-12  # of each row's constant, which is a rounded number itself


class Plain(NamedTuple):
    """What intervals alone show of each box."""

    enclosed: Enclosed
    most: Array  # of φ
    length: Array  # an interval
    is_infeasible: Mask


class Enclosures:
    """φ is what a cycle earns beyond a target. `variables` has the enumerated ones last."""

    def __init__(self, region: Region) -> None:
        self.variables = sorted(region.variables, key=lambda v: v.is_enumerated or v.low == v.high)
        moving = [v for v in self.variables if v.low != v.high and not v.is_enumerated]
        self.taylor = Taylor(len(moving), len(self.variables))
        self.low, self.high = (
            np.array([[getattr(v, end)] for v in self.variables], dtype=float)
            for end in ("low", "high")
        )
        target = Atom()
        self._inputs = [*(v.atom for v in self.variables), target]
        phi = (region.objective - Term.of(target)) * region.length
        given = [body for row in region.rows for body in row.eased(_EASING)]
        self.rows = self._without_denominators(given)

        self._tape = tape = Encloser(self._inputs)
        self._phi, self._rows = tape.add(phi), [tape.add(body) for body in self.rows]
        self._modelled, self._length = len(tape), tape.add(region.length)
        self.numbers_per_box = self._modelled * (self.taylor.size + len(self.variables))
        self._phi_forms, self._row_forms = [self._phi], [*self._rows, *map(tape.add, given)]
        forms = [phi]
        if unbounded := endless(self.variables):
            if (uncounted := without_counts(phi, given, self.variables)) is not phi:
                forms.append(uncounted)
                self._phi_forms.append(tape.add(uncounted, region.times))
            self._row_forms += map(tape.add, implied_bodies(given, unbounded))
            self._phi_forms.append(tape.add(with_squares_completed(phi, unbounded)))
        inner = (atom.argument for atom in phi.atoms() if atom.argument and not atom.is_timed)
        divides = any(power < 0 for term in (phi, *inner) for m in term.parts for _, power in m)
        for identities in region.identities if divides or unbounded else ():
            restated = Rewriting(
                region.expansions,
                lambda monomial, known=identities: _by_identities(monomial, known),  # type: ignore[misc]
                in_numerators_only=True,
            )
            self._phi_forms += [tape.add(restated(form), region.times) for form in forms]
            self._row_forms += [
                tape.add(restated(body), region.times) for body in (*self.rows, *given)
            ]

    def _without_denominators(self, bodies: list[Term]) -> list[Term]:
        """Each row times those of its denominators that are never negative."""
        below = list({a: None for body in bodies for m in body.parts for a, p in m if p < 0})
        if not below:
            return bodies
        tape = Encloser(self._inputs[:-1])
        slots = [tape.add(Term.of(atom)) for atom in below]
        least = intervals.ends(tape.intervals(self.low, self.high, 1e-2).slots[slots])[0][:, 0]
        cleared = []
        for body in bodies:
            for atom in (atom for atom, end in zip(below, least, strict=True) if end >= 0):
                power = min((p for m in body.parts for a, p in m if a is atom), default=0)
                body = body * Term.of(atom) ** max(-power, 0)
            cleared.append(body)
        return cleared

    @property
    def work(self) -> float:
        return self._tape.all_work

    def plain(
        self, low: Array, high: Array, target: float, tolerance: Array | float = FINEST
    ) -> Plain:
        """`tolerance` is the relative error that each box can afford in an integral."""
        fixed = np.full((1, low.shape[1]), target)
        found = self._tape.intervals(np.vstack([low, fixed]), np.vstack([high, fixed]), tolerance)
        is_broken = (found.slots[self._row_forms, 0] < 0).any(axis=0)
        most = found.slots[self._phi_forms, 1].min(axis=0)
        return Plain(found, most, found.slots[self._length], found.is_undefined | is_broken)

    def narrowed(self, enclosed: Enclosed, has_target: bool) -> tuple[Array, Array]:
        """The part of each box in which the rows can hold, and a plan can reach the target."""
        slots = np.array(enclosed.slots, order="C")
        slots[self._row_forms, 1] = np.minimum(slots[self._row_forms, 1], 0.0)
        if has_target:
            slots[self._phi_forms, 0] = np.minimum(slots[self._phi_forms, 0], 0.0)
        narrow(self._tape, slots)
        self._tape.work += 2 * slots.size
        return intervals.ends(slots[[self._tape.slot_of(v.atom) for v in self.variables]])

    def models(self, middle: Array, radius: Array, target: float, plain: Enclosed) -> Models:
        """That of φ, and then one for each row."""
        given = self.taylor.variables(middle, radius)
        fixed = Models(np.zeros_like(given.coefficients[:1]), np.zeros_like(given.remainders[:1]))
        fixed.coefficients[:, 0] = target
        inputs = Models(*map(np.concatenate, zip(given, fixed, strict=True)))
        found = self._tape.models(self.taylor, inputs, plain, self._modelled)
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
