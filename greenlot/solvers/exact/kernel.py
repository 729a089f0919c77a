"""The branching loop. It is plain scalar code, which runs as it is or compiled by Numba."""

import heapq
import math
from collections.abc import Callable, MutableSequence, Sequence
from typing import Any, NamedTuple, TypeAlias

from greenlot.models.curves import demand
from greenlot.models.curves.elementary import FAR, TINY, sqrt
from greenlot.models.item_at_level import ItemAtLevel, at_level
from greenlot.models.item_numbers import ItemNumbers
from greenlot.solvers.exact.branching import UNCUT, cut_by_ranges, cut_by_rules, halves
from greenlot.solvers.exact.incumbent import Best, no_plan, offered, with_target
from greenlot.solvers.exact.narrowing import narrowed, profit_beyond, root, without_tails
from greenlot.solvers.exact.newton import Linear
from greenlot.solvers.exact.node_solver import LARGEST, Workspace, solve_node
from greenlot.solvers.exact.problem import (
    NO_PRICE,
    ItemNode,
    Lists,
    Point,
    Range,
    best_margin,
    moved_into,
    no_point,
    unit_cost,
    within,
)
from greenlot.solvers.exact.triangles import failing_price, holds_at_once, proven_excess
from greenlot.solvers.exact.weights import (
    Limit,
    amount,
    list_limits,
    need_of,
    objective,
    per_cycle,
    priced,
    quantities,
)

NODE_BUDGET = 4000  # solved nodes for each level
_EASY_GAP = 4e-7  # what a search settles for once it has used a tenth of its budget
_REACH = 1e15  # prices are searched up to this multiple of the one with the best margin
_ROUNDING = 1e-15  # of the margin

# Interpreted, a function of the best profit and the bound. Compiled, an array with a flag in it.
Watch: TypeAlias = Any


def must_stop(watch: Watch, profit: float, bound: float) -> bool:
    return bool(watch(profit, bound))


def _flag_is_set(watch: Watch, profit: float, bound: float) -> bool:
    return bool(watch[0])


WHEN_COMPILED: dict[object, Callable[..., object]] = {must_stop: _flag_is_set}


class Offsets(NamedTuple):
    """Where an item's levels, prices and discounts are in the shared arrays."""

    first_level: int
    level_count: int
    first_price: int
    price_count: int
    are_endings: int
    first_discount: int
    discount_count: int


class Branch(NamedTuple):
    """An open node, with what its parent found."""

    node: ItemNode
    level: int  # its place among the item's
    bound: float
    depth: int
    near: Point
    markup: float  # of the price over that of the best margin


class Tree(NamedTuple):
    levels: list[ItemAtLevel]
    branches: list[Branch]
    multipliers: list[float]  # those of each pair of branches, end to end
    queue: list[tuple[float, int]]  # a heap of bounds and places in `branches`, both negated


def solve_items(
    items: Sequence[ItemNumbers],
    places: Sequence[Offsets],
    levels: Sequence[float],
    numbers: Sequence[float],
    budget: int,
    watch: Watch,
    out: Sequence[MutableSequence[float]],
) -> None:
    """Each line of `out` gets the fields of `Best`, and then the number of nodes solved."""
    if len(items) == 0:
        return
    # One entry each, from which Numba learns their types.
    work = Workspace([Limit(0, per_cycle())], [0.0] * (LARGEST + 1), [Linear(0, 0.0, no_point())])
    ends = Range(0.0, 0.0)
    branch = Branch(ItemNode(ends, ends, ends, ends, ends, 0.0, 0.0), 0, 0.0, 0, no_point(), 0.0)
    tree = Tree([at_level(items[0], 0.0)], [branch], [0.0], [(0.0, 0)])
    for row in range(len(items)):
        at = places[row]
        lists = Lists(
            numbers,
            at.first_price,
            at.price_count,
            at.are_endings > 0,
            at.first_discount,
            at.discount_count,
        )
        offer = levels[at.first_level : at.first_level + at.level_count]
        best, solved = _solve_item(items[row], offer, lists, budget * len(offer), watch, work, tree)
        for column in range(len(best)):
            out[row][column] = best[column]
        out[row][len(best)] = solved


def _solve_item(
    item: ItemNumbers,
    offer: Sequence[float],
    lists: Lists,
    budget: int,
    watch: Watch,
    work: Workspace,
    tree: Tree,
) -> tuple[Best, int]:
    """First each root, from the most promising on. Then always the node with the highest bound."""
    favourite, reach = _plant(item, offer, lists, tree)
    for slot in range(len(work.multipliers)):
        work.multipliers[slot] = 0.0
    best, near, markup, solved = no_plan(), no_point(), 0.0, 0
    tiers, turn = lists.discount_count + 1, 0
    while turn < len(offer) * tiers or len(tree.queue):
        if turn < len(offer) * tiers:
            place, tier = divmod(turn, tiers)
            place = favourite - place if place <= favourite else place
            branch = Branch(root(item, lists, tier, reach), place, math.inf, 0, near, markup)
            turn += 1
        else:
            branch = _next_branch(tree, work)
            if 10 * solved > budget:
                best = with_target(best, best.profit * (1.0 + _EASY_GAP))
            if branch.bound <= best.target:
                break
        level = tree.levels[branch.level]
        node, margin, plain = narrowed(item, level, lists, branch.node, best.target)
        if margin == 0.0:
            continue
        bound = min(branch.bound, margin)
        best = with_target(best, profit_beyond(item, level, node, reach))
        if solved >= budget + len(offer) * tiers or must_stop(watch, best.profit, bound):
            best = with_target(best, bound)
            continue

        # Any prices give a bound, so try the parent's before finding this node's own.
        list_limits(item, level, node, work.limits)
        goal = objective(item, level, node, best.target)
        lagrangian = priced(goal, work.limits, work.multipliers)
        centre = within(plain + branch.markup, node.price)
        if best.profit > 0.0 and holds_at_once(level, node, lagrangian, centre):
            continue
        failing = failing_price(level, node, lagrangian, centre)
        if failing == NO_PRICE:
            continue

        solved += 1
        carrying = _rough_cost(level, unit_cost(item, level, node.supplier_price), failing)
        guess = max(margin - best.target - carrying, 0.0)
        near = solve_node(level, node, goal, work, branch.near, failing, guess)
        best = offered(item, level, offer[branch.level], lists, node, work.limits, near, best)
        markup = near.price - plain
        node, margin, _ = narrowed(item, level, lists, node, best.target)
        if margin > 0.0:
            solved_branch = Branch(node, branch.level, bound, branch.depth, near, markup)
            best = _close_or_split(item, lists, solved_branch, best, work, tree)
    return best, solved


def _plant(
    item: ItemNumbers, offer: Sequence[float], lists: Lists, tree: Tree
) -> tuple[int, float]:
    """Start a new tree. Returns the most promising level's place, and the highest price to try."""
    if len(tree.levels) != len(offer):
        tree.levels.clear()
    if len(tree.branches):
        tree.branches.clear()
        tree.multipliers.clear()
        tree.queue.clear()
    favourite, promise, reach = 0, -math.inf, 0.0
    for place in range(len(offer)):
        level = at_level(item, offer[place])
        if place < len(tree.levels):
            tree.levels[place] = level
        else:
            tree.levels.append(level)
        cost = unit_cost(item, level, item.unit_cost)
        margin, price = best_margin(level, cost, item.min_price, min(item.max_price, FAR))
        reach = min(max(reach, _REACH * price), FAR)
        estimate = margin - _rough_cost(level, cost, price)
        if estimate > promise:
            favourite, promise = place, estimate
    return favourite, FAR if lists.price_count and not lists.are_endings else reach


def _close_or_split(
    item: ItemNumbers, lists: Lists, branch: Branch, best: Best, work: Workspace, tree: Tree
) -> Best:
    """Try the proof with the node's own prices. If it fails, queue the two halves."""
    node, level, at = branch.node, tree.levels[branch.level], moved_into(branch.node, branch.near)
    goal = objective(item, level, node, best.target)
    lagrangian = priced(goal, work.limits, work.multipliers)
    failing = failing_price(level, node, lagrangian, at.price)
    if failing == NO_PRICE:
        return best
    most = branch.bound - best.target
    excess = proven_excess(level, node, lagrangian, failing, _ROUNDING * branch.bound, most)
    bound = min(best.target + excess, branch.bound)
    q = quantities(level, at)
    cut = cut_by_rules(item, lists, node, at, need_of(q) + at.surplus)
    # Where the plan itself is below the target, it is the multipliers that fail.
    if cut.axis == UNCUT or amount(goal, q) <= 0.0:
        node = without_tails(item, level, node)
        at = moved_into(node, at)
        between = cut_by_ranges(level, node, lagrangian, at, failing, branch.depth)
        cut = cut if between.axis == UNCUT else between
    if cut.axis == UNCUT:  # rounding has stopped the proof, so claim less
        return with_target(best, bound)
    for half in halves(node, cut):
        heapq.heappush(tree.queue, (-bound, -len(tree.branches)))
        tree.branches.append(Branch(half, branch.level, bound, branch.depth + 1, at, branch.markup))
    for multiplier in work.multipliers:
        tree.multipliers.append(multiplier)
    return best


def _next_branch(tree: Tree, work: Workspace) -> Branch:
    """Of those with the highest bound, the newest. Its parent's multipliers go into `work`."""
    place = -heapq.heappop(tree.queue)[1]
    count = len(work.multipliers)
    for slot in range(count):
        work.multipliers[slot] = tree.multipliers[place // 2 * count + slot]
    return tree.branches[place]


def _rough_cost(level: ItemAtLevel, cost: float, price: float) -> float:
    """The EOQ's cost of ordering and stock per unit time."""
    rate = max(demand.rate(level.demand, price), 0.0)
    stock = level.holding_cost
    aged = sqrt(2.0 * level.cycle_cost / (rate * stock + TINY)) - level.decay.fresh_period
    if aged > 0.0:
        stock += level.decay.rate * cost * aged / (aged + 2.0 * level.decay.fresh_period)
    return float(sqrt(2.0 * level.cycle_cost * rate * stock))
