"""What makes an item valid. Each rule serves one item's floats and a table's arrays alike."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Floats, Mask
from greenlot.errors import InputError
from greenlot.models.buying_rules import Extent
from greenlot.models.closed_forms import by_kind
from greenlot.models.curves import demand
from greenlot.models.curves.elementary import FAR
from greenlot.models.fields import LARGEST_VALUE, NUMERIC_FIELDS, RANGES, FieldName
from greenlot.models.item_numbers import ItemNumbers, demand_curve
from greenlot.text import plain

NO_MULTIPLE = "is 0, but must be above 0. Leave it out for no rule."


class Rule(NamedTuple):
    broken: bool | np.bool_ | Mask
    field: str
    message: str  # follows the field's name; {field_name} stands for that field's value

    def explain(self, item: ItemNumbers) -> str:
        shown = {str(name): plain(value) for name, value in item.by_name().items()}
        return f"{self.field} {self.message.format_map(shown)}"


def enforce(rules: Iterator[Rule], item: ItemNumbers) -> None:
    for rule in rules:
        if rule.broken:
            raise InputError(rule.explain(item))


def value_rules(values: Mapping[FieldName, Floats]) -> Iterator[Rule]:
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
    for low, high in RANGES.values():
        if low in values and high in values:
            message = f"is {{{low}}}, above {high} ({{{high}}}). Lower one or raise the other."
            yield Rule(values[low] > values[high], low, message)


def item_rules(item: ItemNumbers[Floats], extent: Extent[Floats]) -> Iterator[Rule]:
    yield from value_rules(item.by_name())
    yield Rule(
        np.isnan(item.backorder_cost) & (item.min_fill_rate < 1) & (item.backlog_share > 0),
        "backorder_cost",
        "is missing. Give it, or rule out shortages with the limit min_fill_rate = 1.",
    )
    has_none = sum(item.demand_curve == kind for kind in demand.WITH_CURVATURE) == 0
    yield Rule(
        has_none & (item.price_curvature > 0),
        "price_curvature",
        "is {price_curvature}, but this demand_curve has no curvature. Remove it, or set it to 0.",
    )
    yield Rule(
        (extent.first_discount >= item.unit_cost) & (extent.first_discount < np.inf),
        "quantity_discounts",
        "must fall, but its first cost is not below unit_cost ({unit_cost}). Mend or drop it.",
    )


def optimum_rules(
    item: ItemNumbers[Floats], extent: Extent[Floats], lowest_level: Floats, highest_level: Floats
) -> Iterator[Rule]:
    """Data that let profit rise without ever reaching a best plan."""
    with np.errstate(all="ignore"):
        curve = demand_curve(item, 0.0)
        best = by_kind(demand.best_price, curve, 1.0)
        at_no_price = by_kind(demand.rate, curve, np.float64(0))
    yield Rule(
        (best >= FAR) & np.isinf(item.max_price) & np.isinf(extent.highest_price),
        "price_slope",
        "is {price_slope}, so profit keeps growing with the price and there is no finite optimum. "
        "Give a steeper slope or set max_price.",
    )
    yield Rule(
        (at_no_price >= FAR)
        & ((item.unit_cost == 0) | (extent.last_discount == 0))
        & (item.min_price + extent.lowest_price == 0),
        "unit_cost",
        "is 0 and demand grows without end as the price falls, so there may be no finite optimum. "
        "Give a positive unit_cost or set min_price.",
    )
    emits = (item.abatement < 1) | (highest_level == 0)
    taxed = emits & (item.carbon_price > 0)
    counted = taxed | (emits & np.isfinite(item.max_emissions))
    yield Rule(
        (item.order_cost + item.greening_cost * lowest_level == 0)
        & (counted * item.emissions_per_order == 0)
        & (item.min_cycle + item.min_stockout_time + item.min_order == 0)
        & (item.order_multiple + item.cycle_multiple == 0),
        "order_cost",
        "is 0, so ever shorter cycles always pay and there is no finite optimum. "
        "Give a positive order_cost, or set min_cycle or min_order.",
    )
    capped = np.isfinite(item.max_cycle) | np.isfinite(item.max_order)
    waste_matters = (
        np.minimum(item.unit_cost, extent.last_discount)
        + item.disposal_cost
        + counted * item.emissions_per_unit
        + (item.max_waste_share < 1)
    )
    yield Rule(
        (item.holding_cost + counted * item.emissions_per_unit_held == 0)
        & ((item.deterioration_rate == 0) | (waste_matters == 0))
        & ~(capped | np.isfinite(item.max_stock) | np.isfinite(item.max_stockout_time)),
        "holding_cost",
        "is 0 and spoilage costs nothing, so ever longer cycles always pay and there is no "
        "finite optimum. Give a positive holding_cost, or set max_cycle or max_stock.",
    )
    yield Rule(
        (item.backorder_cost == 0)
        & (item.impatience == 0)
        & (item.min_fill_rate == 0)
        & (item.backlog_share > 0)
        & ~capped,
        "backorder_cost",
        "is 0 and no customer tires of waiting, so ever longer shortages pay and there is no "
        "finite optimum. Give a positive backorder_cost, or set min_fill_rate or max_cycle.",
    )
