"""A node's best plan nearby, and the prices of its limits. The proof trusts neither."""

from typing import NamedTuple

from greenlot.models.curves import decay, demand, waiting
from greenlot.models.curves.elementary import FAR, TINY
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.solvers.exact.best_cycle import best_cycle
from greenlot.solvers.exact.newton import Linear, Symmetric, constrained_step
from greenlot.solvers.exact.problem import (
    SURPLUS,
    ItemNode,
    Point,
    clipped,
    length_of,
    moved_into,
    within,
)
from greenlot.solvers.exact.weights import (
    MIN_ORDER,
    SLOTS,
    Limit,
    Quantities,
    Weights,
    amount,
    charged,
    keeps,
    need_of,
    per_demand,
    priced,
    quantities,
)

LARGEST = SLOTS + 8  # the place of the largest multiplier, after those of the ranges' ends
ENDLESS = 0.1 * FAR
# A limit's price is relative to the revenue.
_CONFLICT_PRICE = 1e5  # the most that one may have, which is reached where limits conflict
_SANE_PRICE = 30.0
_DEEP_EXPOSURE = 3.0
_CLIMBS, _NEWTON_STEPS, _CONFLICTS = 30, 40, 12
_SETTLED = 1e-9  # a relative step that ends the search


class Workspace(NamedTuple):
    """`multipliers` are the latest: the limits' by slot, the range ends', and the largest."""

    limits: list[Limit]
    multipliers: list[float]
    linear: list[Linear]


def solve_node(
    level: ItemAtLevel,
    node: ItemNode,
    goal: Weights,
    work: Workspace,
    near: Point,
    price: float,
    guess: float,
) -> Point:
    """Start from the plan `near` if its limits still bind. Else climb from the failing `price`."""
    is_bound, present = False, 0
    # Prices that proved a conflict are no start for a node that may have none.
    if work.multipliers[LARGEST] < _SANE_PRICE and length_of(near) > 0.0:
        for limit in work.limits:
            is_bound = is_bound or work.multipliers[limit.slot] > 0.0
            present |= 1 << limit.slot
    for slot in range(len(work.multipliers)):
        if not present >> slot & 1:
            work.multipliers[slot] = 0.0
    if not is_bound:
        at, settled = _climb(level, node, goal, price, guess)
        if settled and (len(work.limits) == 0 or keeps(work.limits, quantities(level, at))):
            return at
        if 0.0 < length_of(at) < ENDLESS or near.price == 0.0:
            near = at
    return _newton(level, node, goal, work, _start(level, node, near))


def _climb(
    level: ItemAtLevel, node: ItemNode, goal: Weights, price: float, guess: float
) -> tuple[Point, bool]:
    """Dinkelbach's step for the schedule, then the best price for it, with no limit priced.

    `guess` is how far above the target the profit may lie. Also says whether the steps ended.
    """
    excess, t1, x = guess, 0.0, 0.0
    for step in range(_CLIMBS):
        rate = max(demand.rate(level.demand, price), 0.0)
        value, t1, x = best_cycle(level, node, charged(goal, excess), price * rate, rate)
        if step == 0 and guess > 0.0 and not value + guess * (t1 + x) > 0.0:
            excess = 0.0
            continue
        q = quantities(level, Point(price, t1, x, 0.0))
        sold, kept = t1 + q.backlog, per_demand(goal, q)
        if not 0.0 < sold < ENDLESS or x >= FAR:
            return Point(price, t1, x, 0.0), sold == 0.0
        before = price
        price = within(demand.best_price(level.demand, max(price - kept / sold, 0.0)), node.price)
        earned = demand.rate(level.demand, price) * (kept + (price - before) * sold) + goal.constant
        gained = max(earned / (t1 + x) + goal.stockout_time, 0.0) - excess
        excess += gained
        negligible = -1e-10 * goal.constant + 1e-15 * abs(earned)
        if abs(price - before) <= _SETTLED * price and abs(gained) * (t1 + x) <= negligible:
            return Point(price, t1, x, 0.0), True
    return Point(price, t1, x, 0.0), False


def _start(level: ItemAtLevel, node: ItemNode, near: Point) -> Point:
    """A point of the node whose cycle and order are about the right size."""
    price = within(near.price, node.price)
    rate = demand.rate(level.demand, price)
    if not rate > 1e-9 * demand.rate(level.demand, node.price.low):
        price = 0.5 * (node.price.low + price)
        rate = demand.rate(level.demand, price)
    t1, x = near.stockout_time, near.shortage_time
    if not 0.0 < t1 + x < ENDLESS:
        t1 = 10.0 * level.cycle_cost / (price * rate + TINY) + 1e-30
        x = 0.1 * t1
    length = clipped(t1 + x, 0.5 * node.order.low / (rate + TINY), node.order.high / (rate + TINY))
    if level.decay.rate > 0.0:
        length = min(length, max(t1 + x, level.decay.fresh_period + 2.0 / level.decay.rate))
    length = within(length, node.cycle)
    t1 *= length / (t1 + x)
    if level.decay.rate > 0.0:  # Newton's steps would crawl back from deep in the decay
        deep = level.decay.fresh_period + decay.age_at(level.decay, _DEEP_EXPOSURE)
        t1 = max(min(t1, deep), length - node.shortage_time.high)
    return moved_into(node, Point(price, t1, length - t1, near.surplus))


class _Slopes(NamedTuple):
    demand: float
    demand_bend: float
    spoiled: float
    held: float
    hazard: float
    staying: float
    staying_slope: float


def _slopes_at(level: ItemAtLevel, at: Point) -> _Slopes:
    _, slope, bend = demand.rate_and_slopes(level.demand, at.price)
    spoiled, held, hazard = decay.slopes(level.decay, at.stockout_time)
    staying, staying_slope = waiting.staying(level.waiting, at.shortage_time)
    return _Slopes(slope, bend, spoiled, held, hazard, staying, staying_slope)


def _derivatives(
    level: ItemAtLevel, w: Weights, at: Point, q: Quantities, s: _Slopes, unit: Point
) -> tuple[Point, Symmetric]:
    """The gradient and the negated Hessian, in steps of `unit`."""
    each, sold = per_demand(w, q), w.trade * (q.stockout_time + q.backlog)
    by_stock = w.served + w.trade * at.price + w.spoiled * s.spoiled + w.held * s.held
    lost, owing = w.trade * level.lost_sale_cost, w.trade * level.backorder_cost
    if_staying = w.backlog + w.trade * at.price + lost - owing * at.shortage_time
    by_shortage = s.staying * if_staying - lost
    stock_bend = s.hazard * (w.spoiled * (1.0 + s.spoiled) + w.held * s.held) + w.held
    p, t, x, surplus = unit
    gradient = Point(
        p * (s.demand * each + q.rate * sold),
        t * (w.stockout_time + q.rate * by_stock),
        x * (w.shortage_time + q.rate * by_shortage),
        surplus * w.surplus,
    )
    return gradient, Symmetric(
        aa=-p * p * (s.demand_bend * each + 2.0 * s.demand * sold),
        ba=-p * t * (s.demand * by_stock + q.rate * w.trade),
        bb=-t * t * q.rate * stock_bend,
        ca=-p * x * (s.demand * by_shortage + q.rate * w.trade * s.staying),
        cb=0.0,
        cc=-x * x * q.rate * (s.staying_slope * if_staying - s.staying * owing),
        da=0.0,
        db=0.0,
        dc=0.0,
        dd=0.0,
    )


def _newton(level: ItemAtLevel, node: ItemNode, goal: Weights, work: Workspace, at: Point) -> Point:
    """Sequential quadratic programming, with the target raised as profit grows."""
    lows = Point(node.price.low, node.stockout_time.low, node.shortage_time.low, 0.0)
    highs = Point(node.price.high, node.stockout_time.high, node.shortage_time.high, FAR)
    conflicts = 0
    for iteration in range(_NEWTON_STEPS):
        q, s, length = quantities(level, at), _slopes_at(level, at), length_of(at)
        size = at.price * q.rate * length - goal.constant
        if not (length > 0.0 and 0.0 < size < 1e200):
            break
        unit = Point(
            at.price if lows.price < highs.price else 0.0,
            length if lows.stockout_time < highs.stockout_time else 0.0,
            length if lows.shortage_time < highs.shortage_time else 0.0,
            node.most_surplus,
        )
        lagrangian = priced(goal, work.limits, work.multipliers)
        value = amount(lagrangian, q)
        gradient = _derivatives(level, charged(goal, max(value, 0.0) / length), at, q, s, unit)[0]
        bend = _derivatives(level, lagrangian, at, q, s, unit)[1]
        work.linear.clear()
        for limit in work.limits:
            slope = _derivatives(level, limit.weights, at, q, s, unit)[0]
            work.linear.append(Linear(limit.slot, amount(limit.weights, q), slope))
        _add_range_ends(work.linear, at, unit, lows, highs)
        step, largest = constrained_step(gradient, bend, work.linear, work.multipliers, size)
        share = _trusted_share(level, at, q, s, step, unit)
        at = Point(
            _moved(at[0], share * step[0], unit[0], lows[0], highs[0]),
            _moved(at[1], share * step[1], unit[1], lows[1], highs[1]),
            _moved(at[2], share * step[2], unit[2], lows[2], highs[2]),
            _moved(at[3], share * step[3], unit[3], lows[3], highs[3]),
        )
        moved = max(abs(step[0]), abs(step[1]), abs(step[2]), abs(step[3]))
        if largest > _CONFLICT_PRICE:
            conflicts += 1
            for slot in range(LARGEST):
                work.multipliers[slot] *= _CONFLICT_PRICE / largest
        work.multipliers[LARGEST] = largest
        if conflicts > _CONFLICTS:
            break
        if not moved > _SETTLED and (iteration > 20 or keeps(work.limits, quantities(level, at))):
            break
        if iteration > 0 and moved < 0.1 and value + size * (1.0 + largest) * moved * moved < 0.0:
            lagrangian = priced(goal, work.limits, work.multipliers)
            rate = max(demand.rate(level.demand, at.price), 0.0)
            if best_cycle(level, node, lagrangian, at.price * rate, rate)[0] < 0.5 * value:
                break  # these prices are near enough to rule the node out
    if node.most_surplus == 0.0:
        return at
    # φ is linear in the surplus, so even a faint price on it would keep the proof open.
    worth = priced(goal, work.limits, work.multipliers).surplus
    if worth > 0.0 or work.multipliers[SLOTS + 2 * SURPLUS] == 0.0:
        work.multipliers[MIN_ORDER] = max(work.multipliers[MIN_ORDER] - worth, 0.0)
    surplus = max(node.order.low - need_of(quantities(level, at)), 0.0)
    return Point(at.price, at.stockout_time, at.shortage_time, surplus)


def _add_range_ends(rows: list[Linear], at: Point, unit: Point, lows: Point, highs: Point) -> None:
    for axis in range(SURPLUS + 1):
        if unit[axis] > 0.0:
            slot = SLOTS + 2 * axis
            rows.append(Linear(slot, (lows[axis] - at[axis]) / unit[axis], _along(axis, -1.0)))
            if highs[axis] < FAR:
                past = (at[axis] - highs[axis]) / unit[axis]
                rows.append(Linear(slot + 1, past, _along(axis, 1.0)))


def _along(axis: int, sign: float) -> Point:
    return Point(sign * (axis == 0), sign * (axis == 1), sign * (axis == 2), sign * (axis == 3))


def _trusted_share(
    level: ItemAtLevel, at: Point, q: Quantities, s: _Slopes, step: Point, unit: Point
) -> float:
    """How much of the step to take, so as to go no further than the curves can be trusted."""
    later = step.stockout_time * unit.stockout_time
    reach = max(
        abs(step.price) / 0.4,
        -step.price * s.demand * unit.price / (0.8 * q.rate + TINY),
        -(step.stockout_time + step.shortage_time) / 0.7,
        max(step.stockout_time, step.shortage_time) / 2.0,
        later * s.hazard,
    )
    if s.hazard < level.decay.rate:
        room = level.decay.fresh_period + 1.5 / level.decay.rate - at.stockout_time
        reach = max(reach, later / (room + TINY))
    return 1.0 / reach if reach > 1.0 else 1.0


def _moved(value: float, step: float, unit: float, low: float, high: float) -> float:
    """Within rounding of an end, the value is that end."""
    value += step * unit
    return low if value < low + 1e-12 * unit else high if value > high - 1e-12 * unit else value
