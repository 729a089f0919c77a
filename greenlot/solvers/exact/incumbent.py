"""The best plan so far, and how a node's plan is rounded to one that keeps the buying rules."""

import math
from typing import NamedTuple

from greenlot.models.buying_rules import multiple_above, multiple_below
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.item_numbers import ItemNumbers
from greenlot.solvers.exact.branching import ON_RULE
from greenlot.solvers.exact.node_solver import ENDLESS
from greenlot.solvers.exact.problem import (
    ItemNode,
    Lists,
    Point,
    Range,
    length_of,
    orders_freely,
    price_above,
    price_below,
    within,
)
from greenlot.solvers.exact.weights import (
    Limit,
    Quantities,
    amount,
    keeps,
    need_of,
    objective,
    quantities,
)

GAP = 1e-9
_SHORT = 5e-11  # an order that misses the need by this share still covers it


class Best(NamedTuple):
    """The best plan so far, and the target that no plan in a closed node exceeds."""

    green_level: float
    price: float
    stockout_time: float
    cycle_time: float
    order_quantity: float
    profit: float
    target: float


def no_plan() -> Best:
    return Best(math.nan, math.nan, math.nan, math.nan, math.nan, profit=0.0, target=0.0)


def with_target(best: Best, target: float) -> Best:
    if not target > best.target:
        return best
    return Best(best[0], best[1], best[2], best[3], best[4], best.profit, target)


def offered(
    item: ItemNumbers,
    level: ItemAtLevel,
    w: float,
    lists: Lists,
    node: ItemNode,
    limits: list[Limit],
    at: Point,
    best: Best,
) -> Best:
    """The plan moves to the nearest allowed price and cycle, and up to the next allowed order.

    It becomes the best if it then keeps the limits and earns more.
    """
    length = length_of(at)
    if not 0.0 < length < ENDLESS:
        return best
    cycle = _nearest_multiple(length, item.cycle_multiple, node.cycle)
    t1 = at.stockout_time * (cycle / length) if at.shortage_time > 0.0 else cycle
    t1 = within(min(t1, cycle), node.stockout_time)
    slack = ON_RULE * cycle
    if not node.shortage_time.low - slack <= cycle - t1 <= node.shortage_time.high + slack:
        return best
    t1, below, above = min(t1, cycle), price_below(lists, at.price), price_above(lists, at.price)
    price = within(below if at.price - below < above - at.price else above, node.price)
    at = Point(price, t1, cycle - t1, 0.0)
    q, order = quantities(level, at), math.nan
    if orders_freely(item, lists):
        need = need_of(q)
        order = max(multiple_above(need * (1.0 - _SHORT), item.order_multiple), node.order.low)
        order = order if item.order_multiple > 0.0 or order > need else min(need, node.order.high)
        surplus = order - need if order > need * (1.0 + ON_RULE) else 0.0
        if order < need * (1.0 - _SHORT) or (surplus > 0.0 and item.max_waste_share == 0.0):
            return best
        q = Quantities(q[0], q[1], q[2], surplus, q.spoiled, q.backlog, q.held, q.trade)
    profit = amount(objective(item, level, node, 0.0), q) / cycle
    if not (profit > best.profit * (1.0 + 1e-13) and keeps(limits, q)):
        return best
    # Half the promised gap leaves room for rounding when the profit is recomputed.
    target = max(best.target, profit * (1.0 + 0.5 * GAP))
    return Best(w, at.price, t1, cycle, order, profit, target)


def _nearest_multiple(value: float, step: float, ends: Range) -> float:
    return within(multiple_below(value + 0.5 * step, step), ends)
