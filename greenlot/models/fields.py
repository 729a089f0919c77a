"""The one vocabulary of item fields, limits and their symbols."""

import functools
import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from greenlot.errors import InputError
from greenlot.models.curves import demand, waiting
from greenlot.text import as_typed, listed, quoted, suggestion

LARGEST_VALUE = 1e30

# As types, so that a misspelt name fails mypy. A test holds them to the records' own fields.
FieldName = Literal[
    "market_potential", "price_slope", "price_curvature", "green_sensitivity", "order_cost",
    "unit_cost", "holding_cost", "backorder_cost", "lost_sale_cost", "impatience", "fresh_period",
    "deterioration_rate", "greening_cost", "greening_cost_per_period", "emissions_per_order",
    "emissions_per_unit", "emissions_per_unit_held", "abatement", "carbon_price", "unit_volume",
    "deterioration_shape", "backlog_share", "disposal_cost", "min_price", "max_price", "min_order",
    "max_order", "max_stock", "min_cycle", "max_cycle", "min_stockout_time", "max_stockout_time",
    "min_fill_rate", "max_waste_share", "max_emissions", "order_multiple", "cycle_multiple",
    "demand_curve", "backlog_curve", "max_spend", "max_average_stock", "spend_price",
]  # fmt: skip
PlanField = Literal[
    "green_level", "price", "stockout_time", "cycle_time", "order_quantity", "profit_rate",
    "demand_rate", "max_stock", "max_backlog", "average_stock", "fill_rate", "waste_share",
    "emissions_rate", "revenue_rate", "purchase_cost_rate", "ordering_cost_rate",
    "holding_cost_rate", "backorder_cost_rate", "lost_sale_cost_rate", "greening_cost_rate",
    "carbon_cost_rate", "disposal_cost_rate", "surplus",
]  # fmt: skip


class Field(NamedTuple):
    """A numeric field. `absent` is the value it takes in arrays when the user gives none."""

    absent: float = 0.0
    symbols: tuple[str, ...] = ()
    required: bool = False
    positive: bool = False
    share: bool = False
    least: float = 0.0


PARAMETERS: dict[FieldName, Field] = {
    "market_potential": Field(math.nan, ("alpha", "α"), required=True, positive=True),
    "price_slope": Field(math.nan, ("beta", "β"), required=True),
    "price_curvature": Field(0.0, ("xi", "ξ")),
    "green_sensitivity": Field(0.0, ("eta", "η")),
    "order_cost": Field(math.nan, ("A",), required=True),
    "unit_cost": Field(math.nan, ("c",), required=True),
    "holding_cost": Field(math.nan, ("h",), required=True),
    "backorder_cost": Field(math.nan, ("s",)),
    "lost_sale_cost": Field(0.0, ("l",)),
    "impatience": Field(0.0, ("delta", "δ")),
    "fresh_period": Field(0.0, ("td",)),
    "deterioration_rate": Field(0.0, ("theta", "θ")),
    "greening_cost": Field(0.0, ("K",)),
    "greening_cost_per_period": Field(),
    "emissions_per_order": Field(),
    "emissions_per_unit": Field(),
    "emissions_per_unit_held": Field(),
    "abatement": Field(share=True),
    "carbon_price": Field(),
    "unit_volume": Field(1.0),
    "deterioration_shape": Field(1.0, least=1.0),
    "backlog_share": Field(1.0, share=True),
    "disposal_cost": Field(),
}

# In arrays, a curve is its position among these names.
CURVES: dict[FieldName, tuple[str, ...]] = {
    "demand_curve": demand.NAMES,
    "backlog_curve": waiting.NAMES,
}
LABELS = ("currency", "time_unit")
BENT_LINE = "a linear demand_curve has no price_curvature. Set that to 0, or write quadratic."

LIMITS: dict[FieldName, Field] = {
    "min_price": Field(),
    "max_price": Field(math.inf, positive=True),
    "min_order": Field(),
    "max_order": Field(math.inf, positive=True),
    "max_stock": Field(math.inf),
    "min_cycle": Field(),
    "max_cycle": Field(math.inf, positive=True),
    "min_stockout_time": Field(),
    "max_stockout_time": Field(math.inf),
    "min_fill_rate": Field(share=True),
    "max_waste_share": Field(1.0, share=True),
    "max_emissions": Field(math.inf),
}

MULTIPLES: tuple[FieldName, ...] = ("order_multiple", "cycle_multiple")
PRICE_LISTS = ("allowed_prices", "price_endings")
RULE_LIMITS = (*MULTIPLES, *PRICE_LISTS)
ALL_LIMITS = (*LIMITS, *RULE_LIMITS)
LISTS = (*PRICE_LISTS, "quantity_discounts")

NUMERIC_FIELDS = PARAMETERS | LIMITS | dict.fromkeys((*MULTIPLES, *CURVES), Field())
REQUIRED: tuple[FieldName, ...] = tuple(
    name for name, field in PARAMETERS.items() if field.required
)
ALL_FIELDS = (
    "name", *PARAMETERS, "green_levels", *CURVES, "quantity_discounts", *LABELS, *ALL_LIMITS,
)  # fmt: skip
# Stored files may be older than these, so their defaults are never written or required.
LATER_FIELDS = frozenset(
    {"deterioration_shape", "backlog_share", "disposal_cost", *CURVES, *LABELS, *MULTIPLES, *LISTS}
)

LIMITED_PLAN_FIELD: dict[FieldName, PlanField] = {
    "min_price": "price",
    "max_price": "price",
    "min_order": "order_quantity",
    "max_order": "order_quantity",
    "max_stock": "max_stock",
    "min_cycle": "cycle_time",
    "max_cycle": "cycle_time",
    "min_stockout_time": "stockout_time",
    "max_stockout_time": "stockout_time",
    "min_fill_rate": "fill_rate",
    "max_waste_share": "waste_share",
    "max_emissions": "emissions_rate",
}

# The limits that come in pairs, by the plan field that they hold between them.
RANGES: dict[PlanField, tuple[FieldName, FieldName]] = {
    "price": ("min_price", "max_price"),
    "order_quantity": ("min_order", "max_order"),
    "cycle_time": ("min_cycle", "max_cycle"),
    "stockout_time": ("min_stockout_time", "max_stockout_time"),
}

# These tie the schedule to the demand rate.
QUANTITY_LIMITS: tuple[FieldName, ...] = ("min_order", "max_order", "max_stock", "max_emissions")


def positive(name: str, value: object) -> float:
    if (number := finite_number(name, value)) <= 0:
        raise InputError(f"{name} is {number:g}, but must be above 0.")
    return number


def finite_number(name: str, value: object) -> float:
    """A plain float from any real number, NumPy's included."""
    if type(value) is float and math.isfinite(value):
        return value + 0.0
    if isinstance(value, np.ndarray | np.generic) and value.shape == ():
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


def is_linear(given: object) -> bool:
    """The line is the quadratic curve with no curvature."""
    return isinstance(given, str) and fold(given) == "linear"


def curve_name(field: FieldName, given: object) -> str:
    names = CURVES[field]
    if field == "demand_curve" and is_linear(given):
        return "quadratic"
    if found := [name for name in names if isinstance(given, str) and fold(given) == fold(name)]:
        return found[0]
    hint = suggestion(str(given), names)
    raise InputError(f"{field} is {quoted(given)}.{hint} Choose among {listed(names)}.")


@functools.lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """A name without its letter case, spacing and joining marks."""
    return re.sub(
        r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", as_typed(text))
    ).casefold()


SYMBOLS = {str(name): field.symbols for name, field in PARAMETERS.items()}
_SPELLINGS = {fold(name): name for name in ALL_FIELDS}
_SPELLINGS |= {fold(s): name for name, symbols in SYMBOLS.items() for s in symbols}
_SPELLINGS["w"] = "green_levels"


def find_field(spelling: str) -> str | None:
    return _SPELLINGS.get(fold(spelling))


def resolve_field(spelling: str) -> str:
    """The field that a name or symbol stands for."""
    if field := find_field(spelling):
        return field
    symbols = [s for field in PARAMETERS.values() for s in field.symbols if len(s) > 2]
    hint = suggestion(spelling, [*ALL_FIELDS, *symbols])
    raise InputError(
        f"unknown field {quoted(spelling)}.{hint or ' The fields are: ' + ', '.join(ALL_FIELDS)}"
    )
