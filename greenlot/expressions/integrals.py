"""Integrals over a span of time, as atoms. They are exact: only an evaluation takes a rule."""

import math
from dataclasses import dataclass
from fractions import Fraction

from greenlot.expressions.functions import Function, Log, Power, Within
from greenlot.expressions.terms import Atom, Monomial, Term


class Span:
    """A clock that runs from `start` for a `width`. No plan makes either negative.

    `end` is their sum in its simplest form. No plan takes the clock past `latest`.
    """

    def __init__(
        self, width: Term, ends: tuple[Term, Term] | None = None, latest: float = math.inf
    ) -> None:
        self.width, self.latest = width, latest
        self.start, self.end = ends or (Term.of(0.0), width)
        self.clock = Atom(Clock(self), is_timed=True, ingredients=(width, self.start))
        self._atoms: dict[tuple[type, Monomial], Atom] = {}

    def integral(self, rate: Term) -> Term:
        """Over the whole span."""
        exact, left = self._split(rate)
        return (
            self._primitive(exact, self.end) - self._primitive(exact, self.start) + self._of(left)
        )

    def onwards(self, rate: Term, *, never_cancels: bool = False) -> Term:
        """From the clock to the span's end. A closed form cancels near that end."""
        if never_cancels and rate.is_timed:
            return self._onwards_plainly(rate)
        exact, left = self._split(rate)
        now = Term.of(self.clock)
        to_come = self._primitive(exact, self.end) - self._primitive(exact, now)
        return to_come + self._of(left, Onwards)

    def _onwards_plainly(self, rate: Term) -> Term:
        """Only powers of what is left of the span have a closed form in which nothing cancels."""
        left = (self.end - Term.of(self.clock)).whole()
        parts = rate.by_timed_part()
        if any(atom is not left.atom or power < 0 for one in parts for atom, power in one):
            return self._of(rate.whole().by_timed_part(), Onwards)
        return self._primitive({sum(p for _, p in one): f for one, f in parts.items()}, left)

    def primitive(self, rate: Term) -> Term:
        """One whose derivative is the rate. Where it can, it leaves the width out."""
        exact, left = self._split(rate)
        known = self._primitive(exact, Term.of(self.clock))
        for monomial in list(left):
            if logarithm := self._logarithm(monomial):
                known += left.pop(monomial) * logarithm
        return known - self._of(left, Onwards)

    def _logarithm(self, monomial: Monomial) -> Term | None:
        """The primitive of 1 / (a + b · clock), as in the hazard of goods that expire."""
        (atom, power), *others = monomial
        line = atom.argument if atom.function == Within() else None
        if line is None or others or power != -1 or self.start.parts:
            return None
        if line.parts.keys() != {(), ((self.clock, 1),)}:
            return None
        return (line / line.offset).through(Log()) / line.factor_of(self.clock)

    def at_start(self, term: Term) -> Term:
        whole = {
            atom: self.integral(atom.argument) for atom in self._running(term) if atom.argument
        }
        return term.rewritten(whole | {self.clock: self.start})

    def at_end(self, term: Term) -> Term:
        nothing = dict.fromkeys(self._running(term), Term.of(0.0))
        return term.rewritten(nothing | {self.clock: self.end})

    def at_share(self, term: Term, share: float) -> Term | None:
        """Its value part of the way along. None if it holds a running integral."""
        now = self.start + self.width * share
        return None if self._running(term) else term.rewritten({self.clock: now})

    def _running(self, term: Term) -> list[Atom]:
        return [atom for atom in term.atoms() if atom.function == Onwards(self)]

    def _split(self, rate: Term) -> tuple[dict[float, Term], dict[Monomial, Term]]:
        """The factor of each power of the clock, and that of each other timed monomial."""
        exact: dict[float, Term] = {}
        left: dict[Monomial, Term] = {}
        for monomial, factor in rate.by_timed_part().items():
            power = self._power_of_clock(monomial)
            if power is not None and power > -1:
                exact[power] = factor + exact.get(power, 0.0)
            else:
                left[monomial] = factor
        return exact, left

    def _power_of_clock(self, monomial: Monomial) -> float | None:
        total = 0.0
        for atom, power in monomial:
            if atom is self.clock:
                total += power
            elif isinstance(atom.function, Power) and atom.base is self.clock:
                total += power * atom.function.exponent
            else:
                return None
        return total

    def _primitive(self, exact: dict[float, Term], at: Term) -> Term:
        parts = (factor * at ** (power + 1) / (power + 1) for power, factor in exact.items())
        return sum(parts, Term.of(0.0))

    def _of(self, left: dict[Monomial, Term], kind: "type[OverSpan] | None" = None) -> Term:
        kind, total = kind or Integral, Term.of(0.0)
        for monomial, factor in left.items():
            if (kind, monomial) not in self._atoms:
                rate = Term({monomial: Fraction(1)})
                self._atoms[kind, monomial] = Atom(
                    kind(self),
                    rate,
                    is_timed=kind is Onwards,
                    ingredients=(rate, *self.clock.ingredients),
                )
            total += factor * Term.of(self._atoms[kind, monomial])
        return total


@dataclass(frozen=True)
class OverSpan(Function):
    """It has no value at one argument, so each way of evaluating terms treats it apart."""

    span: Span
    is_pointwise = False


@dataclass(frozen=True)
class Clock(OverSpan):
    """It runs from the span's start to its end."""


@dataclass(frozen=True)
class Integral(OverSpan):
    """Of its argument over the span."""


@dataclass(frozen=True)
class Onwards(OverSpan):
    """The integral of its argument from the clock to the span's end."""


def has_integrals(term: Term) -> bool:
    return any(isinstance(atom.function, Integral) for atom in term.atoms())
