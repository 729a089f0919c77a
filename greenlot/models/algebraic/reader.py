"""Pyomo's smooth expressions and rows as terms. Each point keeps the value that Pyomo gives it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from greenlot.errors import UnsupportedError
from greenlot.expressions.entropy import logarithm, with_entropies
from greenlot.expressions.named_functions import SMOOTH
from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Term, TermKey
from greenlot.expressions.variables import Variable, one_of
from greenlot.models.algebraic.aliases import Expression, Var
from greenlot.models.algebraic.rows import PyomoRow, ends
from greenlot.models.algebraic.substitution import Substitution
from greenlot.models.formulas.tables import Decision
from greenlot.models.terms.decision_terms import variable_for
from greenlot.problems.problem import Row
from greenlot.problems.switches import as_switch, without_big_m

_ROUNDING = 1e-3  # of a clearance: a whole amount that is this near to a threshold is on it
_NEAR = 1e-6  # of a threshold. The search tells sides that are further apart by itself
_ZERO, _ONE = Term.of(0.0), Term.of(1.0)


class _Untranslatable(Exception):
    pass


class _Side(NamedTuple):
    """`excess` is at most 0 `when` that is 1, and below 0 if it has a `clearance`."""

    name: str
    when: Term
    excess: Term
    clearance: Term = _ZERO


def _sides_of(row: Row) -> list[_Side]:
    return [_Side(row.name, _ONE, body) for body in row.eased(0.0)]


def variable_of(source: Var, listed: Iterable[float] = ()) -> Variable:
    allowed = Decision(*ends(*source.bounds), source.is_integer(), tuple(listed))
    return replace(variable_for(source.name, allowed), may_be_substituted=True)


def _total(summands: Sequence[Term | float]) -> Term:
    terms = [Term.of(summand) for summand in summands]
    return sum(terms, Term.of(0.0)).without_dust(*terms)


class Reader:
    """`leaves` maps the ids of variables and named expressions to terms of the `known` variables.

    `facts` are rows that hold already. What is read adds to `rows`, and may add to
    `variables`: a sign for each kink.
    """

    def __init__(
        self, leaves: Mapping[int, Term], known: Iterable[Variable], facts: Sequence[Row] = ()
    ) -> None:
        self.variables: list[Variable] = []
        self.rows: list[Row] = []
        self._known = {variable.atom: variable for variable in known}
        self._signs: dict[TermKey, Term] = {}
        self._sides = [_Side("", _ONE, _ZERO)]  # for the ranges alone
        for fact in facts:
            self._sides += _sides_of(fact)
        self._rebuild = Substitution(
            leaves, self._function, power=self._power, product=self._product, total=_total
        )

    def term(self, name: str, expression: Expression) -> Term:
        try:
            return Term.of(self._rebuild(expression))
        except _Untranslatable as error:
            reason = f"{error}, which greenlot cannot enclose"
        except (ArithmeticError, ValueError):
            reason = "a part with no value"
        raise UnsupportedError(
            f"the component {name!r} uses {reason}. Use arithmetic, Pyomo's own functions such as "
            "exp, log, abs and ceil, and parameters that have values."
        )

    def add(self, row: PyomoRow) -> None:
        if not row.side:
            self.add_between(row.name, self.term(row.name, row.body), row.lower, row.upper)
        elif self.term(row.name, row.side.when).parts:  # one that never applies needs no value
            self._add_side(row.name, *(self.term(row.name, part) for part in row.side))

    def add_between(self, name: str, body: Term, lower: float, upper: float) -> None:
        if upper < math.inf:
            self._add_row(Row.at_most(name, body, upper, is_equality=lower == upper))
        if lower > -math.inf and lower != upper:
            self._add_row(Row.at_least(name, body, lower))

    def range_of(self, term: Term) -> tuple[Fraction | float, Fraction | float]:
        return Ranges({atom: (v.low, v.high) for atom, v in self._known.items()}).of(term)

    def _add_row(self, row: Row) -> None:
        self.rows.append(without_big_m(row, self._known))
        for side in _sides_of(row):
            self._meet(side)

    def _add_side(self, name: str, when: Term, excess: Term, clearance: Term) -> None:
        """A bound covers a strict side up to its threshold, though a plan must keep clear of it."""
        when, size = (
            as_switch(when, self._known),
            abs(excess.offset) or float(when.constant is not None),
        )
        margin = when * clearance if clearance.parts else None
        self.rows.append(Row(name, when * excess, size=size, margin=margin))
        self._meet(_Side(name, when, excess, clearance))

    def _meet(self, side: _Side) -> None:
        for other in self._sides:
            if other.name != side.name:
                self._shut_between(side, other)
                self._shut_between(other, side)
        self._sides.append(side)

    def _shut_between(self, strict: _Side, other: _Side) -> None:
        """No plan is past a threshold that whole numbers, a range or another side just meet.

        The sum of the two, in which a continuous part cancels, is below 0 where both apply.
        """
        if not strict.clearance.parts:
            return
        added = other.excess
        if added.parts:
            shared = (m for m in self._continuous(strict.excess).parts if m in added.parts)
            monomial = next(shared, None)
            if (
                not monomial
                or (times := -strict.excess.parts[monomial] / added.parts[monomial]) < 0
            ):
                return
            added *= Term.of(times)
        rest = self._continuous(total := _total([strict.excess, added]))
        if not isinstance(least := self.range_of(rest)[0], Fraction):
            return
        lowest, when = total - rest + Term.of(least), strict.when * other.when
        if lowest.constant is not None:
            threshold = -strict.excess.offset
            reached = (lowest + threshold).offset  # rounded, as Pyomo's own value is
            if 0 <= reached - threshold <= _NEAR * (abs(threshold) or 1.0):
                self.rows.append(Row(strict.name, when - 0.5))
        else:
            clearance = strict.clearance if self._is_stepped(strict.clearance) else Term.of(1e-8)
            self.rows.append(Row(strict.name, when * (lowest + _ROUNDING * clearance)))

    def _continuous(self, term: Term) -> Term:
        return Term({m: w for m, w in term.parts.items() if not self._is_stepped(Term({m: w}))})

    def _is_stepped(self, term: Term) -> bool:
        """Whether all its variables are on grids."""
        plain = (atom for atom in term.atoms() if atom.function is None)
        return all(atom in self._known and self._known[atom].grid for atom in plain)

    def _product(self, a: Term | float, b: Term | float) -> Term:
        first, second = (as_switch(Term.of(factor), self._known) for factor in (a, b))
        return with_entropies(first * second)

    def _function(self, node: Expression, arguments: list[Term]) -> Term:
        name = node.getname()
        if not isinstance(node, UnaryFunctionExpression) or name not in ("abs", *SMOOTH):
            raise _Untranslatable(repr(name))
        if name == "log":
            return logarithm(arguments[0], lambda factor: self.range_of(factor)[0] >= 0)
        return self._size(arguments[0]) if name == "abs" else SMOOTH[name](*arguments)

    def _size(self, term: Term) -> Term:
        sign = self._sign(term)
        return sign * term if sign.constant else (sign * term).not_negative()

    def _sign(self, term: Term) -> Term:
        """A variable, unless the ranges settle it. At 0 it may always be 1."""
        low, high = self.range_of(term)
        if low >= 0 or high < 0:
            return Term.of(1.0 if low >= 0 else -1.0)
        if term.key not in self._signs:
            sign = self._signs[term.key] = self._new(one_of("a sign", (-1.0, 1.0)))
            self.rows.append(Row("a sign", -sign * term))
        return self._signs[term.key]

    def _new(self, variable: Variable) -> Term:
        self.variables.append(variable)
        self._known[variable.atom] = variable
        return variable.term

    def _power(self, base: Term | float, exponent: Term | float) -> Term:
        """A logarithm serves only where the base is not negative. Elsewhere the power is whole."""
        base, exponent = Term.of(base), Term.of(exponent)
        if exponent.constant is None and not base.parts:
            return self._power_of_0(exponent)
        if exponent.constant is not None or (sign := self._sign(base)).constant == 1:
            return base**exponent
        turn = (1 - sign) * exponent * (math.pi / 2)
        self.rows.append(Row("a sign", SMOOTH["sin"](turn) ** 2 - 1e-20))
        return self._size(base) ** exponent * SMOOTH["cos"](turn)

    def _power_of_0(self, exponent: Term) -> Term:
        """1 where the exponent is 0, and 0 where it is above."""
        power = self._new(one_of("a sign", (0.0, 1.0)))
        self.rows.append(Row("a sign", power * exponent, is_equality=True))
        self._add_side("a sign", 1 - power, -exponent, Term.of(1e-8))
        return power
