"""x·log x as one function, whose interval stays finite at 0, where that of a product does not."""

from collections.abc import Callable
from fractions import Fraction

from greenlot.expressions.functions import Entropy, Log, Within
from greenlot.expressions.terms import Atom, Term

_ALIKE = Fraction(1, 10**9)  # typed coefficients that are in proportion, but for their rounding


def logarithm(term: Term, is_never_negative: Callable[[Term], bool]) -> Term:
    """That of a product is the sum of its factors', if none of them can be negative."""
    if list(term.parts.values()) != [1] or term.constant is not None:
        return term.through(Log())
    factors = [(_opened(atom), power) for atom, power in next(iter(term.parts))]
    if not all(is_never_negative(factor) for factor, _ in factors):
        return term.through(Log())
    return sum((factor.through(Log()) * power for factor, power in factors), Term.of(0.0))


def _opened(atom: Atom) -> Term:
    return atom.argument if atom.function == Within() and atom.argument else Term.of(atom)


def with_entropies(term: Term) -> Term:
    """The same wherever the term has a value."""
    logarithms = {a: None for m in term.parts for a, _ in m if isinstance(a.function, Log)}
    for atom in logarithms:
        assert atom.argument is not None
        if (times := _multiple(term.factor_of(atom), atom.argument)).parts:
            whole = atom.argument.through(Entropy())
            term += times * whole - times * atom.argument * Term.of(atom)
    return term


def _multiple(factor: Term, base: Term) -> Term:
    """What the base is multiplied by in the factor, as far as that is plain to see."""
    if base.atom:
        return factor.factor_of(base.atom)
    ratios = [factor.parts.get(monomial, 0) / weight for monomial, weight in base.parts.items()]
    is_even = max(ratios) - min(ratios) <= _ALIKE * abs(ratios[0])
    return Term.of(ratios[0] if is_even else 0.0)
