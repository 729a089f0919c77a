"""What makes an item valid. Each rule serves one item's floats and a table's arrays alike."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from greenlot.errors import InputError
from greenlot.models.arithmetic import by_kind, demand_curve
from greenlot.models.buying_rules import Extent
from greenlot.models.curves import demand
from greenlot.models.curves.elementary import FAR
from greenlot.models.fields import LARGEST_VALUE, NUMERIC_FIELDS
from greenlot.text import plain

Values = Mapping[str, Any]
NO_MULTIPLE = "is 0, but must be above 0. Leave it out for no rule."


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
        elif field.least:
            yield Rule(value < field.least, name, f"{said}, but must be {field.least:g} or more.")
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


def item_rules(values: Values, extent: Extent) -> Iterator[Rule]:
    yield from value_rules(values)
    yield Rule(
        np.isnan(values["backorder_cost"])
        & (values["min_fill_rate"] < 1)
        & (values["backlog_share"] > 0),
        "backorder_cost",
        "is missing. Give it, or rule out shortages with the limit min_fill_rate = 1.",
    )
    has_none = sum(values["demand_curve"] == kind for kind in demand.WITH_CURVATURE) == 0
    yield Rule(
        has_none & (values["price_curvature"] > 0),
        "price_curvature",
        "is {price_curvature}, but this demand_curve has no curvature. Remove it, or set it to 0.",
    )
    yield Rule(
        (extent.first_discount >= values["unit_cost"]) & (extent.first_discount < np.inf),
        "quantity_discounts",
        "must fall, but its first cost is not below unit_cost ({unit_cost}). Mend or drop it.",
    )


def loosened(v: Values, extent: Extent) -> dict[str, Any]:
    """The values with what the buying rules imply for the ranges, and the best discount."""
    has_surplus = (v["order_multiple"] > 0) | (extent.last_discount < np.inf)
    return dict(v) | {
        "unit_cost": np.minimum(v["unit_cost"], extent.last_discount),
        "min_price": np.maximum(v["min_price"], extent.lowest_price),
        "max_price": np.minimum(v["max_price"], extent.highest_price),
        "min_cycle": np.maximum(v["min_cycle"], v["cycle_multiple"]),
        # A surplus may fill the minimum order, as far as the limit on waste allows.
        "min_order": np.where(
            has_surplus,
            np.maximum(v["min_order"], v["order_multiple"]) * (1 - v["max_waste_share"]),
            v["min_order"],
        ),
    }


def optimum_rules(
    values: Values, extent: Extent, lowest_level: Any, highest_level: Any
) -> Iterator[Rule]:
    """Data that let profit rise without ever reaching a best plan."""
    v = values
    with np.errstate(all="ignore"):
        curve = demand_curve(v, 0.0)
        best = by_kind(demand.best_price, curve, 1.0)
        at_no_price = by_kind(demand.rate, curve, np.float64(0))
    yield Rule(
        (best >= FAR) & np.isinf(v["max_price"]) & np.isinf(extent.highest_price),
        "price_slope",
        "is {price_slope}, so profit keeps growing with the price and there is no finite optimum. "
        "Give a steeper slope or set max_price.",
    )
    yield Rule(
        (at_no_price >= FAR)
        & ((v["unit_cost"] == 0) | (extent.last_discount == 0))
        & (v["min_price"] + extent.lowest_price == 0),
        "unit_cost",
        "is 0 and demand grows without end as the price falls, so there may be no finite optimum. "
        "Give a positive unit_cost or set min_price.",
    )
    emits = (v["abatement"] < 1) | (highest_level == 0)
    taxed = emits & (v["carbon_price"] > 0)
    counted = taxed | (emits & np.isfinite(v["max_emissions"]))
    yield Rule(
        (v["order_cost"] + v["greening_cost"] * lowest_level == 0)
        & (counted * v["emissions_per_order"] == 0)
        & (v["min_cycle"] + v["min_stockout_time"] + v["min_order"] == 0)
        & (v["order_multiple"] + v["cycle_multiple"] == 0),
        "order_cost",
        "is 0, so ever shorter cycles always pay and there is no finite optimum. "
        "Give a positive order_cost, or set min_cycle or min_order.",
    )
    capped = np.isfinite(v["max_cycle"]) | np.isfinite(v["max_order"])
    waste_matters = (
        np.minimum(v["unit_cost"], extent.last_discount)
        + v["disposal_cost"]
        + counted * v["emissions_per_unit"]
        + (v["max_waste_share"] < 1)
    )
    yield Rule(
        (v["holding_cost"] + counted * v["emissions_per_unit_held"] == 0)
        & ((v["deterioration_rate"] == 0) | (waste_matters == 0))
        & ~(capped | np.isfinite(v["max_stock"]) | np.isfinite(v["max_stockout_time"])),
        "holding_cost",
        "is 0 and spoilage costs nothing, so ever longer cycles always pay and there is no "
        "finite optimum. Give a positive holding_cost, or set max_cycle or max_stock.",
    )
    yield Rule(
        (v["backorder_cost"] == 0)
        & (v["impatience"] == 0)
        & (v["min_fill_rate"] == 0)
        & (v["backlog_share"] > 0)
        & ~capped,
        "backorder_cost",
        "is 0 and no customer tires of waiting, so ever longer shortages pay and there is no "
        "finite optimum. Give a positive backorder_cost, or set min_fill_rate or max_cycle.",
    )
