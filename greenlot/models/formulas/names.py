"""Every name that a model's formulas can use: what it stands for, and what it depends on."""

import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import RuleLists
from greenlot.models.fields import LIMITS, MULTIPLES, PARAMETERS, FieldName
from greenlot.models.formulas.built_in import CURVE_FIELDS, built_in_formulas, discounted_cost
from greenlot.models.formulas.syntax import Meaning, parse_amount, parse_constraint
from greenlot.models.formulas.tables import Decision
from greenlot.models.formulas.tree import (
    Compared,
    Conditional,
    Integrated,
    Name,
    Node,
    Rounded,
    Source,
    StockAt,
)
from greenlot.models.item_numbers import ItemNumbers

# An item may have a name of its own that is spelt like one of these, so they are filed apart.
PRODUCTION, BACKLOG, RUN_END, RESTART = (
    "the production",
    "the backlog",
    "the run_end",
    "the restart",
)
CARRIED, CLEARED, EULER = "the carried", "the cleared", "the e"
_YIELDING = {
    name.removeprefix("the "): name for name in (PRODUCTION, BACKLOG, RUN_END, RESTART, EULER)
}

FLOWS = ("demand", "spoilage", "waiting_share", "selling_price")
SCHEDULE = ("green_level", "price", "stockout_time", "cycle_time")
_EMITTING: tuple[FieldName, ...] = (
    "emissions_per_order", "emissions_per_unit", "emissions_per_unit_held", "abatement",
)  # fmt: skip
# The fields that each plan field is worked out from, beside the cycle.
FIELDS_BEHIND: dict[str, tuple[FieldName, ...]] = dict.fromkeys(PlanFields._fields, ()) | {
    "emissions_rate": _EMITTING,
    "purchase_cost_rate": ("unit_cost",),
    "ordering_cost_rate": ("order_cost",),
    "holding_cost_rate": ("holding_cost",),
    "backorder_cost_rate": ("backorder_cost",),
    "lost_sale_cost_rate": ("lost_sale_cost",),
    "greening_cost_rate": ("greening_cost", "greening_cost_per_period"),
    "carbon_cost_rate": ("carbon_price", *_EMITTING),
    "disposal_cost_rate": ("disposal_cost",),
}
COST_FIELDS = tuple(dict.fromkeys(name for names in FIELDS_BEHIND.values() for name in names))
TOTALS = ("profit_rate", "cost_rate")
CYCLE = "the stock equation"  # what an integral or a stock at a time depends on
_PHASE = "the phase"  # what a flow depends on that stops or starts with one


def built_in_name(name: str) -> str:
    """What a name stands for inside its own formula."""
    return f"the built-in {name}"


def as_typed(name: str) -> str:
    return name.removeprefix("the built-in ").removeprefix("the ")


class Stock(NamedTuple):
    """A further stock. `level` is what it holds at the cycle's start, or else at its end."""

    rate: Node
    level: Node
    is_known_at_start: bool


@dataclass(frozen=True, eq=False)
class Names:
    numbers: ItemNumbers
    lists: RuleLists
    levels: Sequence[float]
    has_price: bool
    parameters: Mapping[str, float]
    decisions: Mapping[str, Decision]
    texts: Mapping[str, Mapping[str, str]]  # by table
    stock_texts: Mapping[str, Mapping[str, str]]

    @property
    def orders_freely(self) -> bool:
        return bool(self.numbers.order_multiple or self.lists.quantity_discounts)

    @property
    def has_production(self) -> bool:
        return "production" in self.texts["cycle"]

    @property
    def has_leftover(self) -> bool:
        return "carried" in self.texts["cycle"] or "cleared" in self.texts["cycle"]

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """What is decided. All else follows."""
        return (*SCHEDULE, *(["order_quantity"] if self.orders_freely else []), *self.decisions)

    @cached_property
    def instants(self) -> frozenset[str]:
        """The names that change within a cycle of themselves."""
        return frozenset(("time", "stock", "wait", "sales", BACKLOG, _PHASE, *self.stock_texts))

    @cached_property
    def constants(self) -> dict[str, float]:
        """A field that a formula replaces is here only as its built-in value."""
        fields = {str(name): self.numbers.get(name) for name in (*PARAMETERS, *LIMITS, *MULTIPLES)}
        fields["backorder_cost"] = fields["backorder_cost"] if fields["backorder_cost"] > 0 else 0.0
        known = {n: v for n, v in fields.items() if math.isfinite(v) and n not in FIELDS_BEHIND}
        known |= {built_in_name(name): value for name, value in known.items()}
        known |= {CARRIED: 0.0, CLEARED: 0.0, "pi": math.pi, EULER: math.e}
        known = {name: value for name, value in known.items() if name not in self.formulas}
        return known | dict(self.parameters)

    @cached_property
    def declared(self) -> tuple[str, ...]:
        return (*self.parameters, *self.decisions, *self.texts["formulas"], *self.stock_texts)

    def _meaning(self, typed: str) -> str:
        """Letters that look alike, such as two kinds of mu, are one unless both are declared."""
        if typed in self.declared:
            return typed
        plain = unicodedata.normalize("NFKC", typed)
        alike = [name for name in self.declared if unicodedata.normalize("NFKC", name) == plain]
        if len(alike) > 1:
            return plain
        return alike[0] if alike else _YIELDING.get(plain, plain)

    def _inside(self, own: str) -> Meaning:
        """Inside its own formula, a built-in name has its built-in value."""

        def meaning(typed: str) -> str:
            name = self._meaning(typed)
            return built_in_name(name) if name == own and own in (*FLOWS, *PARAMETERS) else name

        return meaning

    @cached_property
    def formulas(self) -> dict[str, Node]:
        theirs = self.texts["formulas"]
        built_in = {
            name: parse_amount(Source(built_in_name(name), text))
            for name, text in built_in_formulas(self.numbers, theirs, self.has_price).items()
        }
        if discounts := self.lists.quantity_discounts:
            built_in["unit_cost"] = discounted_cost(self.numbers.unit_cost, discounts)
        trees = {built_in_name(n) if n in theirs else n: tree for n, tree in built_in.items()}
        for name, text in theirs.items():
            trees[name] = parse_amount(Source(f"[formulas] {name}", text), self._inside(name))
        return trees | {f"the {name}": tree for name, tree in self._amounts("cycle").items()}

    @cached_property
    def costs(self) -> dict[str, Node]:
        return self._amounts("costs")

    @cached_property
    def income(self) -> dict[str, Node]:
        return self._amounts("income")

    @cached_property
    def outputs(self) -> dict[str, Node]:
        return self._amounts("outputs")

    def _amounts(self, table: str) -> dict[str, Node]:
        return {
            name: parse_amount(Source(f"[{table}] {name}", text), self._meaning)
            for name, text in self.texts[table].items()
        }

    @cached_property
    def constraints(self) -> dict[str, tuple[Compared, ...]]:
        return {
            name: parse_constraint(Source(f"[constraints] {name}", text), self._meaning)
            for name, text in self.texts["constraints"].items()
        }

    @cached_property
    def stocks(self) -> dict[str, Stock]:
        def part(name: str, key: str) -> Node:
            source = Source(f"[stocks] {name}'s {key}", self.stock_texts[name][key])
            return parse_amount(source, self._meaning)

        return {
            name: Stock(part(name, "rate"), part(name, "start" if starts else "end"), starts)
            for name, entry in self.stock_texts.items()
            for starts in ["start" in entry]
        }

    @property
    def amounts(self) -> list[Node]:
        """All that has one value for a cycle, and bears on which plan is best."""
        links = [link for links in self.constraints.values() for link in links]
        return [*self.costs.values(), *self.income.values(), *links]

    def nodes(self) -> Iterator[Node]:
        """Every node of the formulas that the user wrote, and of the discounts. No output's."""
        trees = [*self.formulas.values(), *self.amounts]
        trees += [part for stock in self.stocks.values() for part in (stock.rate, stock.level)]
        return (node for tree in trees for node in tree.walk())

    @cached_property
    def integrals(self) -> list[Integrated | StockAt]:
        return [node for node in self.nodes() if isinstance(node, Integrated | StockAt)]

    @cached_property
    def _conditional(self) -> frozenset[Node]:
        """The nodes in a branch of a choice, and those of each helper that is named in one."""
        found: set[Node] = set()
        choices = [node for node in self.nodes() if isinstance(node, Conditional)]
        waiting = [part for choice in choices for part in choice.children]
        while waiting:
            for node in set(waiting.pop().walk()) - found:
                found.add(node)
                if isinstance(node, Name) and node.name in self.formulas:
                    waiting.append(self.formulas[node.name])
        return frozenset(found)

    def is_under_a_condition(self, node: Node) -> bool:
        """Whether some plans may never need it."""
        return node in self._conditional

    @cached_property
    def _leaves(self) -> dict[Node, frozenset[str]]:
        return {}

    def leaves(self, node: Node) -> frozenset[str]:
        """The instants, inputs and plan fields that it depends on, through any helpers."""
        if node not in self._leaves:
            if isinstance(node, Integrated | StockAt):
                self._leaves[node] = frozenset([CYCLE])
            elif isinstance(node, Name):
                self._leaves[node] = self.leaves_of(node.name)
            else:
                self._leaves[node] = frozenset[str]().union(*map(self.leaves, node.children))
        return self._leaves[node]

    def leaves_of(self, name: str) -> frozenset[str]:
        if name == "sales":
            return self.leaves_of("demand") | self.leaves_of("waiting_share") | {_PHASE}
        if name in ("spoilage", PRODUCTION):
            return self.leaves(self.formulas[name]) | {_PHASE}
        if name in self.formulas:
            return self.leaves(self.formulas[name])
        return frozenset() if name in self.constants else frozenset([name])

    def is_timed(self, node: Node) -> bool:
        return not self.leaves(node).isdisjoint(self.instants)

    @cached_property
    def timed_names(self) -> frozenset[str]:
        helpers = (n for n in self.formulas if not self.leaves_of(n).isdisjoint(self.instants))
        return self.instants | frozenset(helpers)

    @cached_property
    def discrete(self) -> set[str]:
        """The inputs that take separate values, so that a condition on them has no near side."""
        item, lists = self.numbers, self.lists
        is_listed = bool(lists.allowed_prices or lists.price_endings)
        cycle_is_discrete = item.cycle_multiple or item.min_cycle == item.max_cycle
        are_discrete = {name: one.is_discrete for name, one in self.decisions.items()} | {
            "green_level": True,
            "price": is_listed or item.min_price == item.max_price or not self.has_price,
            "cycle_time": cycle_is_discrete,
            "stockout_time": cycle_is_discrete and item.min_fill_rate == 1,
            "order_quantity": item.order_multiple,
        }
        return {name for name, is_discrete in are_discrete.items() if is_discrete}

    def is_discrete(self, node: Node) -> bool:
        return not self.gliding(node)

    def gliding(self, node: Node) -> frozenset[str]:
        """The leaves that move it by no fixed step. Behind a floor or a ceil there are none."""
        if node not in self._gliding:
            found = self.leaves(node) - self.discrete
            if isinstance(node, Rounded):
                found = frozenset()
            elif isinstance(node, Name) and node.name in self.formulas:
                found = self.gliding(self.formulas[node.name]) | (found & {_PHASE})
            elif found and node.children and not isinstance(node, Integrated | StockAt):
                found = frozenset[str]().union(*map(self.gliding, node.children))
            self._gliding[node] = found
        return self._gliding[node]

    @cached_property
    def _gliding(self) -> dict[Node, frozenset[str]]:
        return {}

    def is_between_inputs(self, constraint: str) -> bool:
        """Whether it can be judged without working out the cycle."""
        return all(self.leaves(link) <= set(self.inputs) for link in self.constraints[constraint])

    @cached_property
    def limits(self) -> list[FieldName]:
        return self.numbers.limits_set()

    @cached_property
    def _behind_cycle(self) -> frozenset[str]:
        names = (*FLOWS, *(f"the {key}" for key in self.texts["cycle"]))
        parts = [part for stock in self.stocks.values() for part in (stock.rate, stock.level)]
        return frozenset[str]().union(*map(self.leaves_of, names), *map(self.leaves, parts))

    @property
    def cycle_needs_order(self) -> bool:
        return "order_quantity" in self._behind_cycle

    @property
    def run_looks_ahead(self) -> bool:
        """Whether the flows of the first run may depend on when the second one starts."""
        return RESTART in self._behind_cycle or not self._behind_cycle.isdisjoint(self.stocks)

    @property
    def is_steady(self) -> bool:
        """Whether the closed forms hold: nothing but the built-in curves varies within a cycle."""
        shaping = {*CURVE_FIELDS, *FLOWS} - {"demand"}
        is_shaped = not shaping.isdisjoint(self.texts["formulas"])
        is_wider = bool(self.texts["cycle"] or self.stocks)
        return not (is_shaped or is_wider or self.integrals or "demand" in self.timed_names)
