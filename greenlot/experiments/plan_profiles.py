"""The curves that a report draws around a plan."""

import numpy as np
import pandas as pd

from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import PRICE_LISTS
from greenlot.models.item import Item, numbers_of
from greenlot.models.item_at_level import choke_price
from greenlot.models.milestones import milestones
from greenlot.models.plan import Plan, stock_curves
from greenlot.solvers.exact.search import find_optima

_POINTS = 201


def stock_over_cycle(item: Item, plan: Plan) -> pd.DataFrame:
    """The columns `time` and `stock`, and one for each further stock."""
    marks = milestones(item, plan)
    corners = [marks.run_end, plan.stockout_time, marks.restart]
    times = np.union1d(np.linspace(0, plan.cycle_time, _POINTS), corners)
    return pd.DataFrame({"time": times} | stock_curves(item, plan, times))


def profit_by_price(item: Item, plan: Plan) -> pd.DataFrame:
    """The best profit at each price and the plan's level; NaN where there is none.

    All limits and rules hold, except those on the price. An extension is left out.
    """
    choke = choke_price(numbers_of(item), plan.green_level)
    lowest = min(item.unit_cost, plan.price) or plan.price / 100
    prices = np.linspace(lowest, min(choke, 3 * plan.price), _POINTS // 2)
    catalogue = Catalogue.of(
        [item.replace(green_levels=plan.green_level, **dict.fromkeys(PRICE_LISTS))]
    )
    catalogue = catalogue.take(np.zeros(len(prices), dtype=np.intp))
    best = find_optima(
        catalogue.with_values({"min_price": prices, "max_price": prices}), budget=200
    )
    return pd.DataFrame({"price": prices, "profit_rate": best.profit})
