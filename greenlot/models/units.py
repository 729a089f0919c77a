"""The dimension of each field, and changes of unit."""

from greenlot.models.arithmetic import Num, Values

# Powers of money, quantity and time. Fields that are not listed have no dimension.
_DIMENSIONS = {
    "market_potential": (0, 1, -1),
    "price_slope": (-1, 2, -1),
    "price_curvature": (-2, 3, -1),
    "green_sensitivity": (0, 1, -1),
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
}


def in_other_units(v: Values, money: Num, quantity: Num, time: Num) -> dict[str, Num]:
    """The same data when one old unit is worth `money`, `quantity` and `time` new ones."""
    converted = dict(v)
    for name in v.keys() & _DIMENSIONS.keys():
        a, b, c = _DIMENSIONS[name]
        converted[name] = v[name] * (1.0 * money) ** a * (1.0 * quantity) ** b * (1.0 * time) ** c
    return converted
