"""One product: its demand curve, costs, decay and limits."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

from greenlot.errors import InputError
from greenlot.models import validity
from greenlot.models.fields import LIMITS, NUMERIC_FIELDS, PARAMETERS, REQUIRED, resolve_field
from greenlot.models.levels import parse_levels
from greenlot.text import listed, quoted


def finite_number(name: str, value: Any) -> float:
    """A plain float from any real number, NumPy's included."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if value is None:
        raise InputError(f"{name} has no value. Give a number.")
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(
            f"{name} is {quoted(value)}, which is not a number. "
            "Write a plain number such as 2.5, with no quotes or units."
        )
    try:
        converted = float(value) + 0.0
    except OverflowError:
        converted = math.inf
    if not math.isfinite(converted):
        raise InputError(f"{name} is {converted}, but must be a finite number.")
    return converted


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

    def __post_init__(self) -> None:
        for name, value in self.to_dict().items():
            object.__setattr__(self, name, finite_number(name, value))
        values = _filled(self, LIMITS)
        validity.enforce(validity.value_rules(values), values)

    def to_dict(self) -> dict[str, float]:
        """The limits that are set."""
        return {name: value for name in LIMITS if (value := getattr(self, name)) is not None}


@dataclass(frozen=True, kw_only=True)
class Item:
    """A product. Demand per unit time at price p and level w is α - βp - ξp² + ηw.

    All rates share one time unit. docs/items.md gives each field's symbol and unit.

    >>> item = Item(market_potential=420, price_slope=45, order_cost=60, unit_cost=2.1,
    ...             holding_cost=0.06, backorder_cost=0.9, green_levels="0..2")
    >>> item.replace(theta=0.25, max_stock=300).limits.max_stock
    300.0
    """

    name: str = ""
    market_potential: float
    price_slope: float
    price_curvature: float = 0.0
    green_sensitivity: float = 0.0
    order_cost: float
    unit_cost: float
    holding_cost: float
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
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            if name != "backorder_cost" or self.backorder_cost is not None:
                object.__setattr__(self, name, finite_number(name, getattr(self, name)))
        object.__setattr__(self, "green_levels", parse_levels(self.green_levels))
        if not isinstance(self.name, str):
            raise InputError(f"name is {quoted(self.name)}, but must be text. Put it in quotes.")
        if not isinstance(self.limits, Limits):
            raise InputError("limits must be a greenlot.Limits, such as Limits(max_stock=300).")
        values = item_values(self)
        validity.enforce(validity.item_rules(values), values)

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "Item":
        """An item from field names or the paper's symbols, with limits flat or under "limits"."""
        values = flatten(given)
        if missing := [name for name in REQUIRED if name not in values]:
            raise InputError(f"missing {listed(missing)}. Add a number for each.")
        limits = Limits(**{name: values.pop(name) for name in LIMITS if name in values})
        return cls(**values, limits=limits)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, in the shape of a JSON item file."""
        data = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        return data | {"green_levels": list(self.green_levels), "limits": self.limits.to_dict()}

    def replace(self, **changes: Any) -> "Item":
        """A copy with some fields or limits changed. None removes a limit."""
        kept: dict[str, Any] = self.to_dict() | ({"limits": {}} if "limits" in changes else {})
        return Item.from_dict(flatten(kept) | flatten(changes))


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
        name = resolve_field(key)
        if name in values:
            raise InputError(f"{name} is given twice, as {spellings[name]} and {key}. Keep one.")
        values[name], spellings[name] = value, key
    return values


def _filled(source: object, names: Mapping[str, object]) -> dict[str, float]:
    given = {name: getattr(source, name) for name in names}
    return {n: NUMERIC_FIELDS[n].absent if value is None else value for n, value in given.items()}


def item_values(item: Item) -> dict[str, float]:
    """Every numeric field, with limits that are not set at values that never bind."""
    return _filled(item, PARAMETERS) | _filled(item.limits, LIMITS)


def require_item(item: object) -> None:
    if not isinstance(item, Item):
        raise InputError(f"expected an Item, not {quoted(item)}. Use greenlot.load for a file.")


def require_finite_optimum(item: Item) -> None:
    require_item(item)
    values = item_values(item)
    validity.enforce(
        validity.optimum_rules(values, item.green_levels[0], item.green_levels[-1]), values
    )
