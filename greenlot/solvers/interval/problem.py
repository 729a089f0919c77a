"""What the search is given: a few variables, and terms of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from greenlot.expressions.terms import Atom, Monomial, Rewriting, Term
from greenlot.expressions.variables import Variable


class Row(NamedTuple):
    """body <= 0, or body = 0."""

    name: str
    body: Term
    is_equality: bool = False


class Identity(NamedTuple):
    """Wherever a monomial holds all these factors, one atom can stand for them."""

    factors: Monomial
    atom: Atom


@dataclass(frozen=True)
class Problem:
    """Maximise `objective`, a rate over a cycle of this `length`.

    `expansions` and `identities` restate atoms in ways whose intervals stay finite in the tails.
    `outputs` are what a solution reports.
    """

    variables: Sequence[Variable]
    objective: Term
    length: Term
    rows: Sequence[Row]
    outputs: dict[str, Term]
    times: Sequence[Atom] = ()
    expansions: dict[Atom, Term] = field(default_factory=dict)
    identities: Sequence[Sequence[Identity]] = ((),)

    def substituted(self, variable: Variable, value: Term) -> "Problem":
        """Its bounds become rows."""
        new = Rewriting({variable.atom: value})
        rows = [row._replace(body=new(row.body)) for row in self.rows]
        if variable.low > -math.inf:
            rows.append(Row(variable.name, variable.low - value))
        if variable.high < math.inf:
            rows.append(Row(variable.name, value - variable.high))
        return replace(
            self,
            variables=[other for other in self.variables if other is not variable],
            objective=new(self.objective),
            rows=rows,
            outputs={name: new(term) for name, term in self.outputs.items()},
        )


def weight_of(variable: Variable, term: Term) -> Fraction | None:
    """Its coefficient, if it stands in the term only as a multiple of itself."""
    alone = ((variable.atom, 1),)
    rest = Term({monomial: w for monomial, w in term.parts.items() if monomial != alone})
    return None if variable.atom in rest.atoms() else term.parts.get(alone)
