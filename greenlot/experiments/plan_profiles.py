"""The curves that a report draws around a plan."""

import numpy as np
import pandas as pd

from greenlot.models.catalogue import Catalogue
from greenlot.models.item import Item, item_values
from greenlot.models.item_at_level import choke_price
from greenlot.models.plan import Plan, stock_curve
from greenlot.solvers.exact.search import find_optima

_POINTS = 201


def stock_over_cycle(item: Item, plan: Plan) -> pd.DataFrame:
    times = np.union1d(np.linspace(0, plan.cycle_time, _POINTS), [plan.stockout_time])
    return pd.DataFrame({"time": times, "stock": stock_curve(item, plan, times)})


def profit_by_price(item: Item, plan: Plan) -> pd.DataFrame:
    """The best profit at each price and the plan's level; NaN where there is none.

    Limits on the schedule hold. Limits on price and quantity, and extensions, are left out.
    """
    choke = choke_price(item_values(item), plan.green_level)
    prices = np.linspace(item.unit_cost, min(choke, 3 * plan.price), _POINTS)
    catalogue = Catalogue.of([item.replace(green_levels=plan.green_level)])
    catalogue = catalogue.take(np.zeros(_POINTS, dtype=np.intp))
    catalogue.values.update(min_price=prices, max_price=prices)
    return pd.DataFrame(
        {"price": prices, "profit_rate": find_optima(catalogue, prove=False).profit}
    )
