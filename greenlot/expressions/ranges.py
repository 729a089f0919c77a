"""The range of one term over one box, quickly. Sums are exact, so equal ends compare as equal."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

import numpy as np

from greenlot.expressions.functions import Reciprocal, Square
from greenlot.expressions.integrals import Integral, OverSpan
from greenlot.expressions.terms import Atom, Monomial, Term

End = Fraction | float  # a float only where it is infinite
Ends = tuple[End, End]


def _exact(end: End) -> End:
    return Fraction(end) if math.isfinite(end) else end


def _sum(a: End, b: End) -> End:
    return a if isinstance(a, float) else b if isinstance(b, float) else a + b


def _times(a: End, b: End) -> End:
    if not (a and b):
        return Fraction(0)
    if isinstance(a, float) or isinstance(b, float):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b


def _product(a: Ends, b: Ends) -> Ends:
    corners = [_times(x, y) for x in a for y in b]
    return min(corners), max(corners)


class Ranges:
    def __init__(self, ends: Mapping[Atom, tuple[float, float]]) -> None:
        self._known = {(atom, 1): (_exact(low), _exact(high)) for atom, (low, high) in ends.items()}

    def declare(self, atom: Atom, low: float, high: float) -> None:
        self._known[atom, 1] = _exact(low), _exact(high)

    def of(self, term: Term) -> Ends:
        low: End = Fraction(0)
        high: End = Fraction(0)
        for monomial, weight in term.parts.items():
            ends: Ends = weight, weight
            if monomial:
                least, most = (_times(weight, end) for end in self._of_product(monomial))
                ends = (least, most) if weight > 0 else (most, least)
            low, high = _sum(low, ends[0]), _sum(high, ends[1])
        return low, high

    def largest_part(self, term: Term) -> float:
        """Of the finite numbers that add up to its upper end."""
        sizes = (abs(_rounded(self.of(Term({m: w}))[1])) for m, w in term.parts.items())
        return max(filter(math.isfinite, sizes), default=0.0)

    def _of_product(self, monomial: Monomial) -> Ends:
        return reduce(_product, (self._power(atom, power) for atom, power in monomial))

    def nearest_to_0(self, term: Term) -> float:
        low, high = self.of(term)
        return _rounded(min(max(low, Fraction(0)), high))

    def _over_span(self, atom: Atom, function: OverSpan) -> Ends:
        shortest, longest = (max(end, Fraction(0)) for end in self.of(function.span.width))
        length = shortest if isinstance(function, Integral) else Fraction(0), longest
        if atom.argument:
            return _product(length, self.of(atom.argument))
        earliest, latest = (max(end, Fraction(0)) for end in self.of(function.span.start))
        return earliest, min(_sum(latest, longest), _exact(function.span.latest))

    def _power(self, atom: Atom, power: int) -> Ends:
        if (atom, power) not in self._known:
            function = atom.function
            inner: Ends = -math.inf, math.inf
            if power == 1 and isinstance(function, OverSpan):
                inner, function = self._over_span(atom, function), None
            elif power == 1:
                inner = self.of(atom.argument) if atom.argument else inner
            elif power < 0 or power % 2 == 0:
                function = Reciprocal() if power < 0 else Square()
                inner = self._power(atom, -power if power < 0 else power // 2)
            else:
                return _product(self._power(atom, power - 1), self._power(atom, 1))
            if function:
                with np.errstate(all="ignore"):
                    bounds = function.enclosure(*(np.array([_rounded(end)]) for end in inner))[0]
                inner = -float(bounds[0, 0]), float(bounds[1, 0])
            self._known[atom, power] = _exact(inner[0]), _exact(inner[1])
        return self._known[atom, power]


def _rounded(end: End) -> float:
    return math.inf if end > 1e300 else -math.inf if end < -1e300 else float(end)
