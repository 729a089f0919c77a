"""How a piece of the cycle is laid on a span, and how a stock is solved along it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from greenlot.expressions.functions import Exp, Log, Power
from greenlot.expressions.integrals import Span
from greenlot.expressions.powers import with_powers_merged
from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Atom, Term

_FEW_MONOMIALS = 3
_UNKNOWN_POWER = -0.51  # what a logarithm of the time counts as


class Level(NamedTuple):
    within: Term
    at_start: Term
    at_end: Term


@dataclass(frozen=True)
class Course:
    """`time` is a term of the span's clock, and `pace` is how fast it moves for each tick.

    With `ranges`, the clock is raised to a power, and the roots of that power are merged.
    """

    span: Span
    time: Term
    pace: Term
    is_backwards: bool
    ranges: Ranges | None = None

    def _paced(self, rate: Term) -> Term:
        paced = rate * self.pace
        return with_powers_merged(paced, self.ranges) if self.ranges else paced

    def integral(self, rate: Term) -> Term:
        return self.span.integral(self._paced(rate))

    def at_start(self, term: Term) -> Term:
        return self.span.at_end(term) if self.is_backwards else self.span.at_start(term)

    def at_end(self, term: Term) -> Term:
        return self.span.at_start(term) if self.is_backwards else self.span.at_end(term)

    def solved(
        self,
        base: Term,
        hazard: Term,
        known: Term,
        is_known_at_start: bool,
        *,
        is_root: bool = False,
    ) -> Level:
        """Of d stock / d time = -base - hazard · stock, by its integrating factor."""
        way = -1 if self.is_backwards else 1
        exposure = self.span.primitive(self._paced(hazard)) * way
        at_known = self.at_start if is_known_at_start else self.at_end
        paced = self._paced(base)
        if exposure.parts:
            paced = paced.factored() * exposure.exp()
        # The integral from now to the end at which the stock is known.
        to_known = self.span.onwards(paced, never_cancels=is_root and not self.is_backwards) * way
        if is_known_at_start != self.is_backwards:
            to_known -= self.span.integral(paced) * way
        within = (shared(known) * at_known(exposure).exp() + to_known) * (-exposure).exp()
        if is_known_at_start:
            return Level(within, known, shared(self.at_end(within)))
        return Level(within, shared(self.at_start(within)), known)


def shared(term: Term) -> Term:
    """A long sum as one atom, so that it is worked out once wherever it is used."""
    if len(term.parts) <= _FEW_MONOMIALS:
        return term
    # A divisor stays beside what it divides, where a share of the cycle is seen to be finite.
    divides = any(power < 0 for monomial in term.parts for _, power in monomial)
    return term.whole() if divides else term.factored()


def roots_at(time: Atom, end: Term, rates: Iterable[Term]) -> list[float]:
    """The exponent of each root or logarithm in the rates whose argument is 0 at that time."""
    found, seen = [], set[Atom]()
    for atom in (atom for rate in rates for atom in rate.atoms(seen)):
        if atom.is_timed and atom.argument and isinstance(atom.function, Power | Log):
            try:
                is_0 = not atom.argument.rewritten({time: end}).parts
            except ArithmeticError:
                continue
            if is_0:
                found.append(getattr(atom.function, "exponent", _UNKNOWN_POWER))
    return found


def has_fixed_feature(time: Atom, rates: Iterable[Term], *moving: Term) -> bool:
    """Whether a peak, a wave or a pole stays at its time while these terms change."""
    movers = {atom for term in moving for atom in term.atoms()}
    terms = [*rates, *(one for rate in rates for atom in rate.atoms() for one in atom.ingredients)]
    for atom, power in {factor for term in terms for monomial in term.parts for factor in monomial}:
        if not (atom.argument and atom.function) or (atom.function.is_identity and power > 0):
            continue
        inside = set(atom.argument.atoms())
        is_straight = set(atom.argument.by_timed_part()) <= {(), ((time, 1),)}
        is_gentle = isinstance(atom.function, Exp) and is_straight
        if time in inside and inside.isdisjoint(movers) and not is_gentle:
            return True
    return False


def grading_for(exponents: list[float]) -> int:
    """A power of the clock for the time, which makes these roots of it smooth, or else flat."""
    for power in range(2, 11):
        if all(abs(power * one - round(power * one)) < 1e-14 for one in exponents):
            return power
    return min(math.ceil(4 / max(1 + min(*exponents, 0.0), 0.01)), 40)
