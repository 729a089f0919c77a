"""What items share in a portfolio, each per unit time."""

import numpy as np

from greenlot.models.arithmetic import Num, Values

RESOURCES = ("max_spend", "max_average_stock", "max_emissions")
USAGE_NAMES = ("spend", "average_stock", "emissions_rate")


def usage(v: Values, fields: Values) -> tuple[Num, Num, Num]:
    volume = v["unit_volume"] * fields["average_stock"]
    return fields["purchase_cost_rate"], volume, fields["emissions_rate"]


def with_resource_prices(v: Values, spend: float, stock: float, emissions: float) -> dict[str, Num]:
    """What changes for an item that pays for its usage. Each price merely shifts a cost."""
    return {
        "spend_price": spend,
        "holding_cost": v["holding_cost"] + stock * v["unit_volume"],
        "carbon_price": v["carbon_price"] + emissions,
    }


def with_own_caps(v: Values, spend: Num, stock: Num, emissions: Num) -> dict[str, Num]:
    """What changes for an item that must keep these caps by itself."""
    emissions = np.minimum(v["max_emissions"], emissions)
    return {"max_spend": spend, "max_average_stock": stock, "max_emissions": emissions}
