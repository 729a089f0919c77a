"""Starting points and scales for local solvers, from a coarse grid of schedules."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.models.closed_forms import numeric_fields
from greenlot.models.curves.elementary import TINY
from greenlot.models.excess import limit_excess
from greenlot.models.formulas.tables import Frozen
from greenlot.models.item_at_level import ItemAtLevel, at_level
from greenlot.models.item_numbers import ItemNumbers, emission_factor
from greenlot.models.plan import Plan
from greenlot.models.variable_bounds import VariableBounds, typical_cycle

_FILL_RATES = np.array([0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99, 1.0])
_CYCLES = np.geomspace(1e-3, 1e3, 37)
_ZOOM = np.linspace(-1, 1, 9)


class Start(NamedTuple):
    green_level: float
    price: float
    stockout_time: float
    cycle_time: float
    order_quantity: float = math.nan  # NaN where it follows from the need
    score: float = 0.0  # higher is better; comparable between levels and regimes
    variables: Mapping[str, float] = Frozen()  # the item's own decisions

    @property
    def schedule(self) -> tuple[float, float, float, float]:
        return self.green_level, self.price, self.stockout_time, self.cycle_time


def point_of(plan: Plan) -> Start:
    schedule = plan.green_level, plan.price or 0.0, plan.stockout_time, plan.cycle_time
    return Start(*schedule, plan.order_quantity, variables=plan.variables)


def grid_start(
    item: ItemNumbers, level: float, box: VariableBounds, stretch: float | None = None
) -> Start:
    """The best point of the grid, with broken limits penalised.

    With `stretch`, only cycles near that multiple of the typical one are tried.
    """
    with np.errstate(all="ignore"):
        e = at_level(item, np.float64(level))
        cycles = typical_cycle(item, e) * (_CYCLES if stretch is None else np.array([stretch]))
        coarse = _best_of(item, e, level, box, cycles, _FILL_RATES)
        fills = coarse.stockout_time / coarse.cycle_time + 0.1 * _ZOOM
        return _best_of(item, e, level, box, coarse.cycle_time * 1.4**_ZOOM, fills)


def _best_of(
    item: ItemNumbers,
    e: ItemAtLevel,
    level: float,
    box: VariableBounds,
    cycles: Array,
    fills: Array,
) -> Start:
    length = np.clip(np.repeat(cycles, len(fills)), *box.cycle_time)
    fill = np.clip(np.tile(fills, len(cycles)), item.min_fill_rate, 1)
    t1 = np.clip(length * fill, *box.stockout_time)
    x = np.clip(length - t1, *box.shortage_time)
    cycle = e.cycle(t1, x)

    # For a fixed schedule, each quantity limit is a bound on the demand rate.
    allowance = item.max_emissions * cycle.length / emission_factor(item, level)
    most = np.fmin(item.max_order / cycle.ordered, item.max_stock / cycle.stock)
    emitted = (
        item.emissions_per_unit * cycle.ordered + item.emissions_per_unit_held * cycle.stock_time
    )
    most = np.fmin(most, (allowance - item.emissions_per_order) / emitted)
    price = e.best_price(e.variable_cost(cycle) / cycle.sold)
    if e.follows_price:
        usual = e.demand_scale()
        price = np.minimum(price, e.price_for(0.01 * usual))
        price = np.fmax(price, e.price_for(np.maximum(most, 1e-6 * usual)))
        price = np.fmin(price, e.price_for(item.min_order / cycle.ordered))
    price = np.clip(price, *box.price)

    fields = numeric_fields(item, level, price, t1, cycle.length)
    profit = fields.profit_rate
    # A loss is judged against its own revenue, or selling nothing would always look best.
    plain = at_level(item, np.float64(0))
    reference = 2 * plain.demand_scale() * plain.best_price(plain.unit_cost) + TINY
    score = profit / np.where(profit > 0, reference, fields.revenue_rate + TINY)
    for excess in limit_excess(item, fields, item.limits_set()).values():
        score = score - 10 * np.maximum(excess, 0)
    best = int(np.argmax(np.fmax(score, -np.inf)))
    chosen = float(price[best]), float(t1[best]), float(cycle.length[best])
    return Start(level, *chosen, score=float(np.fmax(score[best], -np.inf)))
