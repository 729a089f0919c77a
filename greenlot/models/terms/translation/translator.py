"""The formulas as terms, in one region."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from greenlot.errors import InputError
from greenlot.expressions.functions import Power, Wave
from greenlot.expressions.integrals import Span
from greenlot.expressions.named_functions import SMOOTH
from greenlot.expressions.powers import with_powers_merged
from greenlot.expressions.terms import Atom, Rewriting, Term
from greenlot.expressions.variables import WHOLE, Variable
from greenlot.models.arithmetic import CycleQuantities, Order
from greenlot.models.closed_forms import Cycle
from greenlot.models.formulas import tree
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import BACKLOG, FLOWS, PRODUCTION, as_typed
from greenlot.models.formulas.scope import Moment, Phase, Rate, Scope, Undefined, phases_of
from greenlot.models.formulas.stock_equations import not_affine
from greenlot.models.formulas.syntax import ARITHMETIC
from greenlot.models.formulas.tables import SAME_VALUE
from greenlot.models.formulas.tree import Node
from greenlot.models.terms.decision_terms import DecisionTerms
from greenlot.models.terms.translation.courses import Course, Level, shared
from greenlot.models.terms.translation.crossings import Crossings, Unsolvable
from greenlot.models.terms.translation.orderings import Ordering
from greenlot.models.terms.translation.timeline import Piece, Recut, Timeline, retried
from greenlot.problems.problem import Row

_FEW_VALUES = 6


def excess_name(stock: str) -> str:
    """Of the variable for how far its peak is above its usual one."""
    return f"the excess of the peak {as_typed(stock)}"


@dataclass
class Workshop:
    """What all regions share. With `steady`, the closed forms for a demand of 1 serve."""

    definitions: Definitions
    decisions: DecisionTerms
    steady: Cycle[Term] | None = None
    is_edited: bool = False  # then any plan field may be used
    spans: dict[object, Span] = field(default_factory=dict)
    helpers: dict[str, Atom] = field(default_factory=dict)  # of each variable that is added

    def __post_init__(self) -> None:
        names = ("time", "stock", BACKLOG, *self.definitions.stocks)
        self.stand_ins = {name: Atom(is_timed=True) for name in names}
        self.decisions.ranges.declare(self.stand_ins["time"], 0.0, self.decisions.longest)
        self.decisions.ranges.declare(self.stand_ins["stock"], 0.0, math.inf)


class Translator(Scope[Term]):
    """`variables` and `rows` collect what the region needs beside the decisions."""

    def __init__(self, workshop: Workshop, ordering: Ordering) -> None:
        super().__init__(workshop.definitions, workshop.decisions.by_name)
        self.workshop, self.decisions, self.ordering = workshop, workshop.decisions, ordering
        self.variables: dict[str, Variable] = {}
        self.rows: list[Row] = []
        time, longest = workshop.stand_ins["time"], self.decisions.longest
        self.timeline = Timeline(time, self.phase_ends(), ordering, workshop.spans, longest)

    def phase_ends(self) -> list[tuple[Phase, Term]]:
        return [
            (phase, self.ordering.expanded(Term.of(end))) for phase, end in super().phase_ends()
        ]

    def find_breakpoints(self) -> None:
        """With all of them known first, each stock is solved only once."""
        self.timeline.drop_empty_pieces()
        retried(self._visit_flows)
        for node in self.definitions.integrals:
            if not self.definitions.is_under_a_condition(node):
                retried(lambda: self._visit(node))  # noqa: B023

    def _visit_flows(self) -> None:
        for piece in self.timeline.pieces:
            flows = [self.outflow(stock, piece) for stock in self.definitions.stocks]
            flows += [self.value(name, piece) for name in (*FLOWS[:2], "sales", "selling_price")]
            piece.rates += map(Term.of, [*flows, *self.rules_at(piece).values()])

    def _visit(self, node: tree.Integrated | tree.StockAt) -> None:
        times = [Term.of(self.of(time)) for time in tree.times_in(node)]
        if isinstance(node, tree.StockAt):
            self.timeline.count_before(times[0])
            return
        for piece in self.timeline.between(times, tuple(Phase)):
            piece.rates.append(Term.of(self.of(node.rate, piece)))

    def _helper(self, name: str, low: float, high: float, *, is_whole: bool) -> Term:
        atom = self.workshop.helpers.setdefault(name, Atom())
        scale = 1.0 if is_whole else self.decisions.typical.order
        self.variables[name] = Variable(
            name, low, high, scale, WHOLE if is_whole else None, atom=atom
        )
        self.decisions.declare(self.variables[name])
        return Term.of(atom)

    # The language.

    def of(self, node: Node, at: Moment | None = None) -> Term | float:
        """What has no value in a piece leaves only the plans in which that piece lasts no time."""
        try:
            return super().of(node, at)
        except Undefined:
            if not isinstance(at, Piece) or len(self.timeline.pieces) == 1:
                raise
            self.timeline.drop(at)
            raise Recut from None

    def smooth(self, node: tree.Smooth, argument: Term | float, at: Moment | None) -> Term:
        try:
            return SMOOTH[node.function](Term.of(argument))
        except (ArithmeticError, ValueError):
            raise self.no_value(node, at) from None

    def arithmetic(
        self, node: tree.Operation, left: Term | float, right: Term | float, at: Moment | None
    ) -> Term:
        left, right = Term.of(left), Term.of(right)
        try:
            if node.sign == "**":
                return self._power(node, left, right, at)
            found = Term.of(ARITHMETIC[node.sign](left, right))
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            raise self.no_value(node, at) from None
        if node.sign in "+-":
            found = found.without_dust(left)
        if node.sign in "+-" and found.is_timed:
            return self.ordering.plainest(found)
        if node.sign == "-":  # such as cycle_time - stockout_time, which is one variable
            return min(found, self.ordering.expanded(found), key=lambda term: len(term.parts))
        return found

    def _power(self, node: Node, base: Term, exponent: Term, at: Moment | None) -> Term:
        """A logarithm serves only for a base above 0, or at 0 with an exponent above 0."""
        if base.is_timed or self.ordering.ranges.of(base)[0] <= 0:
            exponent = self._at_listed_values(exponent)
        if exponent.constant is not None:
            return base**exponent
        if not base.parts:
            is_0 = self._is_below_0(node, -exponent, True, at, self.decisions.is_on_grids(exponent))
            return Term.of(0.0 if is_0 else 1.0)
        is_whole = self.decisions.is_on_grids(exponent) or self.definitions.is_discrete(
            node.children[-1]
        )
        may_vanish = is_whole and self.ordering.ranges.of(base)[0] <= 0
        if may_vanish and not self.ordering.sign_on_grid(exponent):
            return Term.of(1.0)
        may_turn = is_whole and self.ordering.ranges.of(base)[0] < 0
        if may_turn and self._is_below_0(node, base, True, at, self.decisions.is_on_grids(base)):
            turn = exponent * math.pi
            self.rows.append(Row("a whole power", turn.through(Wave(False)) ** 2 - 1e-20))
            return (-base) ** exponent * turn.through(Wave(True))
        return base**exponent

    def _at_listed_values(self, term: Term) -> Term:
        """Each of a decision's few values gets its own region, where a power needs no logarithm."""
        present = set(term.atoms())
        for variable in self.decisions.variables:
            if variable.atom in present and (listed := variable.few_values(_FEW_VALUES)):
                value = listed[-1]
                for one, following in pairwise(listed):
                    if self.ordering.is_at_most_0(variable.term - (one + following) / 2):
                        value = one
                        break
                term = term.rewritten({variable.atom: Term.of(value)})
        return term

    def emission_factor(self, abatement: Term | float) -> Term:
        if (share := Term.of(abatement).constant) is not None:
            return self.decisions.by_level(lambda level: (1 - share) ** level)
        node = self.definitions.formulas["abatement"]
        return self._power(node, Term.of(1 - abatement), self.decisions.level, None)

    def rounded(self, node: tree.Rounded, argument: Term | float) -> Term:
        """A whole variable, between two rows. At a step, both of its values are allowed."""
        sign = 1 if node.function == "floor" else -1
        amount = self.decisions.by_whole_cycle(Term.of(argument)) * sign
        ends = [float(min(max(end, -1e15), 1e15)) for end in self.ordering.ranges.of(amount)]
        low, high = (
            math.floor(end + SAME_VALUE * max(abs(end), 1)) if abs(end) < 1e15 else end * math.inf
            for end in ends
        )
        if low == high:
            return Term.of(float(sign * low))
        if node.spelling not in self.variables:
            step = self._helper(node.spelling, float(low), float(high), is_whole=True)
            is_discrete = self.definitions.is_discrete(node.argument) or self.decisions.is_on_grids(
                amount
            )
            margin = 10 * SAME_VALUE * is_discrete
            below, above = step - amount - margin, amount - step - 1 + 1000 * margin
            self.rows.append(Row("a step", below, is_border=True))
            self.rows.append(Row("a step", above, is_strict=True, is_border=True))
        return Term.of(self.variables[node.spelling].atom) * sign

    def is_below(
        self,
        node: Node,
        left: Term | float,
        right: Term | float,
        is_strict: bool,
        at: Moment | None,
    ) -> bool:
        left, right = Term.of(left), Term.of(right)
        difference = left.less(right)
        if isinstance(node, tree.Kink) and not difference.is_timed:
            return self.ordering.is_at_most_0(difference)
        is_discrete = self.definitions.gliding(node) <= {"time", "wait"}
        size = sum(abs(self.ordering.ranges.nearest_to_0(side)) for side in (left, right))
        size = max(size, abs(difference.offset))
        return self._is_below_0(node, difference, is_strict, at, is_discrete, size)

    def _is_below_0(
        self,
        node: Node,
        term: Term,
        is_strict: bool,
        at: Moment | None,
        is_discrete: bool,
        size: float = 0.0,
    ) -> bool:
        if term.is_timed:
            assert isinstance(at, Piece)
            crossings = Crossings(lambda part: self._sign_of(node, part, at))
            try:
                if crossings.direction(term):
                    return self.timeline.is_below_0(term, is_strict, at, crossings)
            except Unsolvable:
                raise node.error(
                    "the time at which this switches cannot be solved for. Add a decision for that "
                    "time, with a constraint that ties it down, and compare time with it."
                ) from None
            term = term.rewritten({self.timeline.time: (at.start + at.end) / 2})
        elif at is not None and "wait" in self.definitions.leaves(node):
            is_discrete = False
        if (is_discrete and not term.is_timed) or self.decisions.is_on_grids(term):
            term = self.decisions.by_whole_cycle(term)
            return self.ordering.is_below_on_grid(term, is_strict, SAME_VALUE * (size or 1.0))
        return self.ordering.holds(term, is_strict)

    def _sign_of(self, node: Node, term: Term, piece: Piece) -> int:
        """0 only where a value on a grid makes it so."""
        if term.is_timed:
            return -1 if self._is_below_0(node, term, False, piece, False) else 1
        if term.constant is not None:
            return 1 if term.constant > 0 else -1
        if not self.decisions.is_on_grids(term):
            return 1 if self.ordering.is_at_most_0(-term) else -1
        return self.ordering.sign_on_grid(term)

    def value(self, name: str, at: Moment | None = None) -> Term | float:
        is_new, found = name not in self.known, super().value(name, at)
        if (
            is_new and name in self.known and name.endswith("demand")
        ):  # a factor of all that follows
            found = Term.of(found)
            if name == "demand":
                self.rows.append(Row("the demand", -found))
            is_a_rule = name == "demand" and len(found.parts) > 1
            found = self.known[name] = found.not_negative() if is_a_rule else found.factored()
        return found

    def share(self, part: Term | float, whole: Term | float) -> Term | float:
        return part / whole if Term.of(whole).parts else 0.0

    def order(self) -> Order[Term | float] | None:
        order = super().order()
        return order and order._replace(surplus=Term.of(order.surplus).not_negative())

    # The cycle.

    def integrate_cycle(self) -> CycleQuantities[Term | float]:
        if steady := self.workshop.steady:
            return steady.at(self.value("demand"), self.known["price"])
        return super().integrate_cycle()

    def level(self, stock: str, at: Moment) -> Term:
        return Term.of(self.workshop.stand_ins[stock])

    def course_of(self, piece: Piece) -> Course:
        is_a_root = self.definitions.stock_exponent is not None
        return self.timeline.course_of(piece, is_a_root and [piece] == self.pieces_of("stock")[-1:])

    def along(self, piece: Piece, rate: Term) -> Term:
        """A rate with its stand-ins replaced, as a term of the piece's clock."""
        present, stand_ins = set(rate.atoms()), self.workshop.stand_ins
        replaced = {self.timeline.time: self.course_of(piece).time}
        for stock, atom in stand_ins.items():
            if stock != "time" and atom in present:
                replaced[atom] = self.solved(stock, piece).within
        return Rewriting(replaced, self.timeline.with_shares)(rate)

    def pieces_of(self, stock: str) -> list[Piece]:
        return self.timeline.between((), phases_of(stock))

    def solved(self, stock: str, wanted: Piece) -> Level:
        phases, amount, is_forwards = self.leg(stock, wanted.phase)
        pieces = self.timeline.between((), phases)
        for piece in pieces if is_forwards else pieces[::-1]:
            if stock not in piece.levels:
                piece.levels[stock] = self._across(stock, piece, Term.of(amount), is_forwards)
            if piece is wanted:
                break
            amount = piece.levels[stock].at_end if is_forwards else piece.levels[stock].at_start
        return wanted.levels[stock]

    def _across(self, stock: str, piece: Piece, amount: Term, is_forwards: bool) -> Level:
        outflow, own = Term.of(self.outflow(stock, piece)), self.workshop.stand_ins[stock]
        base = outflow.rewritten({own: Term.of(0.0)})
        course = self.course_of(piece)
        if stock != "stock" or (exponent := self.definitions.stock_exponent) is None:
            hazard = outflow.rewritten({own: Term.of(1.0)}) - base
            return course.solved(
                self.along(piece, base), self.along(piece, hazard), amount, is_forwards
            )
        # With demand a · stock^β, the root u = stock^(1 - β) has an affine equation.
        outflow = with_powers_merged(outflow, self.ordering.ranges)
        inner = (atom for atom in outflow.atoms() if atom.argument and atom.base is not own)
        if base.parts or any(own in atom.ingredients[0].atoms() for atom in inner):
            raise not_affine(self.definitions)
        hazard, rest = outflow.factor_of(own), 1 - exponent
        factor = (outflow - hazard * Term.of(own)).rewritten({own: Term.of(1.0)})
        base, hazard = (self.along(piece, rate) * rest for rate in (factor, hazard))
        root = course.solved(base, hazard, amount**rest, False, is_root=True)
        return Level(root.within.through(Power(1 / rest)), root.at_start ** (1 / rest), amount)

    def stock_at(self, time: Term | float, stock: str = "stock") -> Term | float:
        def level() -> Term | float:
            later = self.timeline.pieces[self.timeline.count_before(Term.of(time)) :]
            pieces = self.pieces_of(stock)
            if later and later[0] in pieces:
                return self.solved(stock, later[0]).at_start
            return self.level_after(stock, Phase.SELLING)

        return retried(level)

    def level_at_edge(self, stock: str, phase: Phase, *, is_end: bool) -> Term:
        def level() -> Term:
            leg = self.leg(stock, phase)
            pieces = self.timeline.between((), leg.phases)
            if not pieces or is_end != leg.is_forwards:
                return Term.of(leg.amount)
            found = self.solved(stock, pieces[-1 if is_end else 0])
            return found.at_end if is_end else found.at_start

        return retried(level)

    def peak(self, stock: str) -> Term | float:
        """Where it may come at another time than usual, rows hold its excess up."""
        field, peak = f"max_{as_typed(stock)}", self.usual_peak(stock)
        is_seen = self.workshop.is_edited or field in self.definitions.used
        if is_seen and self.may_peak_elsewhere(stock):
            return peak + self._helper(excess_name(stock), 0.0, math.inf, is_whole=False)
        return peak

    def may_peak_elsewhere(self, stock: str) -> bool:
        """A stock whose rate depends on nothing but itself only rises, until the line stops."""
        model = self.definitions
        if stock == BACKLOG:
            is_caught_up = bool(self.timeline.between((), [Phase.CATCHING_UP]))
            return is_caught_up and not self.has_even_flows()
        if retried(lambda: any(map(self._may_grow, self.pieces_of("stock")))):
            return True
        return model.has_production and (model.has_leftover or not self.has_even_flows())

    def _may_grow(self, piece: Piece) -> bool:
        """Whether spoilage may be negative. The piece's ends settle that for a straight hazard."""
        spoilage, time = Term.of(self.value("spoilage", piece)), self.timeline.time
        if self.ordering.ranges.of(spoilage)[0] >= 0:
            return False
        hazard = spoilage / Term.of(self.workshop.stand_ins["stock"])
        if not set(hazard.by_timed_part()) <= {(), ((time, 1),)}:
            return True
        at_ends = (hazard.rewritten({time: end}) for end in (piece.start, piece.end))
        return not all(self.ordering.implies(-value) for value in at_ends)

    def has_even_flows(self) -> bool:
        model = self.definitions
        leaves = frozenset[str]().union(*map(model.leaves_of, ("demand", "spoilage", PRODUCTION)))
        return leaves.isdisjoint({"time", *model.stocks})

    def integral(
        self,
        rate: Rate[Term],
        ends: Collection[Term | float] = (),
        phases: Collection[Phase] = tuple(Phase),
    ) -> Term:
        def total() -> Term:
            pieces = self.timeline.between([*map(Term.of, ends)], phases)
            rates = [Term.of(rate(piece)) for piece in pieces]
            parts = []
            for piece, term in zip(pieces, rates, strict=True):
                piece.rates.append(term)
                parts.append(shared(self.course_of(piece).integral(self.along(piece, term))))
            return sum(parts, Term.of(0.0))

        return retried(total)
