"""Nodes: the first ones, how each is narrowed, and how one that stays open is split."""

import math

from greenlot.models.buying_rules import multiple_above, multiple_below, tidy
from greenlot.models.curves import demand, waiting
from greenlot.models.curves.elementary import FAR, TINY, sqrt
from greenlot.solvers.exact.pricing import Weights, best_cycle
from greenlot.solvers.exact.problem import (
    Level,
    Node,
    Numbers,
    Point,
    Record,
    best_margin,
    unit_cost,
)

PRICE, STOCKOUT, SHORTAGE, CYCLE, ORDER = range(5)
ON_RULE = 1e-11  # a value this near to an allowed one is that value


def price_above(item: Record, lists: Numbers, price: float) -> float:
    """The least allowed price that is not below this one; FAR if there is none."""
    if item.price_count == 0.0 or price > 1e12:
        return price
    first, count = int(item.first_price), abs(int(item.price_count))
    whole = float(math.floor(price)) if item.price_count < 0.0 else 0.0
    at = _count_below(lists, first, count, price - whole - 1e-13 * price)
    if at < count:
        return tidy(whole + lists[first + at])
    return tidy(whole + 1.0 + lists[first]) if item.price_count < 0.0 else FAR


def price_below(item: Record, lists: Numbers, price: float) -> float:
    """The greatest allowed price that is not above this one; negative if there is none."""
    if item.price_count == 0.0 or (price > 1e12 and item.price_count < 0.0):
        return price
    first, count = int(item.first_price), abs(int(item.price_count))
    whole = float(math.floor(price)) if item.price_count < 0.0 else 0.0
    at = _count_below(lists, first, count, price - whole + 1e-13 * price + TINY)
    if at > 0:
        return tidy(whole + lists[first + at - 1])
    return tidy(whole - 1.0 + lists[first + count - 1]) if whole > 0.0 else -1.0


def _count_below(lists: Numbers, first: int, count: int, value: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if lists[first + middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


def with_range(node: Node, axis: int, low: float, high: float, padded: bool) -> Node:
    return Node(
        low if axis == PRICE else node.low_price,
        high if axis == PRICE else node.high_price,
        low if axis == STOCKOUT else node.first_stockout,
        high if axis == STOCKOUT else node.last_stockout,
        low if axis == SHORTAGE else node.least_shortage,
        high if axis == SHORTAGE else node.most_shortage,
        low if axis == CYCLE else node.least_cycle,
        high if axis == CYCLE else node.most_cycle,
        low if axis == ORDER else node.least_order,
        high if axis == ORDER else node.most_order,
        node.supplier_price,
        padded,
    )


def orders_freely(item: Record) -> bool:
    return item.order_multiple > 0.0 or item.discount_count > 0.0


def push_roots(item: Record, lists: Numbers, reach: float, stack: list[Node]) -> None:
    """For each supplier's price: the orders that equal the need, and the least one padded out."""
    last_stockout = 0.0 if item.max_stock == 0.0 else min(item.max_stockout_time, FAR)
    if item.max_waste_share == 0.0 and item.deterioration_rate > 0.0:
        last_stockout = min(last_stockout, item.fresh_period)
    step, count = item.cycle_multiple, int(item.discount_count)
    for tier in range(count + 1):
        at = int(item.first_discount) + 2 * tier
        least = max(item.min_order, item.order_multiple, lists[at - 2] if tier else 0.0)
        most = min(item.max_order, lists[at] if tier < count else FAR)
        node = Node(
            item.min_price,
            min(item.max_price, reach),
            item.min_stockout_time,
            last_stockout,
            0.0,
            FAR if item.min_fill_rate < 1.0 else 0.0,
            multiple_above(max(item.min_cycle, step), step),
            multiple_below(min(item.max_cycle, FAR), step),
            multiple_above(least, item.order_multiple),
            multiple_below(most, item.order_multiple),
            lists[at - 1] if tier else item.unit_cost,
            False,
        )
        if node.least_order <= node.most_order:
            if orders_freely(item) and node.least_order > 0.0:
                stack.append(with_range(node, ORDER, node.least_order, node.least_order, True))
            if not orders_freely(item) or node.least_order < node.most_order:
                stack.append(node)


def narrowed(
    item: Record, level: Level, lists: Numbers, node: Node, target: float
) -> tuple[Node, float, float]:
    """The node less what cannot beat the target, its best margin, and the price of that margin.

    The margin is 0 where nothing is left.
    """
    cost = unit_cost(item, level, node.supplier_price)
    low = price_above(item, lists, max(node.low_price, cost))
    high = price_below(item, lists, node.high_price)
    if low > high:
        return node, 0.0, low
    margin, centre = best_margin(level, cost, low, high)
    if margin <= target:
        return node, 0.0, centre
    least_margin = target + level.overhead
    # A cycle gains at most D(p - c)²(1/h + 1/s)/2, which must cover its fixed cost.
    patience = 1.0 / (level.holding_cost + TINY)
    if node.most_shortage > 0.0 and item.backlog_share > 0.0:
        patience += 1.0 / (level.backorder_cost + TINY)
    least_square = 2.0 * level.cycle_cost / patience
    least_margin = max(
        least_margin, level.cycle_cost / (node.most_cycle + TINY) * (node.most_cycle < FAR)
    )
    high = demand.last_useful_price(level.demand, cost, centre, high, least_margin, least_square)
    fewest = demand.rate(level.demand, high)
    if fewest < 0.0:
        high, fewest = max(demand.price_for(level.demand, 0.0), centre), 0.0
    if node.least_order == 0.0 and not orders_freely(item):  # only these reward a lower price
        low = max(low, price_below(item, lists, centre))
    else:
        step = 1.5 * (centre - cost) * sqrt(1.0 - target / margin)
        lower = centre - step
        if lower > low and demand.rate(level.demand, lower) * (lower - cost) <= least_margin:
            low = price_above(item, lists, lower)
    high = price_below(item, lists, high)

    fill = item.min_fill_rate
    last = min(node.last_stockout, node.most_cycle - node.least_shortage)
    most_shortage = min(node.most_shortage, node.most_cycle - node.first_stockout)
    # With no cost of time, only a cap on units ends a cycle. Twice as far stays clear of the cap.
    if fewest > 0.0 and level.holding_cost == 0.0:
        last = min(last, 2.0 * min(node.most_order, item.max_stock) / fewest)
    if fewest > 0.0 and item.impatience + level.backorder_cost == 0.0:
        most_shortage = min(
            most_shortage, 2.0 * node.most_order / (fewest * item.backlog_share + TINY)
        )
    if fill > 0.0 and last < FAR:
        most_shortage = min(most_shortage, last * (1.0 - fill) / fill)
    first = max(node.first_stockout, node.least_cycle - most_shortage, fill * node.least_cycle)
    least_shortage = max(node.least_shortage, node.least_cycle - last)
    if node.most_order < FAR and node.least_cycle > 0.0:  # the order must cover the fewest sales
        sold = first + waiting.totals(level.waiting, max(node.least_cycle - first, 0.0))[0]
        most_demand = node.most_order * (1.0 + 1e-10) / (sold + TINY)
        if most_demand < demand.rate(level.demand, low):
            floor = demand.price_for(level.demand, most_demand)
            # An end that lay a sliver from the limit itself would stall Newton's method.
            if item.price_count != 0.0 or floor > high:
                low = price_above(item, lists, floor)
    slack = 1e-14 * (first + least_shortage)  # rounding must not empty a range of one point
    is_open = low <= high and node.least_cycle <= node.most_cycle
    is_open = is_open and first <= last + slack and least_shortage <= most_shortage + slack
    last, most_shortage = max(last, 0.0), max(most_shortage, 0.0)
    node = Node(
        low,
        high,
        min(first, last),
        last,
        min(least_shortage, most_shortage),
        most_shortage,
        node.least_cycle,
        node.most_cycle,
        node.least_order,
        node.most_order,
        node.supplier_price,
        node.padded,
    )
    return node, (margin if is_open else 0.0), min(max(centre, low), high)


def _push_halves(
    stack: list[Node], node: Node, axis: int, below: float, above: float, at: float
) -> None:
    """The half that is nearer to `at` goes on top."""
    ends = (
        node.low_price, node.high_price, node.first_stockout, node.last_stockout,
        node.least_shortage, node.most_shortage, node.least_cycle, node.most_cycle,
    )  # fmt: skip
    lower = with_range(node, axis, ends[2 * axis], below, node.padded)
    upper = with_range(node, axis, above, ends[2 * axis + 1], node.padded)
    lower_first = at - below < above - at
    stack.append(upper if lower_first else lower)
    stack.append(lower if lower_first else upper)


def branch_on_rules(
    item: Record, lists: Numbers, node: Node, at: Point, need: float, stack: list[Node]
) -> bool:
    """Cut off a plan that breaks a buying rule. False if it breaks none."""
    length, step = at.stockout_time + at.shortage_time, item.cycle_multiple
    if step > 0.0 and node.least_cycle < length < node.most_cycle:
        below = multiple_below(length * (1.0 + ON_RULE), step)
        if below < length * (1.0 - ON_RULE):
            _push_halves(stack, node, CYCLE, below, tidy(below + step), length)
            return True
    below = price_below(item, lists, at.price * (1.0 + ON_RULE))
    if below < at.price * (1.0 - ON_RULE):
        _push_halves(stack, node, PRICE, below, price_above(item, lists, at.price), at.price)
        return True
    step = item.order_multiple
    if step > 0.0 and not node.padded and node.least_order < need < node.most_order:
        below = multiple_below(need * (1.0 + ON_RULE), step)
        if below < need * (1.0 - ON_RULE):
            above = tidy(below + step)
            if above < node.most_order:
                stack.append(with_range(node, ORDER, above, node.most_order, False))
            if below > node.least_order:  # a smaller need belongs to the padded node before it
                stack.append(with_range(node, ORDER, node.least_order, below, False))
            stack.append(with_range(node, ORDER, above, above, True))
            return True
    return False


def branch_on_ranges(
    level: Level, node: Node, w: Weights, at: Point, failing: float, turn: int, stack: list[Node]
) -> bool:
    """Part the node's plan from the priced cycle that earns too much. False if it is one point."""
    rate = max(demand.rate(level.demand, at.price), 0.0)
    value, t1, x = best_cycle(level, node, w, at.price * rate, rate)
    length = at.stockout_time + at.shortage_time + TINY
    lows = Point(node.low_price, node.first_stockout, node.least_shortage)
    highs = Point(node.high_price, node.last_stockout, node.most_shortage)
    rival, units = Point(failing, t1, x), Point(at.price + TINY, length, length)
    axis = PRICE
    if not value <= 0.0:
        axis = STOCKOUT if abs(t1 - at.stockout_time) > abs(x - at.shortage_time) else SHORTAGE
    cut = at[axis] + 0.3 * max(min(rival[axis] - at[axis], 5.0 * units[axis]), -FAR)
    widest, width = PRICE, 0.0
    for other in range(3):
        span = min((highs[other] - lows[other]) / units[other], 1.0 + 0.1 * (other == PRICE))
        if span > width:
            widest, width = other, span
    # Now and then, or when the two lie together, halve the widest range, so that all shrink.
    if turn % 5 == 4 or abs(cut - at[axis]) < 1e-3 * width * units[axis]:
        axis = widest
        cut = min(0.5 * (lows[axis] + highs[axis]), at[axis] + units[axis])
    if not lows[axis] < cut < highs[axis]:
        return False
    _push_halves(stack, node, axis, cut, cut, at[axis])
    return True
