"""One product: its demand curve, costs, decay and limits."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from greenlot.errors import InputError, UnsupportedError
from greenlot.models import validity
from greenlot.models.buying_rules import RuleLists
from greenlot.models.fields import (
    ALL_LIMITS,
    BENT_LINE,
    CURVES,
    LABELS,
    LATER_FIELDS,
    LIMITS,
    MULTIPLES,
    PARAMETERS,
    PRICE_LISTS,
    REQUIRED,
    RULE_LIMITS,
    FieldName,
    curve_name,
    finite_number,
    fold,
    is_linear,
    resolve_field,
)
from greenlot.models.formulas.checks import check
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.tables import (
    OBJECTIVES,
    TABLES,
    TEXT_TABLES,
    Decision,
    Frozen,
    as_plain,
    checked_table,
)
from greenlot.models.formulas.tree import Rounded
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.levels import parse_levels
from greenlot.models.rule_spellings import parse_list
from greenlot.text import listed, quoted

MODEL_KEYS = ("objective", *TABLES)
_MISSING = float("nan")  # known by identity: a field that is needed unless formulas replace it


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Optional limits on a plan. An equal minimum and maximum fix a value."""

    min_price: float | None = None
    max_price: float | None = None
    min_order: float | None = None
    max_order: float | None = None
    max_stock: float | None = None
    min_cycle: float | None = None
    max_cycle: float | None = None
    min_stockout_time: float | None = None
    max_stockout_time: float | None = None
    min_fill_rate: float | None = None
    max_waste_share: float | None = None
    max_emissions: float | None = None
    order_multiple: float | None = None
    cycle_multiple: float | None = None
    allowed_prices: Sequence[float] | None = None
    price_endings: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name in ALL_LIMITS:
            if (value := getattr(self, name)) is not None:
                parse = parse_list if name in PRICE_LISTS else finite_number
                object.__setattr__(self, name, parse(name, value))
                if name in MULTIPLES and getattr(self, name) == 0:
                    raise InputError(f"{name} {validity.NO_MULTIPLE}")
        stated = _stated(self, (*LIMITS, *MULTIPLES))
        validity.enforce(validity.value_rules(stated), ItemNumbers.of(stated))

    def to_dict(self) -> dict[str, Any]:
        """The limits that are set."""
        given = {name: value for name in ALL_LIMITS if (value := getattr(self, name)) is not None}
        return given | {name: list(given[name]) for name in PRICE_LISTS if name in given}


@dataclass(frozen=True, kw_only=True)
class Item:
    """A product. By default, demand per unit time at price p and level w is α - βp - ξp² + ηw.

    All rates share one time unit. docs/items.md gives each field's symbol and unit.

    >>> item = Item(market_potential=420, price_slope=45, order_cost=60, unit_cost=2.1,
    ...             holding_cost=0.06, backorder_cost=0.9, green_levels="0..2")
    >>> item.replace(theta=0.25, max_stock=300).limits.max_stock
    300.0
    """

    name: str = ""
    market_potential: float = _MISSING
    price_slope: float = _MISSING
    price_curvature: float = 0.0
    green_sensitivity: float = 0.0
    order_cost: float = _MISSING
    unit_cost: float = _MISSING
    holding_cost: float = _MISSING
    backorder_cost: float | None = None
    lost_sale_cost: float = 0.0
    impatience: float = 0.0
    fresh_period: float = 0.0
    deterioration_rate: float = 0.0
    greening_cost: float = 0.0
    greening_cost_per_period: float = 0.0
    emissions_per_order: float = 0.0
    emissions_per_unit: float = 0.0
    emissions_per_unit_held: float = 0.0
    abatement: float = 0.0
    carbon_price: float = 0.0
    unit_volume: float = 1.0
    green_levels: Sequence[float] = (0.0,)
    demand_curve: str = "quadratic"
    deterioration_shape: float = 1.0
    backlog_curve: str = "hyperbolic"
    backlog_share: float = 1.0
    disposal_cost: float = 0.0
    quantity_discounts: Sequence[Sequence[float]] | None = None
    currency: str | None = None
    time_unit: str | None = None
    limits: Limits = field(default_factory=Limits)
    objective: str = "profit"
    parameters: Mapping[str, float] = field(default_factory=Frozen)
    decisions: Mapping[str, Mapping[str, object]] = field(default_factory=Frozen)
    formulas: Mapping[str, str] = field(default_factory=Frozen)
    costs: Mapping[str, str] = field(default_factory=Frozen)
    income: Mapping[str, str] = field(default_factory=Frozen)
    constraints: Mapping[str, str] = field(default_factory=Frozen)
    cycle: Mapping[str, str] = field(default_factory=Frozen)
    stocks: Mapping[str, Mapping[str, str]] = field(default_factory=Frozen)
    outputs: Mapping[str, str] = field(default_factory=Frozen)

    def __post_init__(self) -> None:
        for table in TABLES:
            object.__setattr__(self, table, checked_table(table, getattr(self, table)))
        if self.objective not in OBJECTIVES:
            raise InputError(f"objective is {quoted(self.objective)}. Choose profit or cost.")
        missing = [name for name in REQUIRED if getattr(self, name) is _MISSING]
        if missing and not has_formulas(self):
            raise InputError(f"missing {listed(missing)}. Add a number for each.")
        for name in missing:
            object.__setattr__(self, name, 0.0)
        for name in PARAMETERS:
            if name != "backorder_cost" or self.backorder_cost is not None:
                object.__setattr__(self, name, finite_number(name, getattr(self, name)))
        object.__setattr__(self, "green_levels", parse_levels(self.green_levels))
        if is_linear(self.demand_curve) and self.price_curvature:
            raise InputError(BENT_LINE)
        for name in CURVES:
            object.__setattr__(self, name, curve_name(name, getattr(self, name)))
        if self.quantity_discounts is not None:
            discounts = parse_list("quantity_discounts", self.quantity_discounts, self.unit_cost)
            object.__setattr__(self, "quantity_discounts", discounts or None)
        for label in ("name", *LABELS):
            text = getattr(self, label)
            if not isinstance(text, str) and (text is not None or label == "name"):
                raise InputError(f"{label} is {quoted(text)}, but must be text. Put it in quotes.")
        if not isinstance(self.limits, Limits):
            raise InputError("limits must be a greenlot.Limits, such as Limits(max_stock=300).")
        rules = validity.item_rules(self._numbers, rule_lists(self).extent())
        if definitions := formulas_of(self):
            check(definitions, missing)
            rules = (rule for rule in rules if not definitions.excuses(rule.field))
        validity.enforce(rules, self._numbers)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: Mapping[str, object]) -> None:
        vars(self).update(dict.fromkeys(TABLES, Frozen()) | dict(state))  # older pickles have none

    @cached_property
    def _definitions(self) -> Definitions:
        return Definitions(
            self._numbers,
            rule_lists(self),
            self.green_levels,
            self.objective == "profit",
            self.parameters,
            {name: Decision.of(entry) for name, entry in self.decisions.items()},
            {table: getattr(self, table) for table in TEXT_TABLES},
            self.stocks,
        )

    @cached_property
    def _numbers(self) -> ItemNumbers:
        kinds = {name: float(names.index(getattr(self, name))) for name, names in CURVES.items()}
        limits = _stated(self.limits, (*LIMITS, *MULTIPLES))
        return ItemNumbers.of(_stated(self, PARAMETERS) | limits | kinds)

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "Item":
        """An item from field names or the paper's symbols, with limits flat or under "limits"."""
        values = flatten(given)
        limits = Limits(**{name: values.pop(name) for name in ALL_LIMITS if name in values})
        return cls(**values, limits=limits)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, in the shape of a JSON item file."""
        data = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        for table in TABLES:
            data[table] = as_plain(data[table])
        data = {n: v for n, v in data.items() if n not in MODEL_KEYS or v not in ({}, "profit")}
        if self.quantity_discounts:
            data["quantity_discounts"] = [list(pair) for pair in self.quantity_discounts]
        return data | {"green_levels": list(self.green_levels), "limits": self.limits.to_dict()}

    def replace(self, **changes: Any) -> "Item":
        """A copy with some fields or limits changed. None removes a limit."""
        kept: dict[str, Any] = self.to_dict() | ({"limits": {}} if "limits" in changes else {})
        return Item.from_dict(changed_fields(flatten(kept), changes))


def flatten(given: Mapping[str, Any]) -> dict[str, Any]:
    """One level of proper field names, from any accepted spelling."""
    pairs: list[tuple[str, Any]] = []
    for key, value in given.items():
        if str(key).strip().casefold() != "limits":
            pairs.append((str(key), value))
        elif isinstance(value, Limits):
            pairs += value.to_dict().items()
        elif isinstance(value, Mapping):
            pairs += value.items()
        elif value is not None:
            raise InputError("limits must be a table of limits, such as max_stock = 300.")
    values: dict[str, Any] = {}
    spellings: dict[str, str] = {}
    for key, value in pairs:
        name = fold(key) if fold(key) in MODEL_KEYS else resolve_field(key)
        if name in values:
            raise InputError(f"{name} is given twice, as {spellings[name]} and {key}. Keep one.")
        values[name], spellings[name] = value, key
    return values


def changed_fields(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Flat fields with changes, which may name a parameter, a decision to fix, or "costs.rent"."""
    declared = {name for table in ("parameters", "decisions") for name in fields.get(table) or ()}
    whole = {key: value for key, value in changes.items() if key in set(MODEL_KEYS) - declared}
    changed, others = dict(fields) | whole, {}
    for key, value in changes.items():
        table, _, name = str(key).rpartition(".")
        for owner in ("parameters", "decisions"):
            table = owner if not table and name in (changed.get(owner) or ()) else table
        if table in TABLES:
            is_fixed = table == "decisions" and not isinstance(value, Mapping | None)
            entries = dict(changed.get(table) or {}) | {
                name: {"min": value, "max": value} if is_fixed else value
            }
            changed[table] = {n: entry for n, entry in entries.items() if entry is not None}
        elif key not in whole:
            others[key] = value
    return changed | flatten(others)


def has_formulas(item: Item) -> bool:
    """Whether it states a model of its own, for which the built-in closed forms do not hold."""
    return item.objective != "profit" or any(getattr(item, table) for table in TABLES)


def whole_decisions(item: Item) -> list[str]:
    allowed = {name: Decision.of(entry) for name, entry in item.decisions.items()}
    return [name for name, one in allowed.items() if one.is_whole or one.listed]


def step_names(item: Item) -> list[str]:
    """Each floor and ceil in its formulas is a whole variable."""
    nodes = model.nodes() if (model := formulas_of(item)) else ()
    return list(dict.fromkeys(node.function for node in nodes if isinstance(node, Rounded)))


def worth_of_no_plan(item: Item) -> float:
    """A shop may leave an item out, and earn 0. A cost model must have a plan."""
    return -math.inf if item.objective == "cost" else 0.0


def definitions_of(item: Item) -> Definitions:
    """One with no formulas of its own has the built-in ones, which the closed forms solve."""
    return item._definitions


def formulas_of(item: Item) -> Definitions | None:
    return item._definitions if has_formulas(item) else None


def refuse_formulas(item: Item, who: str, instead: str = "") -> None:
    if has_formulas(item):
        what = "formulas" if any(getattr(item, t) for t in TABLES) else 'objective = "cost"'
        raise UnsupportedError(
            f"{who} knows only the built-in model, so it cannot honour this item's {what}. "
            + (instead or "Use interval, ipopt, bonmin or scip.")
        )


def _stated(source: object, names: Iterable[FieldName]) -> dict[FieldName, float]:
    return {name: value for name in names if (value := getattr(source, name)) is not None}


def numbers_of(item: Item) -> ItemNumbers:
    return item._numbers


def rule_lists(item: Item) -> RuleLists:
    discounts = tuple((least, cost) for least, cost in item.quantity_discounts or ())
    limits = item.limits
    return RuleLists(
        tuple(limits.allowed_prices or ()), tuple(limits.price_endings or ()), discounts
    )


def range_limits(item: Item) -> dict[FieldName, float]:
    """The limits that are set and are a minimum or a maximum."""
    return _stated(item.limits, LIMITS)


def buying_rules(item: Item) -> list[str]:
    """The names of those that the item has."""
    names = [name for name in RULE_LIMITS if getattr(item.limits, name) is not None]
    return [*names, "quantity_discounts"] if item.quantity_discounts else names


def orders_freely(item: Item) -> bool:
    """Whether the order is a decision of its own, which may exceed the need."""
    return bool(item.limits.order_multiple or item.quantity_discounts)


def loose_numbers(item: Item) -> ItemNumbers:
    """Those with no buying rules, under which each of the item's plans earns at least as much."""
    numbers, extent = numbers_of(item), rule_lists(item).extent()
    least_order = numbers.min_order
    if orders_freely(item):  # a surplus may fill it, as far as the limit on waste allows
        least_order = max(least_order, numbers.order_multiple) * (1 - numbers.max_waste_share)
    return numbers._replace(
        unit_cost=min(numbers.unit_cost, extent.last_discount),
        min_price=max(numbers.min_price, extent.lowest_price),
        max_price=min(numbers.max_price, extent.highest_price),
        min_cycle=max(numbers.min_cycle, numbers.cycle_multiple),
        min_order=least_order,
    )


def scaled_discounts(item: Item, share: float, **changes: Any) -> Item:
    """A changed item whose discounted costs are this share of what they were."""
    discounts = [(least, cost * share) for least, cost in item.quantity_discounts or ()]
    return item.replace(**{"quantity_discounts": discounts or None} | changes)


def without_later_defaults(item: Item) -> dict[str, Any]:
    """`to_dict`, less those of the later fields that the item does not use."""
    defaults = {entry.name: entry.default for entry in dataclasses.fields(Item)}
    return {n: v for n, v in item.to_dict().items() if n not in LATER_FIELDS or v != defaults[n]}


def require_item(item: object) -> None:
    if not isinstance(item, Item):
        raise InputError(f"expected an Item, not {quoted(item)}. Use greenlot.load for a file.")


def require_finite_optimum(item: Item) -> None:
    require_item(item)
    if has_formulas(item):  # only a search can tell
        return
    numbers, levels = numbers_of(item), item.green_levels
    rules = validity.optimum_rules(numbers, rule_lists(item).extent(), levels[0], levels[-1])
    validity.enforce(rules, numbers)
