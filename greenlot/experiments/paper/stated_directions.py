"""The directions stated in the paper's sections 7.1 to 7.5, checked against numbers."""

import numpy as np
import pandas as pd

# For a rise in each parameter: the section, what is said to rise, and what is said to fall.
# "Inventory cycle" is read as the stockout time, and "replenishment cycle" as the cycle time.
_STATED = {
    "green_level": ("7.1", "profit_rate price order_quantity", ""),
    "market_potential": ("7.2", "profit_rate price", ""),
    "price_slope": ("7.2", "", "profit_rate price"),
    "price_curvature": ("7.2", "", "profit_rate price"),
    "green_sensitivity": ("7.3", "profit_rate price order_quantity demand_rate", ""),
    "greening_cost": ("7.3", "order_quantity demand_rate", "profit_rate price"),
    "fresh_period": (
        "7.4",
        "profit_rate order_quantity demand_rate stockout_time cycle_time",
        "price",
    ),
    "unit_cost": ("7.5", "price", "profit_rate order_quantity stockout_time cycle_time"),
    "holding_cost": ("7.5", "price", "profit_rate order_quantity stockout_time cycle_time"),
    "backorder_cost": ("7.5", "order_quantity stockout_time cycle_time", "profit_rate price"),
    "lost_sale_cost": ("7.5", "order_quantity stockout_time", "profit_rate price"),
    "deterioration_rate": (
        "7.5",
        "price waste_share",
        "profit_rate order_quantity stockout_time cycle_time",
    ),
}


def _direction(values: "pd.Series[float]") -> str:
    steps = np.diff(values.to_numpy())
    return "rises" if (steps > 0).all() else "falls" if (steps < 0).all() else "mixed"


def check_claims(rows: pd.DataFrame) -> pd.DataFrame:
    """A claim survives if the corrected optimum moves that way at every step of its table."""
    checked = []
    for parameter, (section, rising, falling) in _STATED.items():
        table = rows[rows["parameter"] == parameter].sort_values("value")
        for claimed, responses in (("rises", rising), ("falls", falling)):
            for response in responses.split():
                corrected = _direction(table[f"correct_{response}"])
                checked.append(
                    {"section": section, "parameter": parameter, "response": response}
                    | {"claimed": claimed, "printed": _direction(table[f"printed_{response}"])}
                    | {"corrected": corrected, "survives": corrected == claimed}
                )
    return pd.DataFrame(checked)
