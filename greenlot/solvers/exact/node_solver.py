"""A node's best plan nearby, and the prices of its limits. The proof trusts neither."""

from typing import NamedTuple

from greenlot.models.curves import decay, demand, waiting
from greenlot.models.curves.elementary import FAR, TINY, sqrt
from greenlot.solvers.exact.newton import Linear, Symmetric, constrained_step
from greenlot.solvers.exact.pricing import (
    SLOTS,
    Limit,
    Quantities,
    Weights,
    amount,
    best_cycle,
    keeps,
    per_demand,
    priced,
    quantities,
)
from greenlot.solvers.exact.problem import Level, Node, Point, clipped

_LARGEST_PRICE = 1e5  # of a limit, relative to the revenue; reached where limits conflict


class Workspace(NamedTuple):
    """`multipliers` are the latest: the limits' by slot, the six range ends', and the largest."""

    limits: list[Limit]
    multipliers: list[float]
    linear: list[Linear]


def charged(goal: Weights, more: float) -> Weights:
    """The objective with its target raised by `more`."""
    t1, x = goal.stockout_time - more, goal.shortage_time - more
    return Weights(goal.constant, t1, x, goal.served, goal.spoiled, goal.backlog, goal.held, 1.0)


def solve_node(
    level: Level,
    node: Node,
    goal: Weights,
    work: Workspace,
    last: Point,
    price: float,
    guess: float,
) -> Point:
    """Start from the `last` plan if its limits still bind. Else climb from the failing `price`."""
    is_bound, present = False, 0
    # Prices that proved a conflict are no start for a node that may have none.
    if work.multipliers[-1] < 30.0 and last.stockout_time + last.shortage_time > 0.0:
        for limit in work.limits:
            is_bound = is_bound or work.multipliers[limit.slot] > 0.0
            present |= 1 << limit.slot
    for slot in range(len(work.multipliers)):
        if not present >> slot & 1:
            work.multipliers[slot] = 0.0
    if not is_bound:
        at, settled = climb(level, node, goal, price, guess)
        if settled and (len(work.limits) == 0 or keeps(work.limits, quantities(level, at))):
            return at
        if 0.0 < at.stockout_time + at.shortage_time < 0.1 * FAR or last.price == 0.0:
            last = at
    return _newton(level, node, goal, work, _start(level, node, work, last))


def climb(
    level: Level, node: Node, goal: Weights, price: float, guess: float
) -> tuple[Point, bool]:
    """Dinkelbach's step for the schedule, then the best price for it, with no limit priced.

    `guess` is how far above the target the profit may lie. Also says whether the steps ended.
    """
    excess, t1, x = guess, 0.0, 0.0
    for step in range(30):
        rate = max(demand.rate(level.demand, price), 0.0)
        value, t1, x = best_cycle(level, node, charged(goal, excess), price * rate, rate)
        if step == 0 and guess > 0.0 and not value + guess * (t1 + x) > 0.0:
            excess = 0.0
            continue
        q = quantities(level, Point(price, t1, x))
        sold, kept = t1 + q.backlog, per_demand(goal, q)
        if not 0.0 < sold < 0.1 * FAR or x >= FAR:
            return Point(price, t1, x), sold == 0.0
        cost = max(price - kept / sold, 0.0)
        before, price = (
            price,
            clipped(demand.best_price(level.demand, cost), node.low_price, node.high_price),
        )
        earned = demand.rate(level.demand, price) * (kept + (price - before) * sold) + goal.constant
        gained = max(earned / (t1 + x) + goal.stockout_time, 0.0) - excess
        excess += gained
        if abs(price - before) <= 1e-9 * price and abs(gained) * (
            t1 + x
        ) <= -1e-10 * goal.constant + 1e-15 * abs(earned):
            return Point(price, t1, x), True
    return Point(price, t1, x), False


def _start(level: Level, node: Node, work: Workspace, near: Point) -> Point:
    """A point of the node whose cycle and order are about the right size."""
    price = clipped(near.price, node.low_price, node.high_price)
    rate = demand.rate(level.demand, price)
    if not rate > 1e-9 * demand.rate(level.demand, node.low_price):
        price = 0.5 * (node.low_price + price)
        rate = demand.rate(level.demand, price)
    t1, x = near.stockout_time, near.shortage_time
    if not 0.0 < t1 + x < 0.1 * FAR:
        t1 = 10.0 * level.cycle_cost / (price * rate + TINY) + 1e-30
        x = 0.1 * t1
    length = clipped(
        t1 + x, 0.5 * node.least_order / (rate + TINY), node.most_order / (rate + TINY)
    )
    if level.decay.rate > 0.0:
        length = min(length, max(t1 + x, level.decay.fresh_period + 2.0 / level.decay.rate))
    stretch = clipped(length, node.least_cycle, node.most_cycle) / (t1 + x)
    t1 = clipped(stretch * t1, node.first_stockout, node.last_stockout)
    return Point(price, t1, clipped(stretch * x, node.least_shortage, node.most_shortage))


class _Slopes(NamedTuple):
    demand: float
    demand_bend: float
    spoiled: float
    held: float
    hazard: float
    staying: float
    staying_slope: float


def _slopes_at(level: Level, at: Point) -> _Slopes:
    _, slope, bend = demand.rate_and_slopes(level.demand, at.price)
    spoiled, held, hazard = decay.slopes(level.decay, at.stockout_time)
    staying, staying_slope = waiting.staying(level.waiting, at.shortage_time)
    return _Slopes(slope, bend, spoiled, held, hazard, staying, staying_slope)


def _derivatives(
    level: Level, w: Weights, at: Point, q: Quantities, s: _Slopes, unit: Point
) -> tuple[Point, Symmetric]:
    """The gradient and the negated Hessian, in steps of `unit`."""
    each, sold = per_demand(w, q), w.trade * (q.stockout_time + q.backlog)
    by_stock = w.served + w.trade * at.price + w.spoiled * s.spoiled + w.held * s.held
    lost, owing = w.trade * level.lost_sale_cost, w.trade * level.backorder_cost
    if_staying = w.backlog + w.trade * at.price + lost - owing * at.shortage_time
    by_shortage = s.staying * if_staying - lost
    stock_bend = s.hazard * (w.spoiled * (1.0 + s.spoiled) + w.held * s.held) + w.held
    p, t, x = unit
    gradient = Point(
        p * (s.demand * each + q.rate * sold),
        t * (w.stockout_time + q.rate * by_stock),
        x * (w.shortage_time + q.rate * by_shortage),
    )
    return gradient, Symmetric(
        -p * p * (s.demand_bend * each + 2.0 * s.demand * sold),
        -p * t * (s.demand * by_stock + q.rate * w.trade),
        -t * t * q.rate * stock_bend,
        -p * x * (s.demand * by_shortage + q.rate * w.trade * s.staying),
        0.0,
        -x * x * q.rate * (s.staying_slope * if_staying - s.staying * owing),
    )


def _newton(level: Level, node: Node, goal: Weights, work: Workspace, at: Point) -> Point:
    """Sequential quadratic programming in (p, t1, x), with the target raised as profit grows."""
    lows = Point(node.low_price, node.first_stockout, node.least_shortage)
    highs = Point(node.high_price, node.last_stockout, node.most_shortage)
    conflicts = 0
    for iteration in range(40):
        q, s = quantities(level, at), _slopes_at(level, at)
        length = at.stockout_time + at.shortage_time
        size = at.price * q.rate * length - goal.constant
        if not (length > 0.0 and 0.0 < size < 1e200):
            break
        unit = Point(
            at.price if lows[0] < highs[0] else 0.0,
            length if lows[1] < highs[1] else 0.0,
            length if lows[2] < highs[2] else 0.0,
        )
        lagrangian = priced(goal, work.limits, work.multipliers)
        value = amount(lagrangian, q)
        excess = max(value, 0.0) / length
        gradient = _derivatives(level, charged(goal, excess), at, q, s, unit)[0]
        bend = _derivatives(level, lagrangian, at, q, s, unit)[1]
        work.linear.clear()
        for limit in work.limits:
            slot, w = limit.slot, limit.weights
            work.linear.append(
                Linear(slot, amount(w, q), _derivatives(level, w, at, q, s, unit)[0])
            )
        for axis in range(3):
            if unit[axis] > 0.0:
                along = Point(1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
                against = Point(-along[0], -along[1], -along[2])
                slot = SLOTS + 2 * axis
                work.linear.append(Linear(slot, (lows[axis] - at[axis]) / unit[axis], against))
                if highs[axis] < FAR:
                    work.linear.append(
                        Linear(slot + 1, (at[axis] - highs[axis]) / unit[axis], along)
                    )
        step, largest = constrained_step(gradient, bend, work.linear, work.multipliers, size)
        # Go no further than the curves can be trusted.
        reach = max(
            abs(step[0]) / 0.4,
            -step[0] * s.demand * unit[0] / (0.8 * q.rate + TINY),
            -(step[1] + step[2]) / 0.7,
            max(step[1], step[2]) / 2.0,
            step[1] * unit[1] * s.hazard,
        )
        if level.decay.rate > 0.0:
            into_decay = at.stockout_time + step[1] * unit[1] - level.decay.fresh_period
            if s.hazard < level.decay.rate and into_decay * level.decay.rate > 1.5:
                room = level.decay.fresh_period + 1.5 / level.decay.rate - at.stockout_time
                reach = max(reach, step[1] * unit[1] / (room + TINY))
        share = 1.0 / reach if reach > 1.0 else 1.0
        at = Point(
            _moved(at[0], share * step[0], unit[0], lows[0], highs[0]),
            _moved(at[1], share * step[1], unit[1], lows[1], highs[1]),
            _moved(at[2], share * step[2], unit[2], lows[2], highs[2]),
        )
        moved = sqrt(step[0] * step[0] + step[1] * step[1] + step[2] * step[2])
        if largest > _LARGEST_PRICE:
            conflicts += 1
            for slot in range(len(work.multipliers)):
                work.multipliers[slot] *= _LARGEST_PRICE / largest
        work.multipliers[-1] = largest
        if not moved > 1e-9 or conflicts > 12:
            break
        if iteration > 0 and moved < 0.1 and value + size * (1.0 + largest) * moved * moved < 0.0:
            lagrangian, rate = (
                priced(goal, work.limits, work.multipliers),
                demand.rate(level.demand, at.price),
            )
            if (
                best_cycle(level, node, lagrangian, at.price * rate, max(rate, 0.0))[0]
                < 0.5 * value
            ):
                break  # these prices are near enough to rule the node out
    return at


def _moved(value: float, step: float, unit: float, low: float, high: float) -> float:
    """Within rounding of an end, the value is that end."""
    value += step * unit
    return low if value < low + 1e-12 * unit else high if value > high - 1e-12 * unit else value
