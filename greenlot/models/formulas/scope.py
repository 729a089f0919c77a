"""What a model's formulas mean, for decisions that may be floats or terms.

A subclass says how to compare, and how to integrate. All else is the same for both.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Generic, NamedTuple

from greenlot.arrays import Num
from greenlot.errors import InputError
from greenlot.models.arithmetic import CycleQuantities, Order
from greenlot.models.fields import FieldName
from greenlot.models.formulas import tree
from greenlot.models.formulas.accounts import Accounts, Relation
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import (
    BACKLOG,
    CARRIED,
    CLEARED,
    COST_FIELDS,
    FIELDS_BEHIND,
    PRODUCTION,
    RESTART,
    RUN_END,
    TOTALS,
)
from greenlot.models.formulas.tree import Node


class Undefined(InputError):
    """A formula has no value at a plan."""


class Phase(Enum):
    """In their order. Without production, there are only the middle two."""

    MAKING, SELLING, OWING, CATCHING_UP = range(4)


IN_STOCK = Phase.MAKING, Phase.SELLING
OUT_OF_STOCK = Phase.OWING, Phase.CATCHING_UP
RUNNING = Phase.MAKING, Phase.CATCHING_UP


@dataclass(eq=False)
class Moment:
    """The instants of one piece of the cycle, and the values that are known for them."""

    phase: Phase
    known: dict[str, Any] = field(default_factory=dict)  # of its scope's kind


class Leg(NamedTuple, Generic[Num]):
    """Phases over which a stock is solved in one go, from what it holds at one end."""

    phases: tuple[Phase, ...]
    amount: Num | float
    is_forwards: bool


Rate = Callable[[Moment], Num | float]


def phases_of(stock: str) -> tuple[Phase, ...]:
    return {"stock": IN_STOCK, BACKLOG: OUT_OF_STOCK}.get(stock, tuple(Phase))


class Scope(ABC, Generic[Num]):
    """Each name is worked out when it is first needed."""

    def __init__(self, definitions: Definitions, inputs: Mapping[str, Num | float]) -> None:
        self.definitions, self.known = definitions, definitions.constants | dict(inputs)
        self._cycle: CycleQuantities[Num | float] | None = None

    @abstractmethod
    def smooth(
        self, node: tree.Smooth, argument: Num | float, at: Moment | None
    ) -> Num | float: ...

    @abstractmethod
    def arithmetic(
        self, node: tree.Operation, left: Num | float, right: Num | float, at: Moment | None
    ) -> Num | float: ...

    @abstractmethod
    def rounded(self, node: tree.Rounded, argument: Num | float) -> Num | float: ...

    @abstractmethod
    def is_below(
        self, node: Node, left: Num | float, right: Num | float, is_strict: bool, at: Moment | None
    ) -> bool:
        """Whether left < right, or left <= right. The node is a comparison or a kink."""

    @abstractmethod
    def level(self, stock: str, at: Moment) -> Num | float:
        """What a stock, or the backlog, holds at a moment."""

    @abstractmethod
    def stock_at(self, time: Num | float, stock: str = "stock") -> Num | float: ...

    @abstractmethod
    def level_at_edge(self, stock: str, phase: Phase, *, is_end: bool) -> Num | float:
        """At one end of the leg that holds this phase."""

    @abstractmethod
    def peak(self, stock: str) -> Num | float:
        """The most that the main stock, or the backlog, ever holds."""

    @abstractmethod
    def integral(
        self,
        rate: Rate[Num],
        ends: Collection[Num | float] = (),
        phases: Collection[Phase] = tuple(Phase),
    ) -> Num | float:
        """Over the cycle or the part between two ends, and only in these phases."""

    def whereabouts(self, at: Moment | None) -> str:
        return ""

    # The cycle.

    def phase_ends(self) -> Sequence[tuple[Phase, Num | float]]:
        stockout, length = self.known["stockout_time"], self.known["cycle_time"]
        if not self.definitions.has_production:
            return [(Phase.SELLING, stockout), (Phase.OWING, length)]
        ends = self.known[RUN_END], stockout, self.known[RESTART], length
        return list(zip(Phase, ends, strict=True))

    def outflow(self, stock: str, at: Moment) -> Num | float:
        """How fast a stock falls."""
        if stock == BACKLOG:
            return self._production(at) - self.value("sales", at)
        if stock == "stock":
            return self.value("demand", at) + self.value("spoilage", at) - self._production(at)
        return -self.of(self.definitions.stocks[stock].rate, at)

    def _production(self, at: Moment) -> Num | float:
        return self.value(PRODUCTION, at) if at.phase in RUNNING else 0.0

    def leftover(self) -> Num | float:
        return self.value(CARRIED) + self.value(CLEARED)

    def leg(self, stock: str, phase: Phase) -> Leg[Num]:
        """A run is solved from its start and the rest from its end, so that no error grows."""
        if stock in self.definitions.stocks:
            further = self.definitions.stocks[stock]
            return Leg(tuple(Phase), self.of(further.level), further.is_known_at_start)
        if stock == BACKLOG:
            return Leg(OUT_OF_STOCK, 0.0, True)
        if phase is Phase.MAKING:
            return Leg((phase,), self.value(CARRIED), True)
        return Leg((Phase.SELLING,), self.leftover(), False)

    def missing_after_run(self) -> Num | float:
        """What the selling needs, less what the run has built up. A plan makes it 0."""
        made = self.level_after("stock", Phase.MAKING)
        return self.level_before("stock", Phase.SELLING) - made

    def usual_peak(self, stock: str) -> Num | float:
        """The stock as the selling starts, or the backlog as it stops growing."""
        if stock == "stock":
            return self.level_before(stock, Phase.SELLING)
        return self.integral(lambda at: self.value("sales", at), (), [Phase.OWING])

    def level_before(self, stock: str, phase: Phase) -> Num | float:
        return self.level_at_edge(stock, phase, is_end=False)

    def level_after(self, stock: str, phase: Phase) -> Num | float:
        return self.level_at_edge(stock, phase, is_end=True)

    def rules_at(self, at: Moment) -> dict[str, Num | float]:
        """What may not be negative at any instant of a plan, by the words for it."""
        rules = {"demand": self.value("demand", at)}
        if at.phase is Phase.OWING:
            share = self.value("waiting_share", at)
            rules |= {"waiting_share": share, "1 - waiting_share": 1 - share}
        if at.phase in RUNNING:
            rules["production"] = self.value(PRODUCTION, at)
        return rules | {name: self.value(name, at) for name in self.definitions.stocks}

    def cycle(self) -> CycleQuantities[Num | float]:
        self._cycle = self._cycle or self.integrate_cycle()
        return self._cycle

    def integrate_cycle(self) -> CycleQuantities[Num | float]:
        def total(name: str, phases: Collection[Phase], factor: str = "") -> Num | float:
            def rate(at: Moment) -> Num | float:
                return self.value(name, at) * (self.value(factor, at) if factor else 1.0)

            return self.integral(rate, (), phases)

        def unmet(at: Moment) -> Num | float:
            return self.value("demand", at) - self.value("sales", at)

        length, peak = self.known["cycle_time"], self.peak("stock")
        backlog = self.peak(BACKLOG)
        waited = total("sales", [Phase.OWING], "wait")
        if self.definitions.has_production:
            waited += total(BACKLOG, [Phase.CATCHING_UP])
            topped_up = total(PRODUCTION, RUNNING) - peak - backlog
        else:
            topped_up = self.usual_peak("stock") - peak - self.value(CARRIED)
        spoiled = total("spoilage", IN_STOCK) + self.value(CLEARED)
        return CycleQuantities(
            stockout_time=self.known["stockout_time"],
            length=length,
            demand_rate=total("demand", tuple(Phase)) / length,
            stock=peak,
            backlog=backlog,
            spoiled=spoiled,
            held=total("stock", IN_STOCK),
            waited=waited,
            lost=self.integral(unmet, (), [Phase.OWING]),
            revenue=total("sales", tuple(Phase), "selling_price"),
            spoiled_share=self.share(spoiled, peak + backlog + topped_up),
            topped_up=topped_up,
        )

    def share(self, part: Num | float, whole: Num | float) -> Num | float:
        return part / whole if whole else 0.0

    # The accounts.

    def order(self) -> Order[Num | float] | None:
        if not self.definitions.orders_freely:
            return None
        quantity = self.known["order_quantity"]
        return Order(quantity, quantity - self.cycle().need)

    def relations(self, constraint: str) -> tuple[Relation[Num | float], ...]:
        return tuple(
            Relation(self.of(link.left), link.sign, self.of(link.right))
            for link in self.definitions.constraints[constraint]
        )

    def accounts(self) -> Accounts[Num | float]:
        """Without the constraints, which `relations` gives one by one."""
        model = self.definitions
        return self.accounts_of(COST_FIELDS)._replace(
            costs={name: self.of(amount) for name, amount in model.costs.items()},
            income={name: self.of(amount) for name, amount in model.income.items()},
        )

    def accounts_of(self, fields: tuple[FieldName, ...]) -> Accounts[Num | float]:
        """With only these fields' formulas worked out, and none of the user's own lines."""
        cycle = self.cycle()
        numbers = self.definitions.numbers.changed({name: self.value(name) for name in fields})
        return Accounts(cycle, numbers, self.emission_factor(numbers.abatement), {}, {})

    def emission_factor(self, abatement: Num | float) -> Num | float:
        return (1 - abatement) ** self.known["green_level"]

    def _plan_field(self, name: str) -> Num | float:
        if name == "fill_rate":
            return self.known["stockout_time"] / self.known["cycle_time"]
        accounts = self.accounts() if name in TOTALS else self.accounts_of(FIELDS_BEHIND[name])
        fields = accounts.fields(self.known["price"], self.known["green_level"], self.order())
        if name == "cost_rate":
            return fields.revenue_rate - fields.profit_rate
        found: Num | float = getattr(fields, name)
        return found

    # The language.

    def value(self, name: str, at: Moment | None = None) -> Num | float:
        if name in self.known:
            return self.known[name]
        if at is not None and name in self.definitions.timed_names:
            known: dict[str, Num | float] = at.known
            if name not in known:
                known[name] = self._at_instant(name, at)
            return known[name]
        formula = self.definitions.formulas.get(name)
        self.known[name] = self.of(formula) if formula else self._plan_field(name)
        return self.known[name]

    def _at_instant(self, name: str, at: Moment) -> Num | float:
        stopped = {
            "stock": OUT_OF_STOCK,
            "spoilage": OUT_OF_STOCK,
            BACKLOG: IN_STOCK,
            PRODUCTION: (Phase.SELLING, Phase.OWING),
        }
        if at.phase in stopped.get(name, ()):
            return 0.0
        if name == "sales":
            share = self.value("waiting_share", at) if at.phase is Phase.OWING else 1.0
            return self.value("demand", at) * share
        if name == "wait":
            served = dict(self.phase_ends())[Phase.OWING]
            return served - at.known["time"] if at.phase is Phase.OWING else 0.0
        formula = self.definitions.formulas.get(name)
        return self.of(formula, at) if formula else self.level(name, at)

    def of(self, node: Node, at: Moment | None = None) -> Num | float:
        match node:
            case tree.Number(value=value):
                return value
            case tree.Name(name=name):
                return self.value(name, at)
            case tree.Operation(left=left, right=right):
                return self.arithmetic(node, self.of(left, at), self.of(right, at), at)
            case tree.Smooth(argument=argument):
                return self.smooth(node, self.of(argument, at), at)
            case tree.Conditional(condition=condition, chosen=chosen, other=other):
                return self.of(chosen if self._holds(condition, at) else other, at)
            case tree.Kink():
                return self._kink(node, at)
            case tree.Rounded(argument=argument):
                return self.rounded(node, self.of(argument))
            case tree.Integrated(rate=rate, ends=ends):
                return self.integral(lambda now: self.of(rate, now), [*map(self.of, ends)])
            case tree.StockAt(time=time, stock=stock):
                return self.stock_at(self.of(time), stock)
        raise TypeError(node)

    def no_value(self, node: Node, at: Moment | None) -> Undefined:
        return Undefined(node.error(f"this has no value{self.whereabouts(at)}."))

    def _kink(self, node: tree.Kink, at: Moment | None) -> Num | float:
        kept, *others = (self.of(argument, at) for argument in node.arguments)
        if node.function == "abs":
            others = [-kept]
        for other in others:
            is_lower = self.is_below(node, kept, other, False, at)
            if is_lower != (node.function == "min"):
                kept = other
        return kept

    def _holds(self, node: Node, at: Moment | None) -> bool:
        match node:
            case tree.AllOf(conditions=conditions):
                return all(self._holds(one, at) for one in conditions)
            case tree.AnyOf(conditions=conditions):
                return any(self._holds(one, at) for one in conditions)
            case tree.Not(condition=condition):
                return not self._holds(condition, at)
        assert isinstance(node, tree.Compared)
        left, right = self.of(node.left, at), self.of(node.right, at)
        if node.sign in ("<", "<="):
            return self.is_below(node, left, right, node.sign == "<", at)
        if node.sign in (">", ">="):
            return self.is_below(node, right, left, node.sign == ">", at)
        is_at_most = self.is_below(node, left, right, False, at)
        are_equal = is_at_most and self.is_below(node, right, left, False, at)
        return are_equal == (node.sign == "==")
