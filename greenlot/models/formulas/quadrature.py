"""A cycle's accounts as explicit terms of the decisions, in each region where all is smooth.

Between two breakpoints, d stock / d time = -f - k·stock. With K(t) the integral of k from t to the
piece's end, stock(t) = e^K(t) · (stock at the end + ∫ f·e^-K). Both integrals are those of the
polynomial through Gauss's nodes.
"""

import contextlib
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from greenlot.arrays import Num
from greenlot.expressions.functions import Exp, Log, Power, Wave, Within
from greenlot.expressions.named_functions import SMOOTH
from greenlot.expressions.terms import Atom, Rewriting, Term, weighted_sum
from greenlot.models.arithmetic import CycleQuantities, Order
from greenlot.models.closed_forms import Cycle
from greenlot.models.formulas.decision_terms import DecisionTerms
from greenlot.models.formulas.definitions import FLOWS, Definitions
from greenlot.models.formulas.ode import SAME_VALUE
from greenlot.models.formulas.orderings import Ordering, each_region
from greenlot.models.formulas.scope import Accounts, Moment, Scope, Undefined
from greenlot.models.formulas.syntax import ARITHMETIC, Node

_GRADING = 4  # the power that crowds the nodes towards an end with a root of time at it
_FEW_MONOMIALS = 4


class Region(NamedTuple):
    """`conditions` set it apart from the others, and `demands` must not be negative in it."""

    accounts: Accounts
    order: Order | None
    conditions: list[Term]
    demands: list[Term]


def regions(
    definitions: Definitions, decisions: DecisionTerms, nodes: int, steady: Cycle | None = None
) -> list[Region]:
    """With `steady`, the closed forms for a demand rate of 1 take the quadrature's place."""

    def work_out(ordering: Ordering) -> Region:
        return _Collocated(definitions, decisions, ordering, nodes, steady).region()

    return list(each_region(work_out, decisions.ranges, decisions.expansions))


class _Rule(NamedTuple):
    """On [0, 1]. Row i of `onwards` integrates from node i to 1."""

    nodes: list[float]
    weights: list[float]
    onwards: list[list[float]]


@cache
def _gauss_rule(count: int, crowded_end: int | None) -> _Rule:
    points, weights = legendre.leggauss(count)
    primitives = legendre.legint(np.linalg.inv(legendre.legvander(points, count - 1)), lbnd=1)
    onwards, u = -legendre.legval(points, primitives).T / 2, (points + 1) / 2
    nodes, stretch = u, np.ones(count)
    if crowded_end is not None:
        near = 1 - u if crowded_end else u
        nodes = 1 - near**_GRADING if crowded_end else near**_GRADING
        stretch = _GRADING * near ** (_GRADING - 1)
    return _Rule(nodes.tolist(), (weights * stretch / 2).tolist(), (onwards * stretch).tolist())


class _Piece:
    """A part of the cycle between two breakpoints. Rates on it are terms of two stand-in atoms."""

    def __init__(self, start: Term, end: Term, moment: Moment) -> None:
        self.start, self.end, self.moment = start, end, moment
        self.width = (end - start).not_negative() if len((end - start).parts) > 1 else end - start
        self.rule: _Rule | None = None
        self.stocks: list[Term] = []  # at the start, and then at each node


class _Split(Exception):
    """The piece at hand has been cut in two."""


def _shared(term: Term) -> Term:
    return term.factored() if len(term.parts) > _FEW_MONOMIALS else term


class _Collocated(Scope):
    def __init__(
        self,
        definitions: Definitions,
        decisions: DecisionTerms,
        ordering: Ordering,
        nodes: int,
        steady: Cycle | None,
    ) -> None:
        super().__init__(definitions, decisions.by_name)
        self.decisions, self.ordering, self.nodes, self.steady = decisions, ordering, nodes, steady
        self._time, self._stock, self._demands = Atom(), Atom(), list[Term]()
        self._end = decisions.stockout + decisions.shortage
        ends = (Term.of(0.0), decisions.stockout, True), (decisions.stockout, self._end, False)
        self._pieces = [self._piece(*phase) for phase in ends if (phase[1] - phase[0]).parts]

    def _piece(self, start: Term, end: Term, in_stock: bool) -> _Piece:
        time = Term.of(self._time)
        stock, wait = (Term.of(self._stock), 0.0) if in_stock else (0.0, self._end - time)
        return _Piece(start, end, Moment(time, stock, wait, in_stock))

    def region(self) -> Region:
        model = self.definitions
        for tree in model.orderings.values():
            left, right = (Term.of(self.of(side)) for side in tree.arguments)
            self.ordering.assume(left - right if tree.word == "<=" else right - left)
        # With all breakpoints known first, the stock equation is solved only once.
        for node in model.integrals:
            with contextlib.suppress(Undefined):  # it may stand in a branch that is not taken
                places = [self.of(end) for end in node.arguments[node.word == "integral" :]]
                for place in places:
                    self._cut_at(Term.of(place))
                if node.word == "integral":
                    self._rates(lambda at, rate=node.arguments[0]: self.of(rate, at), places, None)  # type: ignore[misc]
        accounts = self.accounts()
        demands = {
            frozenset(d.parts.items()): d for d in self._demands if not self.ordering.implies(-d)
        }
        return Region(accounts, self.order(), self.ordering.conditions, list(demands.values()))

    def call(self, function: str, argument: Num) -> Num:
        return SMOOTH[function](Term.of(argument))

    def arithmetic(self, node: Node, left: Num, right: Num) -> Num:
        left = Term.of(left)
        return left**right if node.word == "**" else ARITHMETIC[node.word](left, right)

    def share(self, part: Num, whole: Num) -> Num:
        return part / whole if Term.of(whole).parts else 0.0

    def emission_factor(self, abatement: Num) -> Num:
        if (share := Term.of(abatement).constant) is None:
            return Term.of(1 - abatement) ** self.decisions.level
        return self.decisions.by_level(lambda level: (1 - share) ** level)

    def value(self, name: str, at: Moment | None = None) -> Num:
        is_new, found = name not in self.known, super().value(name, at)
        if (
            is_new and name in self.known and name.endswith("demand")
        ):  # a factor of all that follows
            found = Term.of(found)
            self._demands += [found] if name == "demand" else []
            is_sum = len(found.parts) > 1 and name == "demand"
            found = self.known[name] = found.not_negative() if is_sum else found.factored()
        return found

    def order(self) -> Order | None:
        order = super().order()
        return order and order._replace(surplus=Term.of(order.surplus).not_negative())

    def integrate_cycle(self) -> CycleQuantities:
        if self.steady:
            return self.steady.at(self.value("demand"), self.known["price"])
        cycle = super().integrate_cycle()
        for piece, demand in self._rates(lambda at: self.value("demand", at), [], None):
            is_wavy = any(isinstance(atom.function, Wave) for atom in demand.atoms())
            is_bent = not self._is_free_of(
                demand - self._slope(demand, self._time) * piece.moment.time, self._time
            )
            values = self._at_nodes(piece, demand)
            self._demands += values if is_wavy else values[len(values) // 2 :][:is_bent]
            with contextlib.suppress(ArithmeticError):
                last = self.stock_at(piece.end) if piece.moment.in_stock else 0.0
                self._demands.append(
                    self._at(demand, piece.start, piece.stocks[0] if piece.stocks else 0.0)
                )
                self._demands.append(self._at(demand, piece.end, last))
        return cycle

    # Conditions, and the breakpoints that they make.

    def is_below(
        self, node: Node, left: Num, right: Num, is_strict: bool, at: Moment | None
    ) -> bool:
        difference, model = Term.of(left - right), self.definitions
        if not self._is_free_of(difference, self._time):
            assert at is not None
            return self._is_below_in_time(
                node, difference, next(p for p in self._pieces if p.moment is at)
            )
        if node.kind != "compare" or not model.leaves(node) - {"time", "wait"} <= model.discrete:
            return self.ordering.is_at_most_0(difference) if difference.parts else not is_strict
        # Values on grids are equal or far apart, and an equal one belongs to one side only.
        size = sum(abs(self.ordering.ranges.nearest_to_0(Term.of(side))) for side in (left, right))
        margin = SAME_VALUE * (size or 1.0)
        if is_strict:
            return not self.ordering.is_at_most_0(-difference - margin, 100 * margin)
        return self.ordering.is_at_most_0(difference - margin, 100 * margin)

    def _is_free_of(self, term: Term, atom: Atom) -> bool:
        return atom not in term.atoms()

    def _slope(self, term: Term, atom: Atom, power: int = 1) -> Term:
        """The coefficient of that power of the atom."""
        factor = atom, power
        return Term(
            {tuple(f for f in m if f != factor): w for m, w in term.parts.items() if factor in m}
        )

    def _is_below_in_time(self, node: Node, difference: Term, piece: _Piece) -> bool:
        """Peel functions off the time, until it is compared with a term."""
        timed = {
            f
            for m in difference.parts
            for f in m
            if not self._is_free_of(Term.of(f[0]), self._time)
        }
        atom, power = next(iter(timed)) if timed else (self._time, 1)
        slope = self._slope(difference, atom, power)
        rest = difference - slope * Term.of(atom) ** power
        if len(timed) > 1 or not (
            atom is self._time or isinstance(atom.function, Exp | Log | Power | Within)
        ):
            raise node.error(
                "the time at which this switches cannot be solved for. Add a decision for that "
                "time, with a constraint that ties it down, and compare time with it."
            )
        rises = self.ordering.is_at_most_0(-slope)
        level = -rest / slope  # the atom's power is below this exactly where `rises` is the answer
        inner = Term.of(atom)
        if power != 1:
            is_signed = atom is self._time or isinstance(atom.function, Exp | Power)
            if not is_signed and not self._is_below_in_time(node, -inner, piece):
                inner, level, rises = (
                    (-inner, -level, not rises) if power % 2 else (-inner, level, rises)
                )
            if self.ordering.is_at_most_0(level):
                return not rises
            return (
                self._is_below_in_time(node, (inner - level ** (1 / power)) * power, piece) == rises
            )
        if atom.argument is None:
            return self._lies_before(piece, level) == rises
        inner, function = atom.argument, atom.function
        if isinstance(function, Exp | Power) and self.ordering.is_at_most_0(level):
            return not rises
        if isinstance(function, Power):
            below = (inner - level ** (1 / function.exponent)) * function.exponent
        else:
            undone = (
                SMOOTH["log"]
                if isinstance(function, Exp)
                else Term.exp
                if isinstance(function, Log)
                else Term.of
            )
            below = inner - undone(level)
        return self._is_below_in_time(node, below, piece) == rises

    def _lies_before(self, piece: _Piece, time: Term) -> bool:
        time = self.ordering.expanded(time)
        if self.ordering.is_at_most_0(piece.end - time):
            return True
        if self.ordering.is_at_most_0(time - piece.start):
            return False
        place, in_stock = self._pieces.index(piece), piece.moment.in_stock
        halves = self._piece(piece.start, time, in_stock), self._piece(time, piece.end, in_stock)
        self._pieces[place : place + 1] = halves
        for earlier in self._pieces[:place]:
            earlier.stocks = []
        raise _Split

    def _cut_at(self, time: Term) -> int:
        """How many pieces lie before a time, once it is a breakpoint."""
        for place, piece in enumerate(self._pieces):
            try:
                if not self._lies_before(piece, time):
                    return place
            except _Split:
                return place + 1
        return len(self._pieces)

    def _rates(
        self, rate: Callable[[Moment], Num], ends: list[Num], in_stock: bool | None
    ) -> list[tuple[_Piece, Term]]:
        while True:
            with contextlib.suppress(_Split):
                for piece in list(self._pieces):
                    for name in (*FLOWS[:2], "sales", "selling_price"):
                        self.value(name, piece.moment)
                places = [self._cut_at(Term.of(end)) for end in [*ends, *ends]][2:] or [
                    0,
                    len(self._pieces),
                ]
                return [
                    (piece, Term.of(rate(piece.moment)))
                    for piece in self._pieces[places[0] : places[1]]
                    if in_stock in (None, piece.moment.in_stock)
                ]

    # The stock equation, and integrals.

    def _at(self, rate: Term, time: Term, stock: Num) -> Term:
        return Rewriting({self._time: time, self._stock: Term.of(stock)})(rate)

    def _rule(self, piece: _Piece) -> _Rule:
        if piece.rule is None:
            rates = [Term.of(value) for value in piece.moment.known.values()]
            roots = [
                a.argument for r in rates for a in r.atoms() if isinstance(a.function, Power | Log)
            ]
            crowded = [
                side
                for side, time in enumerate((piece.start, piece.end))
                for root in roots
                if root
                and not self._is_free_of(root, self._time)
                and not self._at(root, time, 1.0).parts
            ]
            piece.rule = _gauss_rule(self.nodes, crowded[0] if crowded else None)
        return piece.rule

    def _at_nodes(self, piece: _Piece, rate: Term) -> list[Term]:
        nodes = self._rule(piece).nodes
        stocks: list[Num] = [0.0] * len(nodes)
        if not self._is_free_of(rate, self._stock):
            stocks = self._solved(piece)[1:]
        return [
            self._at(rate, piece.start + piece.width * node, stock)
            for node, stock in zip(nodes, stocks, strict=True)
        ]

    def _solved(self, piece: _Piece) -> list[Term]:
        if not piece.stocks:
            later = self._pieces[self._pieces.index(piece) + 1 :]
            left = self._solved(later[0])[0] if later and later[0].moment.in_stock else Term.of(0.0)
            outflow = Term.of(
                self.value("demand", piece.moment) + self.value("spoilage", piece.moment)
            )
            base = Rewriting({self._stock: Term.of(0.0)})(outflow)
            hazard = Rewriting({self._stock: Term.of(1.0)})(outflow) - base
            rule, hazards = self._rule(piece), [_shared(k) for k in self._at_nodes(piece, hazard)]
            rows = [rule.weights, *rule.onwards]
            exposed = [piece.width * weighted_sum(row, hazards) for row in rows]
            flows = [
                _shared(f) * (-k).exp()
                for f, k in zip(self._at_nodes(piece, base), exposed[1:], strict=True)
            ]
            piece.stocks = [
                _shared(k.exp() * _shared(left + piece.width * _shared(weighted_sum(row, flows))))
                for row, k in zip(rows, exposed, strict=True)
            ]
        return piece.stocks

    def stock_at(self, time: Num) -> Num:
        self._cut_at(Term.of(time))
        self._rates(lambda at: 0.0, [], None)
        later = self._pieces[self._cut_at(Term.of(time)) :]
        return self._solved(later[0])[0] if later and later[0].moment.in_stock else Term.of(0.0)

    def integral(
        self,
        rate: Callable[[Moment], Num],
        ends: tuple[Num, Num] | None = None,
        in_stock: bool | None = None,
    ) -> Num:
        total = Term.of(0.0)
        for piece, term in self._rates(rate, list(ends or ()), in_stock):
            if not (self._is_free_of(term, self._time) and self._is_free_of(term, self._stock)):
                term = _shared(weighted_sum(self._rule(piece).weights, self._at_nodes(piece, term)))
            total += piece.width * term
        return total
