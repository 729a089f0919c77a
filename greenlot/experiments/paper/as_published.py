"""The objective whose optima the paper's tables hold. It serves the reproduction only.

It differs from equation 17 in that -ξp² is missing from the opening stock, the backlog and the
lost sales, and in that the decay time t1 - td may be negative.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize, root

from greenlot.arrays import Array
from greenlot.errors import GreenlotError
from greenlot.models.item import Item
from greenlot.models.plan import Plan


def _stock_and_backlog(item: Item, t1: Any, length: Any, td: float) -> tuple[Any, Any]:
    theta, delta = item.deterioration_rate, item.impatience
    return td + np.expm1(theta * (t1 - td)) / theta, np.log(1 + delta * (length - t1)) / delta


def _demands(item: Item, level: float, p: Any) -> tuple[Any, Any]:
    linear = item.market_potential - item.price_slope * p + item.green_sensitivity * level
    return linear - item.price_curvature * p * p, linear


def published_profit(item: Item, level: float, p: Any, t1: Any, length: Any) -> Any:
    td, x = item.fresh_period, length - t1
    demand, linear = _demands(item, level, p)
    stock, backlog = _stock_and_backlog(item, t1, length, td)
    opening, owed = linear * stock, linear * backlog
    held = opening * td + demand * ((stock - t1) / item.deterioration_rate - td**2 / 2)
    costs = (
        item.order_cost
        + item.greening_cost * level**2
        + item.unit_cost * (opening + owed)
        + item.holding_cost * held
        + (item.backorder_cost or 0.0) * demand * (x - backlog) / item.impatience
        + item.lost_sale_cost * linear * (x - backlog)
    )
    return (p * (demand * t1 + owed) - costs) / length


def published_optimum(item: Item, start: Plan, order_td: float) -> dict[str, float]:
    """Maximise from the true optimum. The order is equation 10 with the fresh period `order_td`."""
    level = start.green_level
    unit = np.array([start.price, start.stockout_time, start.cycle_time])

    def loss(point: Any) -> Any:
        return -published_profit(item, level, *(point * unit)) / start.profit_rate

    def gradient(point: Array) -> Array:  # a complex step has no subtraction to lose digits in
        return np.array([loss(point + 1e-20j * axis).imag * 1e20 for axis in np.eye(3)])

    near = minimize(loss, np.ones(3), jac=gradient, method="L-BFGS-B", bounds=[(0.1, 2)] * 3)
    point = root(gradient, near.x, tol=1e-12).x
    if np.abs(gradient(point)).max() > 1e-9:
        raise GreenlotError("the as-published objective did not converge.")
    p, t1, length = (point * unit).tolist()
    ordered = sum(_stock_and_backlog(item, t1, length, order_td))
    return {
        "price": p,
        "stockout_time": t1,
        "cycle_time": length,
        "profit_rate": float(published_profit(item, level, p, t1, length)),
        "order_quantity": float(_demands(item, level, p)[0] * ordered),
    }
