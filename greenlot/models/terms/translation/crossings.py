"""When a condition on the time switches. It must be one function of the time, within others."""

from collections.abc import Callable
from typing import NamedTuple

from greenlot.expressions.functions import Exp, Log, Power, Tanh, Within
from greenlot.expressions.named_functions import SMOOTH
from greenlot.expressions.terms import Atom, Monomial, Term


class Unsolvable(Exception):
    pass


class _Layer(NamedTuple):
    """rest + slope · atom^power, where only the atom changes with time."""

    rest: Term
    slope: Term
    atom: Atom
    power: int


def _peeled(term: Term) -> _Layer:
    parts = term.by_timed_part()
    rest = parts.pop((), Term.of(0.0))
    if len(parts) == 2 and (square := _as_a_square(rest, parts)):
        return square
    if len(parts) != 1 or len(monomial := next(iter(parts))) != 1:
        raise Unsolvable
    ((atom, power),) = monomial
    if atom.function and not isinstance(atom.function, Exp | Log | Power | Tanh | Within):
        raise Unsolvable
    return _Layer(rest, parts[monomial], atom, power)


def _as_a_square(rest: Term, parts: dict[Monomial, Term]) -> _Layer | None:
    """a·t² + b·t + c is a·(t + b/2a)² and a rest, unless that divides by what may be 0."""
    line, square = sorted(parts, key=lambda monomial: monomial[0][1])
    time, bend = line[0][0], parts[square]
    if time.function or (line, square) != (((time, 1),), ((time, 2),)) or len(bend.parts) > 1:
        return None
    shift = parts[line] / (2 * bend)
    if any(power < 0 for monomial in shift.parts for _, power in monomial):
        return None
    shifted = (shift + Term.of(time)).whole().atom
    return _Layer(rest - bend * shift * shift, bend, shifted, 2) if shifted else None


class Crossings:
    """`sign_of` gives that of a term: -1, 0 or 1. It may split the region, or cut the piece."""

    def __init__(self, sign_of: Callable[[Term], int]) -> None:
        self._sign_of = sign_of

    def direction(self, term: Term) -> int:
        """1 if it never falls within the piece, -1 if it never rises, and 0 if it is steady."""
        if not term.is_timed:
            return 0
        _, slope, atom, power = _peeled(term)
        direction = self._sign_of(slope)
        if direction and power != 1:
            direction *= (1 if power > 0 else -1) * self._side(atom) ** ((power - 1) % 2)
        if isinstance(atom.function, Power) and atom.function.exponent < 0:
            direction = -direction
        return (
            direction * self.direction(atom.argument) if direction and atom.argument else direction
        )

    def _side(self, atom: Atom) -> int:
        """Its sign within the piece."""
        if atom.function is None or isinstance(atom.function, Exp | Power):
            return 1
        return self._sign_of(Term.of(atom)) or 1

    def time_of_0(self, term: Term) -> Term:
        """For a term that is below 0 at one end of the piece, and above it at the other.

        So the slope is not 0, and each inverse is taken of a value that its function does reach.
        """
        rest, slope, atom, power = _peeled(term)
        level = -rest / slope
        if power != 1:
            side = self._side(atom)
            level = side * (side ** (power % 2) * level) ** (1 / power)
        if atom.argument is None:
            return level
        if isinstance(atom.function, Power):
            level = level ** (1 / atom.function.exponent)
        elif not isinstance(atom.function, Within):
            level = SMOOTH[{Exp: "log", Log: "exp", Tanh: "atanh"}[type(atom.function)]](level)  # type: ignore[index]
        return self.time_of_0(atom.argument - level)

    def has_steady_slopes(self, term: Term) -> bool:
        """Whether no decision can make it the same at all times."""
        _, slope, atom, _ = _peeled(term)
        return slope.constant is not None and (
            not atom.argument or self.has_steady_slopes(atom.argument)
        )
