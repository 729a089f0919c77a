"""Binaries that switch a term or a row off, in a form in which no big M sets a tolerance."""

from collections.abc import Mapping
from fractions import Fraction

from greenlot.expressions.functions import Complement
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import Variable
from greenlot.problems.problem import Row

BIG_M = 100  # times what is left of a row's constant once its binaries are set
_KEPT = 1e-3  # of M in a row's size, so that the search still allows for M's own rounding


def as_switch(term: Term, variables: Mapping[Atom, Variable]) -> Term:
    """Such as 1 - b, in one piece, so that it is exactly 0 when it is off."""
    if len(term.parts) == 2 and () in term.parts:
        for atom in term.atoms():
            variable, slope = variables.get(atom), term.parts.get(((atom, 1),))
            if variable and variable.few_values(2) == (0, 1) and slope == -term.parts[()]:
                return variable.term.through(Complement()) * Term.of(-slope)
    return term


def without_big_m(row: Row, variables: Mapping[Atom, Variable]) -> Row:
    """Tolerances follow a row's constant, so M·b - M becomes -M·(1 - b), which has none."""
    body = row.body
    for monomial, weight in sorted(body.parts.items(), key=lambda part: -abs(part[1])):
        if abs(body.offset + weight) < abs(body.offset):
            off = 1 - Term({monomial: Fraction(1)})
            body += (off - as_switch(off, variables)) * Term.of(weight)
    typed, left = max(abs(row.body.offset), row.size), abs(body.offset)
    if typed <= BIG_M * max(left, 1.0):
        return row
    return row._replace(body=body, size=max(left, _KEPT * typed))
