"""The dimension of each field, and changes of unit."""

import numpy as np

from greenlot.arrays import Broadcast, Numeric
from greenlot.models.closed_forms import by_kind
from greenlot.models.curves import demand
from greenlot.models.fields import FieldName
from greenlot.models.item_numbers import ItemNumbers

# Powers of money, quantity and time. The demand curve knows its own, and other fields have none.
_DIMENSIONS: dict[FieldName, tuple[int, int, int]] = {
    "order_cost": (1, 0, 0),
    "unit_cost": (1, -1, 0),
    "holding_cost": (1, -1, -1),
    "backorder_cost": (1, -1, -1),
    "lost_sale_cost": (1, -1, 0),
    "impatience": (0, 0, -1),
    "fresh_period": (0, 0, 1),
    "deterioration_rate": (0, 0, -1),
    "greening_cost": (1, 0, 0),
    "greening_cost_per_period": (1, 0, -1),
    "emissions_per_unit": (0, -1, 0),
    "emissions_per_unit_held": (0, -1, -1),
    "carbon_price": (1, 0, 0),
    "unit_volume": (0, -1, 0),
    "min_price": (1, -1, 0),
    "max_price": (1, -1, 0),
    "min_order": (0, 1, 0),
    "max_order": (0, 1, 0),
    "max_stock": (0, 1, 0),
    "min_cycle": (0, 0, 1),
    "max_cycle": (0, 0, 1),
    "min_stockout_time": (0, 0, 1),
    "max_stockout_time": (0, 0, 1),
    "max_emissions": (0, 0, -1),
    "disposal_cost": (1, -1, 0),
    "order_multiple": (0, 1, 0),
    "cycle_multiple": (0, 0, 1),
}


def in_other_units(
    item: ItemNumbers[Numeric], money: Numeric, quantity: Numeric, time: Numeric
) -> ItemNumbers[Numeric]:
    """The same data when one old unit is worth `money`, `quantity` and `time` new ones."""
    converted = {
        name: item.get(name) * (1.0 * money) ** a * (1.0 * quantity) ** b * (1.0 * time) ** c
        for name, (a, b, c) in _DIMENSIONS.items()
    }

    def rescaled(potential: Numeric) -> Broadcast:
        curve = demand.Demand(item.demand_curve, potential, item.price_slope, item.price_curvature)
        with np.errstate(all="ignore"):  # each kind's formula also meets the other kinds' rows
            return by_kind(
                lambda c: demand.rescaled(c, money / quantity, quantity / time)[1:], curve
            )

    potential, slope, curvature = rescaled(item.market_potential)
    return item.changed(converted)._replace(
        market_potential=potential,
        price_slope=slope,
        price_curvature=curvature,
        green_sensitivity=rescaled(item.green_sensitivity)[0],
    )
