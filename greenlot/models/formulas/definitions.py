"""Every name that a model's formulas can use, with the checks that need no numbers."""

import keyword
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from greenlot.errors import InputError
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import RuleLists
from greenlot.models.curves import demand
from greenlot.models.fields import ALL_FIELDS, LIMITS, MULTIPLES, PARAMETERS, FieldName
from greenlot.models.formulas.built_in import CURVE_FIELDS, built_in_formulas
from greenlot.models.formulas.syntax import FUNCTIONS, Node, Source, parse
from greenlot.models.formulas.tables import TABLES, Decision
from greenlot.models.item_numbers import ItemNumbers
from greenlot.text import listed, suggestion

INSTANTS = ("time", "stock", "wait", "sales")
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
_RESERVED = {*INSTANTS, *FLOWS, *FIELDS_BEHIND, *TOTALS, *ALL_FIELDS, *FUNCTIONS, *TABLES}
_RESERVED |= {"pi", "objective", "limits", "core", "level_chosen", "variables"}
_RESERVED |= {"status", "solver", "message", "upper_bound", "lower_bound"}  # columns of results
_CYCLE = "the stock equation"
MAX_CHAIN = 150  # operations within operations, through all helpers


def built_in_name(name: str) -> str:
    """What a name stands for inside its own formula."""
    return f"the built-in {name}"


@dataclass(frozen=True, eq=False)
class Definitions:
    numbers: ItemNumbers
    lists: RuleLists
    levels: Sequence[float]
    has_price: bool
    parameters: Mapping[str, float]
    decisions: Mapping[str, Decision]
    texts: Mapping[str, Mapping[str, str]]  # by table

    @property
    def orders_freely(self) -> bool:
        return bool(self.numbers.order_multiple or self.lists.quantity_discounts)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """What is decided. All else follows."""
        return (*SCHEDULE, *(["order_quantity"] if self.orders_freely else []), *self.decisions)

    @cached_property
    def constants(self) -> dict[str, float]:
        """A field that a formula replaces is here only as its built-in value."""
        fields = {str(name): self.numbers.get(name) for name in (*PARAMETERS, *LIMITS, *MULTIPLES)}
        fields["backorder_cost"] = fields["backorder_cost"] if fields["backorder_cost"] > 0 else 0.0
        known = {n: v for n, v in fields.items() if math.isfinite(v) and n not in FIELDS_BEHIND}
        known |= {built_in_name(name): value for name, value in known.items()}
        known = {name: value for name, value in known.items() if name not in self.formulas}
        return known | {"pi": math.pi} | dict(self.parameters)

    @cached_property
    def formulas(self) -> dict[str, Node]:
        theirs, discounts = self.texts["formulas"], self.lists.quantity_discounts
        trees = {}
        for name, text in built_in_formulas(
            self.numbers, discounts, theirs, has_price=self.has_price
        ).items():
            trees[built_in_name(name) if name in theirs else name] = parse(
                Source(built_in_name(name), text)
            )
        for name, text in theirs.items():
            tree = parse(Source(f"[formulas] {name}", text))
            trees[name] = _renamed(tree, name) if name in (*FLOWS, *PARAMETERS) else tree
        return trees

    @cached_property
    def costs(self) -> dict[str, Node]:
        return self._parsed("costs")

    @cached_property
    def income(self) -> dict[str, Node]:
        return self._parsed("income")

    @cached_property
    def constraints(self) -> dict[str, Node]:
        return self._parsed("constraints")

    def _parsed(self, table: str) -> dict[str, Node]:
        return {
            name: parse(Source(f"[{table}] {name}", text), is_constraint=table == "constraints")
            for name, text in self.texts[table].items()
        }

    @property
    def amounts(self) -> list[Node]:
        return [*self.costs.values(), *self.income.values(), *self.constraints.values()]

    @cached_property
    def used(self) -> dict[str, int]:
        """Each name that the model needs, with how deep its formula runs."""
        depths: dict[str, int] = {}
        for name in (*FLOWS, "profit_rate"):
            self._depth_of(name, (), depths)
        for tree in self.constraints.values():
            self._depth(tree, (), depths)
        return depths

    def _needs(self, name: str) -> Iterable[str | Node]:
        if name in self.formulas:
            return [self.formulas[name]]
        if name in TOTALS:
            return [_CYCLE, *COST_FIELDS, *self.costs.values(), *self.income.values()]
        if name in FIELDS_BEHIND and name not in (*self.inputs, "fill_rate"):
            return [_CYCLE, *FIELDS_BEHIND[name]]
        return {_CYCLE: FLOWS, "sales": ("demand", "waiting_share")}.get(name, ())

    def _depth_of(self, name: str, path: tuple[str, ...], depths: dict[str, int]) -> int:
        if name in path:
            circle = [*path[path.index(name) :], name]
            fix = "Break it with a decision, and a constraint that ties that decision down."
            raise InputError(f"the formulas run in a circle: {' -> '.join(circle)}. {fix}")
        if len(path) > 25:
            raise InputError(f"the helpers behind {path[0]} are nested too deeply. Merge some.")
        if name not in depths:
            path = (*path, name)
            depths[name] = 1 + max(
                (
                    self._depth_of(need, path, depths)
                    if isinstance(need, str)
                    else self._depth(need, path, depths)
                    for need in self._needs(name)
                ),
                default=0,
            )
        return depths[name]

    def _depth(self, tree: Node, path: tuple[str, ...], depths: dict[str, int]) -> int:
        below, waiting = 0, [(tree, 0)]
        while waiting:
            node, depth = waiting.pop()
            waiting += [(argument, depth + 1) for argument in node.arguments]
            if node.kind == "name":
                self._require_known(node)
                below = max(below, depth + self._depth_of(node.word, path, depths))
            elif is_over_time(node):
                below = max(below, depth + self._depth_of(_CYCLE, path, depths))
        if below > MAX_CHAIN:
            raise tree.error(f"with its helpers, this is nested over {MAX_CHAIN} deep.")
        return below

    def _require_known(self, node: Node) -> None:
        known = [
            *INSTANTS,
            *FIELDS_BEHIND,
            *TOTALS,
            *self.decisions,
            *self.formulas,
            *self.constants,
        ]
        if node.word == "price" and not self.has_price:
            raise node.error('there is no price under objective = "cost". Make it a parameter.')
        if node.word not in known:
            hint = suggestion(node.word, [name for name in known if " " not in name])
            fix = "Define it under [parameters], [decisions] or [formulas]."
            raise node.error(f"{node.word!r} is not known.{hint or ' ' + fix}")

    @cached_property
    def _leaves(self) -> dict[str | Node, frozenset[str]]:
        return {}

    def leaves(self, node: Node) -> frozenset[str]:
        """The instants, inputs and plan fields that it depends on, through any helpers."""
        if node not in self._leaves:
            found = frozenset[str]().union(*map(self.leaves, node.arguments))
            if is_over_time(node):
                found = frozenset([_CYCLE])
            elif node.kind == "name" and node.word == "sales":
                found = (
                    self.leaves(self.formulas["demand"])
                    | self.leaves(self.formulas["waiting_share"])
                    | {"sales"}
                )
            elif node.kind == "name" and node.word in self.formulas:
                found = self.leaves(self.formulas[node.word])
                found |= {"sales"} if node.word == "spoilage" else set()  # it ends with the stock
            elif node.kind == "name" and node.word not in self.constants:
                found = frozenset([node.word])
            self._leaves[node] = found
        return self._leaves[node]

    def is_timed(self, node: Node) -> bool:
        return not self.leaves(node).isdisjoint(INSTANTS)

    @cached_property
    def discrete(self) -> set[str]:
        """The inputs that take separate values, so that a condition on them has no near side."""
        item, lists = self.numbers, self.lists
        are_discrete = {name: one.is_discrete for name, one in self.decisions.items()} | {
            "green_level": True,
            "price": lists.allowed_prices
            or lists.price_endings
            or item.min_price == item.max_price,
            "cycle_time": item.cycle_multiple or item.min_cycle == item.max_cycle,
            "order_quantity": item.order_multiple,
        }
        return {name for name, is_discrete in are_discrete.items() if is_discrete}

    @cached_property
    def integrals(self) -> list[Node]:
        """Each use of `integral` or `stock_at`."""
        trees = [
            *(self.formulas[name] for name in self.used if name in self.formulas),
            *self.amounts,
        ]
        return [node for tree in trees for node in tree.walk() if is_over_time(node)]

    @cached_property
    def orderings(self) -> dict[str, Node]:
        """The inequalities between inputs alone, such as one that orders two times."""
        return {
            name: tree
            for name, tree in self.constraints.items()
            if tree.word != "==" and self.leaves(tree) <= set(self.inputs)
        }

    @property
    def is_steady(self) -> bool:
        """Whether the closed forms hold: nothing but the built-in curves varies within a cycle."""
        shaping = {*CURVE_FIELDS, *FLOWS} - {"demand"}
        is_shaped = not shaping.isdisjoint(self.texts["formulas"])
        return not (is_shaped or self.integrals or self.is_timed(self.formulas["demand"]))

    def needs_field(self, name: FieldName) -> bool:
        """Whether its own number is used."""
        return (built_in_name(name) if name in self.texts["formulas"] else name) in self.used or (
            name == "unit_cost" and bool(self.lists.quantity_discounts)
        )

    def excuses(self, field: str) -> bool:
        """Whether a rule about this field's own number does not apply."""
        is_replaced = field in self.texts["formulas"]
        if field == "backorder_cost":
            return is_replaced or self.texts["formulas"].get("waiting_share") in ("0", "0.0")
        return field == "market_potential" and not self.needs_field("market_potential")

    def check(self, missing: Sequence[FieldName]) -> None:
        self._check_names()
        if needed := [name for name in missing if self.needs_field(name)]:
            raise InputError(f"missing {listed(needed)}. Add a number or a formula for each.")
        item, lists = self.numbers, self.lists
        if not self.has_price and (item.min_price or item.max_price < math.inf or any(lists[:2])):
            raise InputError('there is no price under objective = "cost". Remove its limits.')
        if not self.has_price and item.demand_curve == demand.CONSTANT_ELASTICITY:
            raise InputError(
                'demand_curve has no value at no price. Under objective = "cost", remove it.'
            )
        helpers = [name for name in self.texts["formulas"] if name not in (*FLOWS, *PARAMETERS)]
        for name in (name for name in self.texts["formulas"] if name not in self.used):
            hint = suggestion(name, [*FLOWS, *PARAMETERS]) if name in helpers else ""
            raise InputError(
                f"[formulas] {name} is not used by the model.{hint or ' Use it, or remove it.'}"
            )
        for name in (name for name in self.decisions if name not in self.used):
            raise InputError(
                f"[decisions] {name} is not used by any formula. Use it, or remove it."
            )
        ends = [end for node in self.integrals for end in node.arguments[node.word == "integral" :]]
        fields = [self.formulas[name] for name in PARAMETERS if name in self.formulas]
        for tree in filter(self.is_timed, [*self.amounts, *ends, *fields]):
            node = next(
                n for n in self._outside_integrals(tree) if n.kind == "name" and self.is_timed(n)
            )
            fix = (
                "Put it in demand, spoilage or a cost's integral."
                if tree in fields
                else "Put it inside integral(...)."
            )
            raise node.error(
                f"{node.word} changes within a cycle, and one value is needed here. {fix}"
            )
        for tree in [
            *(self.formulas[name] for name in FLOWS),
            *(n.arguments[0] for n in self.integrals),
        ]:
            self._power_of_stock(
                tree,
                must_be_affine=tree in (self.formulas["demand"], self.formulas["spoilage"]),
                seen={},
            )

    def _outside_integrals(self, node: Node) -> Iterable[Node]:
        yield node
        for argument in () if is_over_time(node) else node.arguments:
            yield from self._outside_integrals(argument)

    def _check_names(self) -> None:
        taken: dict[str, str] = {}
        tables: dict[str, Collection[str]] = {
            "parameters": self.parameters,
            "decisions": self.decisions,
        }
        for table, names in (
            tables | {name: self.texts[name] for name in ("formulas", "constraints")}
        ).items():
            for name in names:
                label = f"[{table}] {name}"
                if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
                    raise InputError(
                        f"{label}: use letters, digits and _, and no word of Python's."
                    )
                if table == "formulas" and name in (*LIMITS, *MULTIPLES):
                    raise InputError(f"{label}: a limit takes no formula. Use [constraints].")
                if name in _RESERVED and not (
                    table == "formulas" and name in (*FLOWS, *PARAMETERS)
                ):
                    raise InputError(f"{label}: that name is built in. Choose another.")
                if name in taken and (table != "constraints" or taken[name] == "decisions"):
                    raise InputError(f"{label}: that name is under [{taken[name]}] too. Keep one.")
                taken[name] = table
        if not self.has_price and "selling_price" in self.texts["formulas"]:
            raise InputError(
                '[formulas] selling_price has no use under objective = "cost". Remove one.'
            )

    def _power_of_stock(self, node: Node, *, must_be_affine: bool, seen: dict[Node, int]) -> int:
        """0 without the stock, 1 where it is affine in it, and else 2."""
        if "stock" not in self.leaves(node):
            return 0
        if node in seen:
            return seen[node]
        parts: Sequence[Node] = node.arguments
        if node.kind == "name" and node.word != "stock":
            parts = [
                self.formulas[n]
                for n in (("demand", "waiting_share") if node.word == "sales" else (node.word,))
            ]
        powers = [
            self._power_of_stock(part, must_be_affine=must_be_affine, seen=seen) for part in parts
        ]
        if node.kind == "compare" or node.word in ("min", "max", "abs"):
            raise node.error(
                "this switches at a level of stock. Add a decision for the time of the switch, "
                'with a constraint such as "stock_at(switch) == 200".'
            )
        power = 2
        if node.kind in ("name", "if") or node.word in ("+", "-"):
            power = max(powers, default=1)
        elif node.word == "*" or (node.word == "/" and not powers[1]):
            power = sum(powers)
        if power > 1 and must_be_affine:
            raise node.error("demand and spoilage must be affine in stock: a + b * stock.")
        seen[node] = power
        return power


def is_over_time(node: Node) -> bool:
    return node.kind == "call" and node.word in ("integral", "stock_at")


def _renamed(node: Node, name: str) -> Node:
    if node.kind == "name" and node.word == name:
        return replace(node, word=built_in_name(name))
    return replace(node, arguments=tuple(_renamed(argument, name) for argument in node.arguments))
