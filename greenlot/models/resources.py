"""What items share in a portfolio, each per unit time."""

import numpy as np

from greenlot.arrays import Floats, Num
from greenlot.models.arithmetic import PlanFields
from greenlot.models.fields import FieldName
from greenlot.models.item_numbers import ItemNumbers

RESOURCES = ("max_spend", "max_average_stock", "max_emissions")
USAGE_NAMES = ("spend", "average_stock", "emissions_rate")


def usage(item: ItemNumbers[Num | float], fields: PlanFields[Num]) -> tuple[Num, Num, Num]:
    volume = item.unit_volume * fields.average_stock
    return fields.purchase_cost_rate, volume, fields.emissions_rate


def with_resource_prices(
    item: ItemNumbers[Floats], spend: Floats, stock: Floats, emissions: Floats
) -> dict[FieldName, Floats]:
    """What changes for an item that pays for its usage. Each price merely shifts a cost."""
    return {
        "spend_price": spend,
        "holding_cost": item.holding_cost + stock * item.unit_volume,
        "carbon_price": item.carbon_price + emissions,
    }


def with_own_caps(
    item: ItemNumbers[Floats], spend: Floats, stock: Floats, emissions: Floats
) -> dict[FieldName, Floats]:
    """What changes for an item that must keep these caps by itself."""
    emissions = np.minimum(item.max_emissions, emissions)
    return {"max_spend": spend, "max_average_stock": stock, "max_emissions": emissions}
