"""A node, less the prices and times that cannot beat the target. Step 4 of the proof."""

import math
from typing import NamedTuple

from greenlot.models.buying_rules import multiple_above, multiple_below
from greenlot.models.curves import demand, waiting
from greenlot.models.curves.elementary import FAR, TINY, log1p, sqrt
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.item_numbers import ItemNumbers
from greenlot.solvers.exact.best_cycle import best_cycle
from greenlot.solvers.exact.problem import (
    SHORTAGE,
    STOCKOUT,
    ItemNode,
    Lists,
    Range,
    best_margin,
    clipped,
    orders_freely,
    price_above,
    price_below,
    unit_cost,
    with_range,
)
from greenlot.solvers.exact.weights import variable_profit

_DOUBLINGS = 12
_WIDEST = 1e3  # highest price over lowest. Beyond it, a time's end would be too far to help


class Narrowed(NamedTuple):
    node: ItemNode
    margin: float  # the best, which is 0 where nothing is left
    price: float  # of that margin


def root(item: ItemNumbers, lists: Lists, tier: int, reach: float) -> ItemNode:
    """All plans at one of the supplier's prices, of which the first has no discount."""
    last_stockout = 0.0 if item.max_stock == 0.0 else min(item.max_stockout_time, FAR)
    if item.max_waste_share == 0.0 and item.deterioration_rate > 0.0:
        last_stockout = min(last_stockout, item.fresh_period)
    pair, days, pack = lists.first_discount + 2 * tier, item.cycle_multiple, item.order_multiple
    least = max(item.min_order, pack, lists.numbers[pair - 2] if tier else 0.0)
    most = min(item.max_order, lists.numbers[pair] if tier < lists.discount_count else FAR)
    shortest, longest = max(item.min_cycle, days), min(item.max_cycle, FAR)
    return ItemNode(
        price=Range(item.min_price, min(item.max_price, reach)),
        stockout_time=Range(item.min_stockout_time, last_stockout),
        shortage_time=Range(0.0, FAR if item.min_fill_rate < 1.0 else 0.0),
        cycle=Range(multiple_above(shortest, days), multiple_below(longest, days)),
        order=Range(max(multiple_above(least, pack), least), multiple_below(most, pack)),
        most_surplus=0.0,
        supplier_price=lists.numbers[pair - 1] if tier else item.unit_cost,
    )


def narrowed(
    item: ItemNumbers, level: ItemAtLevel, lists: Lists, node: ItemNode, target: float
) -> Narrowed:
    cost = unit_cost(item, level, node.supplier_price)
    low = price_above(lists, max(node.price.low, cost))
    high = price_below(lists, node.price.high)
    # A discount's least order may lie a last digit above the multiple that it stands for.
    if (
        low > high
        or node.order.low > node.order.high * (1.0 + 1e-14)
        or node.cycle.low > node.cycle.high
        or _least_order_breaks_a_cap(item, level, node)
    ):
        return Narrowed(node, 0.0, low)
    margin, centre = best_margin(level, cost, low, high)
    if margin <= target:
        return Narrowed(node, 0.0, centre)
    least_margin = target + level.overhead
    if node.cycle.high < FAR:
        least_margin += level.cycle_cost / (node.cycle.high + TINY)
    high = _last_useful_price(level, node, cost, centre, high, least_margin)
    if node.order.low == 0.0:  # only a least order can reward a lower price
        low = max(low, price_below(lists, centre))
    else:
        lower = centre - 1.5 * (centre - cost) * sqrt(1.0 - target / margin)
        if lower > low and demand.rate(level.demand, lower) * (lower - cost) <= least_margin:
            low = price_above(lists, lower)
    stockout, shortage = _times(item, level, node, demand.rate(level.demand, high))
    high = price_below(lists, high)
    if node.order.high < FAR and node.cycle.low > 0.0:  # the order must cover the fewest sales
        owed = waiting.totals(level.waiting, max(node.cycle.low - stockout.low, 0.0))[0]
        most_demand = node.order.high * (1.0 + 1e-10) / (stockout.low + owed + TINY)
        if most_demand < demand.rate(level.demand, low):
            floor = demand.price_for(level.demand, most_demand)
            # An end that lay a sliver from the limit itself would stall Newton's method.
            if lists.price_count or floor > high:
                low = price_above(lists, floor)
    slack = 1e-14 * (stockout.low + shortage.low)  # rounding must not empty a range of one point
    if low > high or stockout.low > stockout.high + slack or shortage.low > shortage.high + slack:
        return Narrowed(node, 0.0, centre)
    surplus = item.max_waste_share * node.order.low if orders_freely(item, lists) else 0.0
    node = ItemNode(
        price=Range(low, high),
        stockout_time=_mended(stockout),
        shortage_time=_mended(shortage),
        cycle=node.cycle,
        order=node.order,
        most_surplus=surplus,
        supplier_price=node.supplier_price,
    )
    return Narrowed(node, margin, clipped(centre, low, high))


def _least_order_breaks_a_cap(item: ItemNumbers, level: ItemAtLevel, node: ItemNode) -> bool:
    """Multipliers would show it too, but only huge ones where it is a near miss."""
    order, length = node.order.low, node.cycle.high * (1.0 + 1e-12)
    emitted = level.emission_factor * (item.emissions_per_order + item.emissions_per_unit * order)
    return bool(
        0.0 < length < FAR
        and (
            emitted > item.max_emissions * length
            or order * node.supplier_price > item.max_spend * length
        )
    )


def _mended(ends: Range) -> Range:
    high = max(ends.high, 0.0)
    return Range(min(ends.low, high), high)


def _last_useful_price(
    level: ItemAtLevel, node: ItemNode, cost: float, centre: float, high: float, least_margin: float
) -> float:
    """A cycle gains at most D(p - c)²(1/h + 1/s)/2, which must cover its fixed cost."""
    patience = 1.0 / (level.holding_cost + TINY)
    if node.shortage_time.high > 0.0 and level.waiting.share > 0.0:
        patience += 1.0 / (level.backorder_cost + TINY)
    least_square = 2.0 * level.cycle_cost / patience
    high = demand.last_useful_price(level.demand, cost, centre, high, least_margin, least_square)
    if demand.rate(level.demand, high) < 0.0:
        return float(max(demand.price_for(level.demand, 0.0), centre))
    return high


def _times(
    item: ItemNumbers, level: ItemAtLevel, node: ItemNode, fewest: float
) -> tuple[Range, Range]:
    """The ranges of t1 and x that the cycle's range leaves. `fewest` is the least demand."""
    fill, cycle = item.min_fill_rate, node.cycle
    last = min(node.stockout_time.high, cycle.high - node.shortage_time.low)
    longest = min(node.shortage_time.high, cycle.high - node.stockout_time.low)
    # With no cost of time, only a cap on units ends a cycle. Twice as far stays clear of the cap.
    if fewest > 0.0 and level.holding_cost == 0.0:
        last = min(last, 2.0 * min(node.order.high, item.max_stock) / fewest)
    if fewest > 0.0 and item.impatience + level.backorder_cost == 0.0:
        longest = min(longest, 2.0 * node.order.high / (fewest * item.backlog_share + TINY))
    if fill > 0.0 and last < FAR:
        longest = min(longest, last * (1.0 - fill) / fill)
    first = max(node.stockout_time.low, cycle.low - longest, fill * cycle.low)
    return Range(first, last), Range(max(node.shortage_time.low, cycle.low - last), longest)


def without_tails(item: ItemNumbers, level: ItemAtLevel, node: ItemNode) -> ItemNode:
    """Less the times so long that a unit of demand loses money even at the highest price."""
    if node.price.high > _WIDEST * node.price.low:
        return node
    w = variable_profit(item, level, node)
    _, t1, x = best_cycle(level, node, w, node.price.high, 1.0)
    for axis in (STOCKOUT, SHORTAGE):
        ends = node.stockout_time if axis == STOCKOUT else node.shortage_time
        peak = t1 if axis == STOCKOUT else x
        start = peak if peak > 0.0 else t1 + x
        for _ in range(_DOUBLINGS):
            start *= 2.0
            if not 0.0 < start < ends.high:
                break
            tail = with_range(node, axis, start, ends.high)
            if best_cycle(level, tail, w, node.price.high, 1.0)[0] < 0.0:
                node = with_range(node, axis, ends.low, start)
                break
    return node


def profit_beyond(item: ItemNumbers, level: ItemAtLevel, node: ItemNode, reach: float) -> float:
    """The most that prices above `reach` could earn, where nothing else has ruled them out."""
    if not (node.price.high > 0.999 * reach and item.max_price > reach):
        return 0.0
    revenue = demand.rate(level.demand, reach) * reach
    # At a price p, the cycle that gains most sells at most D(sold + growth·ln(p/reach)).
    sold, growth = node.stockout_time.high, 0.0
    spoiling = unit_cost(item, level, node.supplier_price) + level.disposal_cost
    if sold >= FAR and level.decay.rate * spoiling > 0.0:
        growth = 1.0 / level.decay.rate
        sold = level.decay.fresh_period + growth * (1.0 + log1p(reach / spoiling))
    backlog, rise = waiting.most_backlog(
        level.waiting, reach, level.backorder_cost, level.lost_sale_cost, node.shortage_time.high
    )
    falling = demand.least_elasticity(level.demand, reach) - 1.0
    most_sold = sold + backlog + (growth + rise) / (math.e * falling + TINY)
    return 0.0 if falling > 0.0 and revenue * most_sold <= level.cycle_cost else float(revenue)
