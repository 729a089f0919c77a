"""The branching loop. It is plain scalar code, which runs as it is or compiled by Numba."""

import math
from collections.abc import MutableSequence, Sequence
from typing import NamedTuple

from greenlot.models.buying_rules import multiple_below
from greenlot.models.curves import demand
from greenlot.models.curves.elementary import FAR, TINY, sqrt
from greenlot.solvers.exact.branching import (
    ON_RULE,
    branch_on_ranges,
    branch_on_rules,
    narrowed,
    orders_freely,
    price_below,
    push_roots,
)
from greenlot.solvers.exact.newton import Linear
from greenlot.solvers.exact.node_solver import Workspace, solve_node
from greenlot.solvers.exact.pricing import (
    SLOTS,
    Limit,
    Quantities,
    Weights,
    amount,
    keeps,
    list_limits,
    objective,
    priced,
    quantities,
)
from greenlot.solvers.exact.problem import (
    Level,
    Node,
    Numbers,
    Point,
    Record,
    best_margin,
    clipped,
    level_of,
    unit_cost,
)
from greenlot.solvers.exact.triangles import NONE_FAILS, failing_price, holds_at_once

GAP = 1e-9
_REACH = 1e9  # prices are searched up to this multiple of the one with the best margin
_UNUSED = 16  # entries under the stack, so that Numba does not resize it at every level
NODE_BUDGET = 4000  # solved nodes for each level


class Best(NamedTuple):
    """The best plan so far, and the target that no plan searched so far exceeds."""

    green_level: float
    price: float
    stockout_time: float
    cycle_time: float
    order_quantity: float
    profit: float
    target: float


def solve_items(
    items: Sequence[Record],
    levels: Numbers,
    lists: Numbers,
    budget: int,
    out: MutableSequence[MutableSequence[float]],
) -> None:
    origin, none = Point(0.0, 0.0, 0.0), Weights(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    # One entry each, from which Numba learns their types.
    work = Workspace([Limit(0, none)], [0.0] * (SLOTS + 7), [Linear(0, 0.0, origin)])
    stack = [Node(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False)] * _UNUSED
    for row in range(len(items)):
        best = _solve_item(items[row], levels, lists, budget, work, stack)
        for column in range(len(best)):
            out[row][column] = best[column]


def _solve_item(
    item: Record, levels: Numbers, lists: Numbers, budget: int, work: Workspace, stack: list[Node]
) -> Best:
    """The most promising level goes first, so that the others are mostly just ruled out."""
    first, count = int(item.first_level), int(item.level_count)
    favourite, promise, reach = 0, -math.inf, 0.0
    for index in range(count):
        level = level_of(item, levels[first + index])
        cost = unit_cost(item, level, item.unit_cost)
        margin, price = best_margin(level, cost, item.min_price, min(item.max_price, FAR))
        reach = min(max(reach, _REACH * price), FAR) if item.price_count <= 0.0 else FAR
        estimate = margin - _rough_cost(level, cost, price)
        if estimate > promise:
            favourite, promise = index, estimate
    for slot in range(len(work.multipliers)):
        work.multipliers[slot] = 0.0
    nan = math.nan
    best, last, markup = Best(nan, nan, nan, nan, nan, 0.0, 0.0), Point(0.0, 0.0, 0.0), 0.0
    for turn in range(count):
        w = levels[first + (favourite - turn if turn <= favourite else turn)]
        best, last, markup = _search_level(
            item, w, lists, reach, budget, work, stack, best, last, markup
        )
    return best


def _rough_cost(level: Level, cost: float, price: float) -> float:
    """The EOQ's cost of ordering and stock per unit time."""
    rate = max(demand.rate(level.demand, price), 0.0)
    stock = level.holding_cost
    aged = sqrt(2.0 * level.cycle_cost / (rate * stock + TINY)) - level.decay.fresh_period
    if aged > 0.0:
        stock += level.decay.rate * cost * aged / (aged + 2.0 * level.decay.fresh_period)
    return float(sqrt(2.0 * level.cycle_cost * rate * stock))


def _search_level(
    item: Record,
    w: float,
    lists: Numbers,
    reach: float,
    budget: int,
    work: Workspace,
    stack: list[Node],
    best: Best,
    last: Point,
    markup: float,
) -> tuple[Best, Point, float]:
    """`last` is the plan of the last node solved, and `markup` its price over the margin's best."""
    level, solved = level_of(item, w), 0
    push_roots(item, lists, reach, stack)
    while len(stack) > _UNUSED:
        node, margin, plain = narrowed(item, level, lists, stack.pop(), best.target)
        if margin == 0.0:
            continue
        best = _with_target(best, _easier_target(best.profit, margin, solved, budget))
        list_limits(item, level, node, work.limits)
        goal = objective(item, level, node, best.target)

        # Any prices give a bound, so try those of the last node before finding this one's.
        lagrangian = priced(goal, work.limits, work.multipliers)
        centre, price = clipped(plain + markup, node.low_price, node.high_price), NONE_FAILS
        if margin > best.target and not (
            best.profit > 0.0 and holds_at_once(level, node, lagrangian, centre)
        ):
            price = failing_price(level, node, lagrangian, centre)
        if price == NONE_FAILS:
            best = _with_target(best, _margin_beyond_reach(item, level, node, reach))
            continue

        solved += 1
        guess = (
            margin
            - best.target
            - _rough_cost(level, unit_cost(item, level, node.supplier_price), price)
        )
        last = solve_node(level, node, goal, work, last, price, max(guess, 0.0))
        q = quantities(level, last)
        if keeps(work.limits, q):
            best = _offered(
                item, w, lists, node, last, q, amount(objective(item, level, node, 0.0), q), best
            )
        markup = last.price - plain
        node, margin, _ = narrowed(item, level, lists, node, best.target)
        if margin == 0.0:
            continue
        lagrangian = priced(
            objective(item, level, node, best.target), work.limits, work.multipliers
        )
        last = Point(
            clipped(last.price, node.low_price, node.high_price),
            clipped(last.stockout_time, node.first_stockout, node.last_stockout),
            clipped(last.shortage_time, node.least_shortage, node.most_shortage),
        )
        price = failing_price(level, node, lagrangian, last.price)
        if price == NONE_FAILS:
            best = _with_target(best, _margin_beyond_reach(item, level, node, reach))
            continue

        need = q.rate * (q.stockout_time + q.spoiled + q.backlog)
        if not (
            branch_on_rules(item, lists, node, last, need, stack)
            or branch_on_ranges(level, node, lagrangian, last, price, solved, stack)
        ):  # rounding has stopped the proof, so claim less and try again
            best = _with_target(
                best, best.target + max(9.0 * (best.target - best.profit), 1e-15 * margin)
            )
            stack.append(node)
    return best, last, markup


def _with_target(best: Best, target: float) -> Best:
    if not target > best.target:
        return best
    return Best(best[0], best[1], best[2], best[3], best[4], best.profit, target)


def _easier_target(profit: float, margin: float, solved: int, budget: int) -> float:
    """As the budget runs out, prove less. In the end only the margin is left as a bound."""
    if 10 * solved < 2 * budget:
        return 0.0
    if 10 * solved < 7 * budget:
        return profit * (1.0 + 4e-7)
    if solved < budget:
        return profit + (profit if profit > 0.0 else margin) * (
            1e-4 if 10 * solved < 8 * budget else 1e-2
        )
    return margin


def _margin_beyond_reach(item: Record, level: Level, node: Node, reach: float) -> float:
    """Where nothing closed the range of prices, the most that higher ones could earn."""
    is_open = node.high_price > 0.999 * reach and item.max_price > reach
    return demand.rate(level.demand, reach) * reach if is_open else 0.0


def _offered(
    item: Record,
    w: float,
    lists: Numbers,
    node: Node,
    at: Point,
    q: Quantities,
    earned: float,
    best: Best,
) -> Best:
    """A plan that keeps the limits becomes the best if it keeps the rules and earns more."""
    length = at.stockout_time + at.shortage_time
    if not (0.0 < length < 0.1 * FAR and earned / length > best.profit * (1.0 + 1e-13)):
        return best
    need = q.rate * (q.stockout_time + q.spoiled + q.backlog)
    price = price_below(item, lists, at.price * (1.0 + ON_RULE)) if item.price_count else at.price
    cycle = _on_rule(length, item.cycle_multiple, node.least_cycle, node.most_cycle)
    order = _on_rule(need, item.order_multiple, node.least_order, node.most_order)
    if node.padded:
        order = node.most_order
    if price < at.price * (1.0 - ON_RULE) or cycle < 0.0 or order < 0.0:
        return best
    profit = earned / length
    t1 = min(at.stockout_time, cycle) if at.shortage_time > 0.0 else cycle
    # Half the promised gap leaves room for rounding when the profit is recomputed.
    target = max(best.target, profit * (1.0 + 0.5 * GAP))
    return Best(w, price, t1, cycle, order if orders_freely(item) else math.nan, profit, target)


def _on_rule(value: float, step: float, low: float, high: float) -> float:
    """The value, or the end or multiple that it nearly is. Negative if it breaks the rule."""
    if value < low * (1.0 + ON_RULE):
        return low
    if value > high * (1.0 - ON_RULE):
        return high
    below = multiple_below(value * (1.0 + ON_RULE), step) if step > 0.0 else value
    return below if below >= value * (1.0 - ON_RULE) else -1.0
