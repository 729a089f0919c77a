"""Take roots of products apart, so that a power of time meets the others of its base."""

from collections import defaultdict
from fractions import Fraction

from greenlot.expressions.functions import Exp, Log, Power
from greenlot.expressions.integrals import Clock
from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Atom, Monomial, Term, inverse, times

_WHOLE_WITHIN = 1e-14  # so that a typed 1/3, three times over, is 1


def with_powers_merged(term: Term, ranges: Ranges) -> Term:
    """The same wherever the term has a value, and no factor that is taken out is 0."""
    merged = Term.of(0.0)
    for monomial, weight in term.parts.items():
        product = Term.of(weight)
        for atom, power in monomial:
            product *= _taken_apart(atom, ranges) ** power
        for factors, size in product.parts.items():
            merged += _merged(factors) * Term.of(size)
    return merged


def _taken_apart(atom: Atom, ranges: Ranges) -> Term:
    function = atom.function
    if atom.argument is None or function is None or not function.is_pointwise:
        return Term.of(atom)
    if not atom.is_timed:
        return Term.of(atom)
    argument = with_powers_merged(atom.argument, ranges)
    if not isinstance(function, Power | Log) or not argument.parts:
        return argument.through(function)
    shared = _shared_factors(argument, ranges)
    rest = argument * Term({inverse(shared): Fraction(1)})
    if (rest.constant or 0.0) < 0:  # it has a value only where a shared factor is 0
        return argument.through(function)
    if isinstance(function, Log):
        logs = (Term.of(base).through(function) * power for base, power in shared)
        return sum(logs, rest.through(function))
    product = rest**function.exponent
    for base, power in shared:
        product *= _raised(base, power * function.exponent)
    return product


def _shared_factors(term: Term, ranges: Ranges) -> Monomial:
    """The least power, in all its monomials, of each atom that is never negative."""
    each = [dict(monomial) for monomial in term.parts]
    shared: Monomial = ()
    for atom in each[0]:
        if all(atom in powers for powers in each) and ranges.of(Term.of(atom))[0] >= 0:
            shared = times(shared, ((atom, min(powers[atom] for powers in each)),))
    return shared


def _raised(base: Atom, exponent: float) -> Term:
    if abs(exponent - round(exponent)) <= _WHOLE_WITHIN:
        exponent = round(exponent)
    return Term.of(base) ** exponent


def _merged(monomial: Monomial) -> Term:
    exponents = defaultdict[Atom, float](float)
    for atom, power in monomial:
        if isinstance(atom.function, Power) and atom.base:
            exponents[atom.base] += power * atom.function.exponent
        else:
            exponents[atom] += power
    product = Term.of(1.0)
    for atom in list(exponents):
        product *= _with_clock_inside(atom, exponents)
    for atom, exponent in exponents.items():
        product *= _raised(atom, exponent)
    return product


def _with_clock_inside(atom: Atom, exponents: dict[Atom, float]) -> Term:
    """A power of the clock whose exponent is decided takes in the clock's other powers."""
    if not (isinstance(atom.function, Exp) and atom.argument and exponents.get(atom) == 1):
        return Term.of(1.0)
    for inner in atom.argument.atoms():
        clock = inner.base
        is_a_factor = isinstance(inner.function, Log) and clock in exponents
        if is_a_factor and clock and isinstance(clock.function, Clock):
            del exponents[atom]
            logarithm = atom.argument + Term.of(inner) * exponents.pop(clock)
            exponent = logarithm.factor_of(inner)  # as a whole, it is seen to be above 0
            return (logarithm + Term.of(inner) * (exponent.whole() - exponent)).exp()
    return Term.of(1.0)
