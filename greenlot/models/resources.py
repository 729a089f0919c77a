"""What items share in a portfolio, each per unit time."""

from greenlot.models.arithmetic import Num, Values

RESOURCES = ("max_spend", "max_average_stock", "max_emissions")
USAGE_NAMES = ("spend", "average_stock", "emissions_rate")


def usage(v: Values, fields: Values) -> tuple[Num, Num, Num]:
    volume = v["unit_volume"] * fields["average_stock"]
    return fields["purchase_cost_rate"], volume, fields["emissions_rate"]


def with_resource_prices(v: Values, spend: float, stock: float, emissions: float) -> dict[str, Num]:
    """The data of an item that pays for its usage. Each price merely shifts one of its costs."""
    return dict(v) | {
        "unit_cost": v["unit_cost"] * (1 + spend),
        "holding_cost": v["holding_cost"] + stock * v["unit_volume"],
        "carbon_price": v["carbon_price"] + emissions,
    }
