"""Work out a model's formulas for given decisions, which may be floats or terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from greenlot.arrays import Num
from greenlot.errors import InputError
from greenlot.models.arithmetic import CycleQuantities, Greenness, Order, PlanFields, plan_fields
from greenlot.models.fields import FieldName
from greenlot.models.formulas.definitions import COST_FIELDS, FIELDS_BEHIND, TOTALS, Definitions
from greenlot.models.formulas.syntax import ARITHMETIC, Node
from greenlot.models.item_numbers import ItemNumbers

_ORDERINGS = {"<": (0, True), "<=": (0, False), ">": (1, True), ">=": (1, False)}


class Undefined(InputError):
    """A formula has no value at a plan."""


class Accounts(NamedTuple):
    """All that a cycle gives. `numbers` has the value of each field's formula."""

    cycle: CycleQuantities
    numbers: ItemNumbers
    emission_factor: Num
    costs: dict[str, Num]
    income: dict[str, Num]
    sides: dict[str, tuple[Num, Num]]  # of each constraint

    def fields(self, price: Num, level: Num, order: Order | None) -> PlanFields:
        green = Greenness(level, level * level, self.emission_factor)
        fields = plan_fields(self.numbers, self.cycle, price, green, order)
        added = sum(self.income.values()) - sum(self.costs.values())
        return fields._replace(profit_rate=fields.profit_rate + added / self.cycle.length)

    def mapped(self, change: Callable[[str, Num], Num]) -> "Accounts":
        """Each value changed. `change` is also told a name for it."""
        names = [
            n
            for n in CycleQuantities._fields
            if n not in ("stockout_time", "length", "spoiled_share")
        ]
        cycle = self.cycle._replace(
            **{n: change(f"cycle_{n}", getattr(self.cycle, n)) for n in names}
        )
        return Accounts(
            cycle,
            self.numbers.changed(
                {name: change(name, self.numbers.get(name)) for name in COST_FIELDS}
            ),
            change("abated", self.emission_factor),
            {name: change(f"cost_{n}", cost) for n, (name, cost) in enumerate(self.costs.items())},
            {
                name: change(f"income_{n}", gain)
                for n, (name, gain) in enumerate(self.income.items())
            },
            {
                n: (change(f"{n}_left", a), change(f"{n}_right", b))
                for n, (a, b) in self.sides.items()
            },
        )

    def by_name(self) -> dict[str, Num]:
        """The values that `mapped` would be asked to change."""
        found: dict[str, Num] = {}
        self.mapped(found.setdefault)
        return found


@dataclass
class Moment:
    """An instant of the cycle, and the helpers' values that are known for it."""

    time: Num
    stock: Num
    wait: Num
    in_stock: bool
    known: dict[str, Num] = field(default_factory=dict)


class Scope(ABC):
    """Each name is worked out when it is first needed."""

    def __init__(self, definitions: Definitions, inputs: Mapping[str, Num]) -> None:
        self.definitions, self.known = definitions, definitions.constants | dict(inputs)
        self._cycle: CycleQuantities | None = None

    @abstractmethod
    def call(self, function: str, argument: Num) -> Num: ...

    @abstractmethod
    def arithmetic(self, node: Node, left: Num, right: Num) -> Num: ...

    @abstractmethod
    def is_below(
        self, node: Node, left: Num, right: Num, is_strict: bool, at: Moment | None
    ) -> bool:
        """Whether left < right, or left <= right."""

    @abstractmethod
    def stock_at(self, time: Num) -> Num: ...

    @abstractmethod
    def integral(
        self,
        rate: Callable[[Moment], Num],
        ends: tuple[Num, Num] | None = None,
        in_stock: bool | None = None,
    ) -> Num:
        """Over the cycle or the part between `ends`, and only with or without stock if told."""

    def cycle(self) -> CycleQuantities:
        self._cycle = self._cycle or self.integrate_cycle()
        return self._cycle

    def integrate_cycle(self) -> CycleQuantities:
        def total(*names: str, in_stock: bool | None) -> Num:
            def rate(at: Moment) -> Num:
                first = self.value(names[0], at)
                return first * self.value(names[1], at) if names[1:] else first

            return self.integral(rate, None, in_stock)

        length, stock = self.known["cycle_time"], self.stock_at(0.0)
        spoiled, backlog = total("spoilage", in_stock=True), total("sales", in_stock=False)
        lost = self.integral(
            lambda at: self.value("demand", at) - self.value("sales", at), None, False
        )
        return CycleQuantities(
            stockout_time=self.known["stockout_time"],
            length=length,
            demand_rate=total("demand", in_stock=None) / length,
            stock=stock,
            backlog=backlog,
            spoiled=spoiled,
            held=total("stock", in_stock=True),
            waited=total("sales", "wait", in_stock=False),
            lost=lost,
            revenue=total("sales", "selling_price", in_stock=None),
            spoiled_share=self.share(spoiled, stock + backlog),
        )

    def share(self, part: Num, whole: Num) -> Num:
        return part / whole if whole else 0.0

    def order(self) -> Order | None:
        if not self.definitions.orders_freely:
            return None
        quantity = self.known["order_quantity"]
        return Order(quantity, quantity - self.cycle().need)

    def accounts(self) -> Accounts:
        model = self.definitions
        sides = {
            n: (self.of(c.arguments[0]), self.of(c.arguments[1]))
            for n, c in model.constraints.items()
        }
        return self._with_lines()._replace(sides=sides)

    def _with_lines(self) -> Accounts:
        costs, income = (
            {name: self.of(tree) for name, tree in table.items()}
            for table in (self.definitions.costs, self.definitions.income)
        )
        return self._without_lines(COST_FIELDS)._replace(costs=costs, income=income)

    def _without_lines(self, names: tuple[FieldName, ...]) -> Accounts:
        numbers = self.definitions.numbers.changed({name: self.value(name) for name in names})
        return Accounts(self.cycle(), numbers, self.emission_factor(numbers.abatement), {}, {}, {})

    def emission_factor(self, abatement: Num) -> Num:
        return (1 - abatement) ** self.known["green_level"]

    def value(self, name: str, at: Moment | None = None) -> Num:
        if name in self.known:
            return self.known[name]
        tree = self.definitions.formulas.get(name)
        if at is not None and (
            name in ("time", "stock", "wait", "sales", "spoilage")
            or (tree and self.definitions.is_timed(tree))
        ):
            if name not in at.known:
                at.known[name] = self._at_instant(name, at)
            return at.known[name]
        self.known[name] = self.of(tree) if tree else self._plan_field(name)
        return self.known[name]

    def _at_instant(self, name: str, at: Moment) -> Num:
        if name == "sales":
            return self.value("demand", at) * (
                1.0 if at.in_stock else self.value("waiting_share", at)
            )
        if name == "spoilage" and not at.in_stock:
            return 0.0
        tree = self.definitions.formulas.get(name)
        return self.of(tree, at) if tree else getattr(at, name)

    def _plan_field(self, name: str) -> Num:
        if name == "fill_rate":
            return self.known["stockout_time"] / self.known["cycle_time"]
        accounts = (
            self._with_lines() if name in TOTALS else self._without_lines(FIELDS_BEHIND[name])
        )
        fields = accounts.fields(self.known["price"], self.known["green_level"], self.order())
        return (
            fields.revenue_rate - fields.profit_rate
            if name == "cost_rate"
            else getattr(fields, name)
        )

    def of(self, node: Node, at: Moment | None = None) -> Num:
        if node.kind == "number":
            return node.number
        if node.kind == "name":
            return self.value(node.word, at)
        if node.kind == "if":
            return self.of(node.arguments[1 if self._holds(node.arguments[0], at) else 2], at)
        if node.word == "integral":
            ends = [self.of(end) for end in node.arguments[1:]]
            return self.integral(
                lambda now: self.of(node.arguments[0], now), (ends[0], ends[1]) if ends else None
            )
        first, *others = (self.of(argument, at) for argument in node.arguments)
        if node.word == "stock_at":
            return self.stock_at(first)
        if node.word in ("min", "max", "abs"):
            for other in others or [-first]:
                first = (
                    first
                    if self.is_below(node, first, other, False, at) == (node.word == "min")
                    else other
                )
            return first
        try:
            return (
                self.arithmetic(node, first, *others)
                if node.word in ARITHMETIC
                else self.call(node.word, first)
            )
        except (ZeroDivisionError, ValueError, FloatingPointError):
            raise Undefined(node.error(f"this has no value{self.whereabouts(at)}.")) from None

    def whereabouts(self, at: Moment | None) -> str:
        return ""

    def _holds(self, node: Node, at: Moment | None) -> bool:
        if node.kind != "compare":
            parts = (self._holds(part, at) for part in node.arguments)
            return any(parts) if node.kind == "or" else all(parts) == (node.kind == "and")
        sides = [self.of(side, at) for side in node.arguments]
        if node.word in _ORDERINGS:
            lower, is_strict = _ORDERINGS[node.word]
            return self.is_below(node, sides[lower], sides[1 - lower], is_strict, at)
        if not self.definitions.leaves(node) <= self.definitions.discrete:
            raise node.error(
                "only whole or listed values can be tested for equality. Use <= or >=."
            )
        are_equal = all(self.is_below(node, a, b, False, at) for a, b in (sides, sides[::-1]))
        return are_equal == (node.word == "==")
