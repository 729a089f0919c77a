"""A model as solvers take it: named decisions, an objective, rows and outputs, by region."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Atom, Monomial, Rewriting, Term
from greenlot.expressions.variables import Variable


class Row(NamedTuple):
    """body <= 0, or body = 0. `size` is that of the numbers in it as they were typed.

    The number that a user would change in one that `is_floor` is its lower side. A strict
    inequality takes one of two forms. With a `margin`, a plan must leave that much, and a bound
    does not count on it. With `is_strict`, a point where it is 0 counts as a limit of plans.
    One that `is_border` only says which region or step a plan is in, so it is never eased.
    """

    name: str
    body: Term
    is_equality: bool = False
    size: float = 0.0
    is_floor: bool = False
    margin: Term | None = None
    is_strict: bool = False
    is_border: bool = False

    @classmethod
    def at_most(
        cls, name: str, left: Term | float, right: Term | float, *, is_equality: bool = False
    ) -> "Row":
        size = max(abs(Term.of(side).offset) for side in (left, right))
        return cls(name, Term.of(left).less(right), is_equality, size)

    @classmethod
    def at_least(cls, name: str, left: Term | float, right: Term | float) -> "Row":
        return cls.at_most(name, right, left)._replace(is_floor=Term.of(right).constant is not None)

    def eased(self, share: float) -> list[Term]:
        """Bodies that are 0 or less wherever it holds to within this share of its size."""
        room = share * max(self.size, abs(self.body.offset))
        return [self.body - room, -self.body - room] if self.is_equality else [self.body - room]


class Identity(NamedTuple):
    """Wherever a monomial holds all these factors, one atom can stand for them."""

    factors: Monomial
    atom: Atom


@dataclass(frozen=True)
class Region:
    """A part of a problem in which all is smooth. Maximise `objective` where the rows hold.

    An objective that is a rate over a cycle gives that cycle's `length`, the sum of the variables
    in `times`, so that no search divides by it. `expansions` and `identities` restate atoms in
    ways whose intervals stay finite in the tails. `outputs` are what a solution reports.
    """

    variables: Sequence[Variable]
    objective: Term
    rows: Sequence[Row]
    outputs: Mapping[str, Term]
    length: Term = field(default_factory=lambda: Term.of(1.0))
    times: Sequence[Atom] = ()
    expansions: Mapping[Atom, Term] = field(default_factory=dict)
    identities: Sequence[Sequence[Identity]] = ((),)

    def substituted(self, variable: Variable, value: Term) -> "Region":
        """Its bounds become rows."""
        new = Rewriting({variable.atom: value})
        rows = [r._replace(body=new(r.body), margin=r.margin and new(r.margin)) for r in self.rows]
        if variable.low > -math.inf:
            rows.append(Row.at_most(variable.name, variable.low, value))
        if variable.high < math.inf:
            rows.append(Row.at_most(variable.name, value, variable.high))
        return replace(
            self,
            variables=[other for other in self.variables if other is not variable],
            objective=new(self.objective),
            rows=rows,
            outputs={name: new(term) for name, term in self.outputs.items()},
        )

    def eased(self, share: float) -> "Region":
        """With every point that keeps the rows to within this share."""
        rows = []
        for row in self.rows:
            if row.margin or row.is_border:
                rows.append(row)
            elif row.size or row.body.offset:
                rows += [row._replace(body=body, is_equality=False) for body in row.eased(share)]
            elif row.name.isidentifier():  # a user's own, which is as large as its summands
                room = share / 2 * self._summed_sizes(row.body)
                bodies = [row.body, -row.body] if row.is_equality else [row.body]
                rows += [row._replace(body=body - room, is_equality=False) for body in bodies]
            else:
                rows.append(row)
        return replace(self, rows=rows)

    def _summed_sizes(self, body: Term) -> Term:
        """Of the summands that never change their sign."""
        ranges = Ranges({v.atom: (v.low, v.high) for v in self.variables})
        steady = {m: abs(w) for m, w in body.parts.items() if ranges.of(Term({m: abs(w)}))[0] >= 0}
        return Term(steady)

    def without_limit_points(self, share: float) -> "Region":
        """With only the points that keep each strict row by this share of its size."""
        scales = {variable.atom: variable.scale for variable in self.variables}

        def size(body: Term) -> float:
            parts = body.parts.items()
            usual = (abs(w) * math.prod(scales.get(a, 1.0) ** p for a, p in m) for m, w in parts)
            return float(max(usual, default=1.0))

        rows = [
            r._replace(body=r.body + share * size(r.body)) if r.is_strict else r for r in self.rows
        ]
        return replace(self, rows=rows)


@dataclass(frozen=True)
class Problem:
    """Every plan lies in some region, with its own objective. Each is built when it is asked for.

    Where integrals have no limit on their length, cycles longer than the `horizon` are set apart
    in the `tail`, since a search seldom closes those.
    """

    regions: Callable[[], Iterator[Region]]
    horizon: float = math.inf
    tail: "Problem | None" = None

    @classmethod
    def of(cls, *regions: Region) -> "Problem":
        return cls(lambda: iter(regions))

    def mapped(self, change: Callable[[Region], Region]) -> "Problem":
        tail = self.tail and self.tail.mapped(change)
        return Problem(lambda: map(change, self.regions()), self.horizon, tail)


def weight_of(variable: Variable, term: Term) -> Fraction | None:
    """Its coefficient, if it stands in the term only as a multiple of itself."""
    alone = ((variable.atom, 1),)
    rest = Term({monomial: w for monomial, w in term.parts.items() if monomial != alone})
    return None if variable.atom in rest.atoms() else term.parts.get(alone)
