"""The same rows and terms in other forms, whose intervals say more where a range has no end."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import product

from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Term
from greenlot.expressions.variables import Variable
from greenlot.problems.problem import weight_of

_MOST_PAIRS = 30


def endless(variables: Sequence[Variable]) -> list[Variable]:
    return [variable for variable in variables if variable.high - variable.low == math.inf]


def implied_bodies(bodies: list[Term], variables: Sequence[Variable]) -> list[Term]:
    """Sums of rows in which variables cancel, one after another, by Fourier and Motzkin.

    One in which a variable cancels but for rounding would bound it by that rounding.
    """
    implied: list[Term] = []
    bodies = [body for body in bodies if _is_linear(body)]
    for variable in variables[:-1]:
        weights = [(weight_of(variable, body) or 0, body) for body in bodies]
        above = [body * Term.of(1 / weight) for weight, body in weights if weight > 0]
        below = [body * Term.of(-1 / weight) for weight, body in weights if weight < 0]
        above += [variable.term - variable.high] if variable.high < math.inf else []
        below += [variable.low - variable.term] if variable.low > -math.inf else []
        if len(above) * len(below) > _MOST_PAIRS:
            break
        totals = ((a + b, a) for a, b in product(above, below))
        sums = [t for t, a in totals if t.constant is None and t.dust(a).constant is not None]
        implied += sums
        bodies = [body for weight, body in weights if not weight] + sums
    return implied


def without_counts(term: Term, bodies: list[Term], variables: Sequence[Variable]) -> Term:
    """No less than the term where the rows hold, with each endless count priced out by a row.

    Over an endless box, intervals cannot weigh a reward for each truck against the order's cost.
    """
    ranges = Ranges({v.atom: (v.low, v.high) for v in variables})
    for variable in (v for v in endless(variables) if v.grid):
        slope = term.factor_of(variable.atom)
        low, high = ranges.of(slope)
        for body in bodies if slope.parts else ():
            weight = weight_of(variable, body) or 0
            if (weight > 0 and low >= 0) or (weight < 0 and high <= 0):
                term -= slope * body * Term.of(1 / Fraction(weight))
                break
    return term


def _is_linear(term: Term) -> bool:
    factors = [factor for monomial in term.parts for factor in monomial]
    is_plain = all(atom.function is None and power == 1 for atom, power in factors)
    return is_plain and all(len(monomial) < 2 for monomial in term.parts)


def with_squares_completed(term: Term, variables: Sequence[Variable]) -> Term:
    """a·x² + b·x becomes a·(x + b/2a)² - b²/4a, for each x that is in no higher power."""
    squares = Term.of(0.0)
    for variable in variables:
        x, weight = variable.term, term.parts.get(((variable.atom, 2),))
        slope = term.factor_of(variable.atom)
        if weight is None or slope.constant is not None:
            continue
        rest = term - x * (x * Term.of(weight) + slope)
        if variable.atom not in {*rest.atoms(), *slope.atoms()}:
            shift = slope * Term.of(1 / (2 * weight))
            squares += (x + shift) ** 2 * Term.of(weight)
            term = rest - shift * shift * Term.of(weight)
    return term + squares
