"""Where a mix is no real portfolio, and the two nodes that rule it out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.models.catalogue import CYCLE, LEVEL, ORDER, PRICE
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.branching import cells
from greenlot.planning.portfolio.branching.master import Mix
from greenlot.planning.portfolio.branching.nodes import PortfolioNode, joined, taken
from greenlot.planning.portfolio.branching.responses import Responder
from greenlot.planning.portfolio.effort import Effort

_TRACE = 1e-8  # a weight that is only rounding
_OFF_CENTRE = 0.4999  # so that a cut does not land on an allowed value
_TOWARDS_THE_PLAN = 0.4
Split = tuple[float, Callable[[], list[PortfolioNode]]]  # how much is at stake, and the nodes


def children(
    problem: Assortment, node: PortfolioNode, mix: Mix, effort: Effort
) -> list[PortfolioNode]:
    """None if nothing is mixed."""
    splits = [*_of_suppliers(problem, node, mix), *_of_products(problem, node, mix, effort)]
    stake, split = max(splits, key=lambda pair: pair[0], default=(0.0, list))
    return [child.with_own_plans(problem) for child in split()] if stake > 0 else []


def _of_suppliers(problem: Assortment, node: PortfolioNode, mix: Mix) -> Iterator[Split]:
    for supplier in np.unique(mix.suppliers[mix.schedule_weights > _TRACE]).tolist():
        own = np.flatnonzero((mix.suppliers == supplier) & (mix.schedule_weights > _TRACE))
        weights, cycles = mix.schedule_weights[own], mix.deliveries[own]
        is_theirs = problem.supplier_of[node.plans.row] == supplier
        earned = float(mix.weights[is_theirs] @ node.plans.profit[is_theirs])
        if (idle := 1 - weights.sum()) > 1e-6:
            yield earned * min(idle / weights.sum(), 1), partial(_by_use, problem, node, supplier)
        for place in range(1, len(own)):
            apart = min(np.log(cycles[place] / cycles[place - 1]), 1)
            lesser = min(weights[:place].sum(), weights[place:].sum())
            cut = cycles[place - 1] * (
                1 + _OFF_CENTRE * min(cycles[place] / cycles[place - 1] - 1, 2)
            )
            yield earned * lesser * apart, partial(_by_delivery, problem, node, supplier, cut)


def _by_use(problem: Assortment, node: PortfolioNode, supplier: int) -> list[PortfolioNode]:
    others = problem.supplier_of[node.slots.row] != supplier
    forced = node.must_deliver | (np.arange(len(node.must_deliver)) == supplier)
    return [replace(node, slots=taken(node.slots, others)), replace(node, must_deliver=forced)]


def _by_delivery(
    problem: Assortment, node: PortfolioNode, supplier: int, cut: float
) -> list[PortfolioNode]:
    slots = node.slots
    is_cut = (
        (problem.supplier_of[slots.row] == supplier)
        & (slots.shortest < cut)
        & (cut < slots.longest)
    )
    halves = cells.cut_at(problem, taken(slots, is_cut), np.full(is_cut.sum(), cut))
    slots = joined(taken(slots, ~is_cut), halves)
    others, is_lower = problem.supplier_of[slots.row] != supplier, slots.shortest < cut
    forced = node.must_deliver | (np.arange(len(node.must_deliver)) == supplier)
    return [
        replace(node, slots=taken(slots, others | is_lower)),
        replace(node, slots=taken(slots, others | ~is_lower), must_deliver=forced),
    ]


def _of_products(
    problem: Assortment, node: PortfolioNode, mix: Mix, effort: Effort
) -> Iterator[Split]:
    plans, used = node.plans, np.flatnonzero(mix.weights > _TRACE)
    products = problem.product_of[plans.row]
    for product in np.unique(products[used[mix.weights[used] < 1 - _TRACE]]).tolist():
        own = used[products[used] == product]
        first, *others = own[np.argsort(-mix.weights[own])].tolist()
        idle, usage = 1 - mix.weights[own].sum(), plans.usage[:, own]
        has_many_ways = problem.has_rival[plans.row[first]] or np.ptp(plans.delivery[own]) > 0
        if idle > _TRACE or has_many_ways:
            # One split on its use serves all of a product's offers and deliveries.
            use, mixed = usage[:, np.argmax(mix.prices.shared @ usage)], usage @ mix.weights[own]
            beyond = np.maximum(use - np.maximum(mixed, node.floor[:, product]), 0)
            responder = Responder(problem, node, 0 * node.floor, effort)
            split = partial(_by_allotment, responder, product, mix.prices.shared, use, mixed)
            yield 2 * min(beyond @ mix.prices.shared, mixed @ mix.prices.shared), split
        for other in others:
            if plans.row[other] != plans.row[first]:
                stake = mix.weights[other] * plans.profit[other] / 2
                yield stake, partial(_by_offer, problem, node, plans.row[first])
            elif plans.delivery[other] == plans.delivery[first]:
                apart = np.abs(plans.usage[:, first] - plans.usage[:, other]) @ mix.prices.shared
                yield (
                    mix.weights[other] * apart,
                    partial(_by_decision, problem, node, np.array([first, other])),
                )


def _by_allotment(
    responder: Responder, product: int, prices: Array, use: Array, mix: Array
) -> list[PortfolioNode]:
    """`exact` sees no plan at a loss, so a product cannot be forced in. It can be made to pay.

    It is dropped, or allotted at least the least on which it earns, and that allotment is split.
    """
    problem, node = responder.problem, responder.node
    others = problem.product_of[node.slots.row] != product
    dropped = (
        [] if node.floor[:, product].any() else [replace(node, slots=taken(node.slots, others))]
    )
    floor, ceiling = node.floor.copy(), node.ceiling.copy()
    least = responder.least_use(product, use)
    floor[:, product] = np.maximum(floor[:, product], least)
    # The resource that the plan can least do without leaves the least on the lower side.
    shares = least / (use + 1e-300)
    excess = np.maximum(use - np.maximum(mix, node.floor[:, product]), 0)
    resource = int(np.argmax(prices * excess / (1.02 - shares) ** 2))
    mixed = max(node.floor[resource, product], mix[resource])
    if floor[resource, product] > mixed + _TOWARDS_THE_PLAN * (use[resource] - mixed):
        return [*dropped, replace(node, floor=floor)]
    mixed, higher = max(mixed, floor[resource, product]), floor.copy()
    cut = mixed + _TOWARDS_THE_PLAN * (use[resource] - mixed)
    higher[resource, product] = ceiling[resource, product] = cut
    return [*dropped, replace(node, floor=floor, ceiling=ceiling), replace(node, floor=higher)]


def _by_offer(problem: Assortment, node: PortfolioNode, row: int) -> list[PortfolioNode]:
    is_it = node.slots.row == row
    is_other_product = problem.product_of[node.slots.row] != problem.product_of[row]
    return [
        replace(node, slots=taken(node.slots, kept)) for kept in (~is_it, is_it | is_other_product)
    ]


def _by_decision(problem: Assortment, node: PortfolioNode, pair: Indices) -> list[PortfolioNode]:
    """On the decision that parts two plans most, and on one with separate values if any does."""
    row, own = node.plans.row[pair[0]], problem.catalogue.numbers
    lower, upper = np.sort(node.plans.position[:, pair], axis=1).T
    apart = (upper - lower) / (upper + 1e-300)
    is_stepped = np.zeros(len(apart), dtype=bool)
    is_stepped[[LEVEL, PRICE, ORDER]] = (
        True,
        problem.has_price_list[row],
        own.order_multiple[row] > 0,
    )
    is_stepped[CYCLE] = own.cycle_multiple[row] > 0 or problem.shares_deliveries[row]
    apart[PRICE] *= 3  # demand moves by a multiple of it
    axis = int(np.argmax(apart + 10 * (is_stepped & (apart > 1e-9))))
    low, high = node.low.copy(), node.high.copy()
    low[axis, row] = high[axis, row] = lower[axis] + _OFF_CENTRE * (upper[axis] - lower[axis])
    return [replace(node, high=high), replace(node, low=low)]
