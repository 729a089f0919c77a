"""What makes an item valid. Each rule serves one item's floats and a table's arrays alike."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from greenlot.errors import InputError
from greenlot.models.fields import LARGEST_VALUE, NUMERIC_FIELDS
from greenlot.text import plain

Values = Mapping[str, Any]


class Rule(NamedTuple):
    broken: Any
    field: str
    message: str  # follows the field's name; {field_name} stands for that field's value

    def explain(self, values: Mapping[str, float]) -> str:
        shown = {name: plain(value) for name, value in values.items()}
        return f"{self.field} {self.message.format_map(shown)}"


def enforce(rules: Iterator[Rule], values: Mapping[str, float]) -> None:
    for rule in rules:
        if rule.broken:
            raise InputError(rule.explain(values))


def value_rules(values: Values) -> Iterator[Rule]:
    """Ranges and pairs, for whichever fields are present."""
    for name, value in values.items():
        field, said = NUMERIC_FIELDS[name], f"is {{{name}}}"
        if field.positive:
            yield Rule(value <= 0, name, f"{said}, but must be above 0.")
        else:
            yield Rule(value < 0, name, f"{said}, but cannot be negative. Give 0 or more.")
        if field.share:
            yield Rule(value > 1, name, f"{said}, but is a share from 0 to 1. Write 5% as 0.05.")
        too_large = (value > LARGEST_VALUE) & (value != field.absent)
        yield Rule(too_large, name, f"{said}, above {LARGEST_VALUE:g}. Use larger units.")
    for kind in ("price", "order", "cycle", "stockout_time"):
        low, high = f"min_{kind}", f"max_{kind}"
        if low in values:
            message = f"is {{{low}}}, above {high} ({{{high}}}). Lower one or raise the other."
            yield Rule(values[low] > values[high], low, message)


def item_rules(values: Values) -> Iterator[Rule]:
    yield from value_rules(values)
    yield Rule(
        np.isnan(values["backorder_cost"]) & (values["min_fill_rate"] < 1),
        "backorder_cost",
        "is missing. Give it, or rule out shortages with the limit min_fill_rate = 1.",
    )


def optimum_rules(values: Values, lowest_level: Any, highest_level: Any) -> Iterator[Rule]:
    """Costs of 0 that let profit rise without ever reaching a best plan."""
    v = values
    yield Rule(
        (v["price_slope"] == 0) & (v["price_curvature"] == 0) & np.isinf(v["max_price"]),
        "price_slope",
        "is 0, so profit grows with price without end. Give a positive slope or set max_price.",
    )
    emits = (v["abatement"] < 1) | (highest_level == 0)
    taxed = emits & (v["carbon_price"] > 0)
    counted = taxed | (emits & np.isfinite(v["max_emissions"]))
    yield Rule(
        (v["order_cost"] + v["greening_cost"] * lowest_level == 0)
        & (counted * v["emissions_per_order"] == 0)
        & (v["min_cycle"] + v["min_stockout_time"] + v["min_order"] == 0),
        "order_cost",
        "is 0, so ever shorter cycles always pay and there is no finite optimum. "
        "Give a positive order_cost, or set min_cycle or min_order.",
    )
    capped = np.isfinite(v["max_cycle"]) | np.isfinite(v["max_order"])
    waste_matters = v["unit_cost"] + counted * v["emissions_per_unit"] + (v["max_waste_share"] < 1)
    yield Rule(
        (v["holding_cost"] + counted * v["emissions_per_unit_held"] == 0)
        & ((v["deterioration_rate"] == 0) | (waste_matters == 0))
        & ~(capped | np.isfinite(v["max_stock"]) | np.isfinite(v["max_stockout_time"])),
        "holding_cost",
        "is 0 and spoilage costs nothing, so ever longer cycles always pay and there is no "
        "finite optimum. Give a positive holding_cost, or set max_cycle or max_stock.",
    )
    yield Rule(
        (v["backorder_cost"] == 0) & (v["impatience"] == 0) & (v["min_fill_rate"] == 0) & ~capped,
        "backorder_cost",
        "is 0 and every customer waits, so ever longer shortages always pay and there is no "
        "finite optimum. Give a positive backorder_cost, or set min_fill_rate or max_cycle.",
    )
