"""How a node that stays open is split. Step 5 of the proof."""

from typing import NamedTuple

from greenlot.models.buying_rules import multiple_below, tidy
from greenlot.models.curves import demand
from greenlot.models.curves.elementary import FAR, TINY, sqrt
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.item_numbers import ItemNumbers
from greenlot.solvers.exact.best_cycle import best_cycle
from greenlot.solvers.exact.problem import (
    CYCLE,
    ORDER,
    PRICE,
    SHORTAGE,
    STOCKOUT,
    ItemNode,
    Lists,
    Point,
    Range,
    length_of,
    price_above,
    price_below,
    with_range,
)
from greenlot.solvers.exact.weights import Weights

ON_RULE = 1e-11  # a value this near to an allowed one is that value
UNCUT = -1
_DECADES = 100.0  # prices that lie this far apart are split by their logarithm
_HALVING_EVERY = 5  # splits, so that every range shrinks in the end


class Cut(NamedTuple):
    """One half ends at `below`, and the other starts at `above`. The plan lies `at`."""

    axis: int
    below: float
    above: float
    at: float


def no_cut() -> Cut:
    return Cut(UNCUT, 0.0, 0.0, 0.0)


def halves(node: ItemNode, cut: Cut) -> tuple[ItemNode, ItemNode]:
    """The one that is nearer to the plan comes last."""
    ends = (node.price, node.stockout_time, node.shortage_time, node.cycle, node.order)[cut.axis]
    lower = with_range(node, cut.axis, ends.low, cut.below)
    upper = with_range(node, cut.axis, cut.above, ends.high)
    return (upper, lower) if cut.at - cut.below < cut.above - cut.at else (lower, upper)


def cut_by_rules(item: ItemNumbers, lists: Lists, node: ItemNode, at: Point, order: float) -> Cut:
    """Between two allowed cycles, prices or orders, if the plan breaks a buying rule."""
    cut = _between_multiples(CYCLE, length_of(at), item.cycle_multiple, node.cycle)
    if cut.axis != UNCUT:
        return cut
    below = price_below(lists, at.price * (1.0 + ON_RULE))
    if below < at.price * (1.0 - ON_RULE):
        return Cut(PRICE, below, price_above(lists, at.price), at.price)
    return _between_multiples(ORDER, order, item.order_multiple, node.order)


def _between_multiples(axis: int, value: float, step: float, ends: Range) -> Cut:
    if step > 0.0 and ends.low < value < ends.high:
        below = multiple_below(value * (1.0 + ON_RULE), step)
        if below < value * (1.0 - ON_RULE):
            return Cut(axis, below, tidy(below + step), value)
    return no_cut()


def cut_by_ranges(
    level: ItemAtLevel, node: ItemNode, w: Weights, at: Point, failing: float, depth: int
) -> Cut:
    """Part the node's plan from the priced cycle that earns too much, unless it is one point."""
    rate = max(demand.rate(level.demand, at.price), 0.0)
    value, t1, x = best_cycle(level, node, w, at.price * rate, rate)
    ranges, length = (node.price, node.stockout_time, node.shortage_time), length_of(at) + TINY
    rival, units = (failing, t1, x), (at.price + TINY, length, length)
    axis = PRICE
    if not value <= 0.0:
        axis = STOCKOUT if abs(t1 - at.stockout_time) > abs(x - at.shortage_time) else SHORTAGE
    cut = at[axis] + 0.3 * max(min(rival[axis] - at[axis], 5.0 * units[axis]), -FAR)
    widest, width = PRICE, 0.0
    for other in range(len(ranges)):
        span = (ranges[other].high - ranges[other].low) / units[other]
        span = min(span, 1.1 if other == PRICE else 1.0)
        if span > width:
            widest, width = other, span
    lie_together = abs(cut - at[axis]) < 1e-3 * width * units[axis]
    if lie_together or depth % _HALVING_EVERY == _HALVING_EVERY - 1:
        axis = widest
        cut = min(0.5 * (ranges[axis].low + ranges[axis].high), at[axis] + units[axis])
    if cut > _DECADES * ranges[axis].low > 0.0 and axis == PRICE:
        cut = sqrt(cut * ranges[axis].low)
    if not ranges[axis].low < cut < ranges[axis].high:
        return no_cut()
    return Cut(axis, cut, cut, at[axis])
