"""Expressions as polynomials in atoms, with exact coefficients, so that like terms cancel."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from itertools import count
from typing import TypeAlias

from greenlot.expressions.functions import Exp, Function, Log, Power, Square, Within
from greenlot.expressions.typed_sums import typed_sum

_MOST_PRODUCTS = 120  # two sums that would give more monomials are multiplied as wholes
_DUST = 1e-12  # of the weights in a sum: what their own rounding may leave where they cancel
_serials = count()


class Atom:
    """A variable, or a function of a term. Equal atoms are one object.

    One that `is_timed` changes within a span of time, so only an integral can use it.
    """

    def __init__(
        self,
        function: Function | None = None,
        argument: "Term | None" = None,
        *,
        is_timed: bool | None = None,
        ingredients: "tuple[Term, ...]" = (),
    ) -> None:
        self.function, self.argument, self.serial = function, argument, next(_serials)
        self.ingredients = ingredients or ((argument,) if argument else ())
        self.is_timed = bool(argument and argument.is_timed) if is_timed is None else is_timed
        self.built_on: dict[object, Atom] = {}  # the atoms whose newest ingredient this is

    def __hash__(self) -> int:
        return self.serial

    @property
    def base(self) -> "Atom | None":
        """Its argument, if that is one atom."""
        return self.argument.atom if self.argument else None


Monomial: TypeAlias = tuple[tuple[Atom, int], ...]  # atoms with their powers, the oldest first
TermKey: TypeAlias = frozenset[tuple[Monomial, Fraction]]


def times(a: Monomial, b: Monomial) -> Monomial:
    if not (a and b):
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(((x, p) for x, p in powers.items() if p), key=lambda pair: pair[0].serial))


def inverse(monomial: Monomial) -> Monomial:
    return tuple((atom, -power) for atom, power in monomial)


class Term:
    __slots__ = ("parts",)

    def __init__(self, parts: Mapping[Monomial, Fraction]) -> None:
        self.parts = {monomial: weight for monomial, weight in parts.items() if weight}

    @staticmethod
    def of(value: "Term | Atom | float | Fraction") -> "Term":
        if isinstance(value, Term):
            return value
        if isinstance(value, Atom):
            return Term({((value, 1),): Fraction(1)})
        return Term({(): value if isinstance(value, Fraction) else Fraction(float(value))})

    @property
    def constant(self) -> float | None:
        """Its value, if it has no atom."""
        return None if any(self.parts) else float(self.parts.get((), 0))

    @property
    def offset(self) -> float:
        """Its part that has no atom."""
        return float(self.parts.get((), 0))

    @property
    def atom(self) -> Atom | None:
        """The atom that it is, if it is just one."""
        monomial = next(iter(self.parts), ())
        return monomial[0][0] if monomial and self.parts == {((monomial[0][0], 1),): 1} else None

    @property
    def is_timed(self) -> bool:
        return any(atom.is_timed for monomial in self.parts for atom, _ in monomial)

    @property
    def key(self) -> "TermKey":
        """Equal for equal terms, and fit for a dictionary."""
        return frozenset(self.parts.items())

    def by_timed_part(self) -> "dict[Monomial, Term]":
        """The factor, free of time, of each product of timed atoms."""
        found: dict[Monomial, dict[Monomial, Fraction]] = {}
        for monomial, weight in self.parts.items():
            timed = tuple(factor for factor in monomial if factor[0].is_timed)
            steady = tuple(factor for factor in monomial if not factor[0].is_timed)
            found.setdefault(timed, {})[steady] = weight
        return {timed: Term(parts) for timed, parts in found.items()}

    def factor_of(self, atom: Atom, power: int = 1) -> "Term":
        """What multiplies that power of the atom."""
        factor = atom, power
        having = {m: weight for m, weight in self.parts.items() if factor in m}
        return Term({tuple(f for f in m if f != factor): weight for m, weight in having.items()})

    def dust(self, *summands: "Term", share: float = _DUST) -> "Term":
        """Its parts that are next to nothing beside the same parts of what it was summed from."""
        given = ((m, w) for one in summands for m, w in one.parts.items() if m in self.parts)
        return Term({m: self.parts[m] for m, w in given if abs(self.parts[m] / w) <= share})

    def without_dust(self, *summands: "Term") -> "Term":
        """Exactly, 0.1 x + 0.9 x - x is 3e-17 x, and a row of that would hold x at 0."""
        dust = self.dust(*summands).parts
        parts = {m: weight for m, weight in self.parts.items() if not m or m not in dust}
        if (offset := typed_sum(self.offset, *(one.offset for one in summands))) != self.offset:
            parts[()] = Fraction(offset)
        return Term(parts)

    def less(self, other: "Term | float") -> "Term":
        """The difference of two amounts that a user typed."""
        return (self - other).without_dust(self)

    def rewritten(self, replaced: "Mapping[Atom, Term]") -> "Term":
        return Rewriting(replaced)(self)

    def atoms(self, seen: set[Atom] | None = None) -> Iterator[Atom]:
        """All that it is built from, each once, and each after its own ingredients."""
        seen = set() if seen is None else seen
        for monomial in self.parts:
            for atom, _ in monomial:
                if atom not in seen:
                    seen.add(atom)
                    for ingredient in atom.ingredients:
                        yield from ingredient.atoms(seen)
                    yield atom

    def __add__(self, other: "Term | float") -> "Term":
        parts = dict(self.parts)
        for monomial, weight in Term.of(other).parts.items():
            parts[monomial] = parts[monomial] + weight if monomial in parts else weight
        return Term(parts)

    def __mul__(self, other: "Term | float") -> "Term":
        a, b = self, Term.of(other)
        if min(len(a.parts), len(b.parts)) > 1 and len(a.parts) * len(b.parts) > _MOST_PRODUCTS:
            a, b = a.whole(), b.whole()
        parts: dict[Monomial, Fraction] = {}
        for first, weight in a.parts.items():
            for second, factor in b.parts.items():
                both, size = times(first, second), weight * factor
                parts[both] = parts[both] + size if both in parts else size
        return Term(parts)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Term":
        return Term({monomial: -weight for monomial, weight in self.parts.items()})

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -other

    def __rsub__(self, other: float) -> "Term":
        return -self + other

    def __truediv__(self, other: "Term | float") -> "Term":
        return self * Term.of(other) ** -1

    def __rtruediv__(self, other: float) -> "Term":
        return self**-1 * other

    def __pow__(self, exponent: "Term | float") -> "Term":
        """An exponent that varies needs a base that is not negative: the caller sees to that."""
        if (power := Term.of(exponent).constant) is None:
            return (self.through(Log()) * exponent).exp()
        if power != round(power) or abs(power) > 64:
            if power % 2 == 0:
                return self.through(Square()) ** (power / 2)
            if power % 2 == 1:  # a negative base keeps its sign
                return self * self ** (power - 1)
            # With its factor taken out, one root serves every multiple of its argument.
            factor = abs(next(iter(self.parts.values()))) if len(self.parts) == 1 else Fraction(1)
            return (self * Term.of(1 / factor)).through(Power(power)) * math.pow(factor, power)
        if power in (0, 1):
            return self if power else Term.of(1.0)
        if not self.parts and power < 0:
            raise ZeroDivisionError
        if len(self.parts) > 1:
            return self.whole() ** power
        whole = round(power)
        return Term({tuple((a, p * whole) for a, p in m): w**whole for m, w in self.parts.items()})

    def __rpow__(self, base: float) -> "Term":
        return Term.of(base) ** self

    def exp(self) -> "Term":
        return self.through(Exp())

    def through(self, function: Function) -> "Term":
        if (value := self.constant) is not None:
            return Term.of(function.at(value))
        newest = max((atom for m in self.parts for atom, _ in m), key=lambda atom: atom.serial)
        key = function, self.key
        if key not in newest.built_on:
            newest.built_on[key] = Atom(function, self)
        return Term.of(newest.built_on[key])

    def whole(self) -> "Term":
        """The same as one atom, which is worked out once and never multiplied out."""
        return self.through(Within()) if len(self.parts) > 1 else self

    def factored(self) -> "Term":
        """The atoms that all its monomials share, times the rest as a whole."""
        first, *others = self.parts or [()]
        shared = tuple(factor for factor in first if all(factor in other for other in others))
        rest = Term({times(monomial, inverse(shared)): w for monomial, w in self.parts.items()})
        return rest.whole() * Term({shared: Fraction(1)})

    def not_negative(self) -> "Term":
        """The same, for a term that another row keeps at 0 or above."""
        return self.through(Within(0.0))


class Rewriting:
    """Replaces atoms, inside functions but not integrals. `tidy` may then change each monomial."""

    def __init__(
        self,
        replaced: Mapping[Atom, Term],
        tidy: Callable[[Monomial], Monomial] | None = None,
        *,
        in_numerators_only: bool = False,
    ) -> None:
        self._replaced, self._tidy, self._in_numerators_only = replaced, tidy, in_numerators_only
        self._rebuilt: dict[Atom, Term | None] = {}

    def _atom(self, atom: Atom, power: int) -> Term | None:
        """None where it stays as it is."""
        if atom in self._replaced:
            return None if self._in_numerators_only and power < 0 else self._replaced[atom]
        if atom.argument is None or atom.function is None or not atom.function.is_pointwise:
            return None
        if atom not in self._rebuilt:
            new = self(atom.argument)
            is_same = new.parts == atom.argument.parts
            self._rebuilt[atom] = None if is_same else new.through(atom.function)
        return self._rebuilt[atom]

    def __call__(self, term: Term) -> Term:
        parts: dict[Monomial, Fraction] = {}
        for monomial, weight in term.parts.items():
            new = [(self._atom(atom, power), atom, power) for atom, power in monomial]
            product = Term({tuple((a, p) for found, a, p in new if found is None): weight})
            for found, _, power in new:
                product = product if found is None else product * found**power
            for piece, size in product.parts.items():
                piece = self._tidy(piece) if self._tidy else piece
                parts[piece] = parts[piece] + size if piece in parts else size
        return Term(parts)
