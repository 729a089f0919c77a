"""A portfolio and a bound from two passes of `exact`, so that a time limit always finds a plan."""

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.models.catalogue import CYCLE
from greenlot.planning.portfolio.assortment import Assortment, Choice
from greenlot.planning.portfolio.branching.nodes import Plans, PortfolioNode, best_of_each, taken
from greenlot.planning.portfolio.branching.responses import Responder
from greenlot.planning.portfolio.branching.rounding import Rounding
from greenlot.planning.portfolio.effort import Effort

_LEAST_SECONDS = 0.25  # for each pass, however little of a time limit is left
_FILLINGS = 8


def first_plan(problem: Assortment, effort: Effort, prices: Array) -> tuple[Choice, float]:
    """The best that is quickly found at these prices on the caps, and a bound on all portfolios.

    Each order first pays an equal share of its delivery. No row is ordered more often than its
    supplier delivers, so together they pay no more than the deliveries cost: that is the bound.
    """
    root, shares = PortfolioNode.root(problem), problem.shares_deliveries
    effort.load_kernel(len(problem.catalogue.levels))

    def responder(share_of_time: float) -> Responder:
        part = effort.part(share_of_time, least_seconds=_LEAST_SECONDS)
        return Responder(problem, root, root.floor + prices[:, None], part)

    # If time runs out, the rows that were reached should fill whole deliveries.
    rows = np.argsort(problem.supplier_of, kind="stable")
    charges, shortest = _delivery_shares(problem)[rows], np.zeros(len(rows))
    alone = responder(0.45 if shares.any() else 1).within(
        rows, shortest, shortest + np.inf, charges
    )
    most, is_capped = np.zeros(problem.product_count), np.isfinite(problem.caps)
    np.maximum.at(most, problem.product_of[rows], alone.bound)
    bound = float(most.sum() + prices[is_capped] @ problem.caps[is_capped])

    plans = taken(alone.plans, alone.net > 0)
    if shares[plans.row].any():
        delivery = _delivery_cycles(problem, plans)
        cycles = _nearest_multiples(problem, plans, delivery)
        plans = responder(1).at_cycles(plans.row, cycles).plans._replace(delivery=delivery)
    plans = _worth_delivering(problem, taken(plans, plans.profit > 0))
    return Rounding(problem, root, effort).choice(plans), bound


def _delivery_shares(problem: Assortment) -> Array:
    owners = problem.supplier_of[problem.shares_deliveries]
    shares = np.zeros(len(problem))
    counts = np.bincount(owners)[owners]
    shares[problem.shares_deliveries] = problem.suppliers.delivery_cost[owners] / counts
    return shares


def _delivery_cycles(problem: Assortment, plans: Plans) -> Array:
    """For each plan, the allowed cycle of its supplier that is nearest to what its rows wish."""
    suppliers, own = problem.suppliers, problem.catalogue.numbers
    is_shared, count = problem.shares_deliveries[plans.row], len(suppliers.names)
    rows, wishes = plans.row[is_shared], plans.decisions[CYCLE, is_shared]
    owners, weights = problem.supplier_of[rows], plans.profit[is_shared]
    totals = np.maximum(np.bincount(owners, weights, count), 1e-300)
    usual = np.exp(np.bincount(owners, weights * np.log(wishes), count) / totals)
    np.minimum.at(usual, owners, own.max_cycle[rows])

    step = np.zeros(count)
    np.maximum.at(step, owners, own.cycle_multiple[rows])
    step = np.where(suppliers.cycle_multiple > 0, suppliers.cycle_multiple, step)
    has_step = step > 0
    usual[has_step] = step[has_step] * np.maximum(np.round(usual[has_step] / step[has_step]), 1)
    delivery = np.zeros(len(plans.row))
    delivery[is_shared] = np.clip(usual, *suppliers.cycle_range())[owners]
    return delivery


def _nearest_multiples(problem: Assortment, plans: Plans, delivery: Array) -> Array:
    """Each plan's cycle, moved to a whole number of deliveries within its row's own range."""
    own, cycles = problem.catalogue.numbers, plans.decisions[CYCLE].copy()
    is_shared = delivery > 0
    rows, every = plans.row[is_shared], delivery[is_shared]
    fewest = np.maximum(np.ceil(own.min_cycle[rows] / every - 1e-9), 1)
    most = np.floor(own.max_cycle[rows] / every + 1e-9)
    multiples = np.maximum(np.minimum(np.round(cycles[is_shared] / every), most), fewest)
    cycles[is_shared] = multiples * every
    return np.asarray(cycles)


def _worth_delivering(problem: Assortment, plans: Plans) -> Plans:
    """Choose among the plans, and again without the suppliers that then lose most."""
    count = len(problem.suppliers.names)
    while True:
        best = taken(plans, best_of_each(problem.product_of[plans.row], plans.profit))
        chosen = taken(best, _within_caps(best, problem.caps))
        shared = taken(chosen, chosen.delivery > 0)
        owners, paid = problem.supplier_of[shared.row], np.zeros(count)
        paid[owners] = problem.suppliers.delivery_cost[owners] / shared.delivery
        losses = paid - np.bincount(owners, shared.profit, count)
        if not (losses > 0).any():
            return chosen
        dropped = np.flatnonzero(losses >= np.median(losses[losses > 0]))
        plans = taken(plans, ~np.isin(problem.supplier_of[plans.row], dropped))


def _within_caps(plans: Plans, caps: Array) -> Mask:
    """Greedily, from the plan that earns most for its share of the caps."""
    shares = plans.usage / caps[:, None]
    waiting: Indices = np.argsort(shares.sum(axis=0) / plans.profit, kind="stable")
    is_chosen, room = np.zeros(len(plans.row), dtype=bool), np.ones((len(caps), 1))
    for _ in range(_FILLINGS):
        waiting = waiting[(shares[:, waiting] <= room).all(axis=0)]
        fits = (shares[:, waiting].cumsum(axis=1) <= room).all(axis=0)
        is_chosen[waiting[fits]] = True
        room -= shares[:, waiting[fits]].sum(axis=1, keepdims=True)
        waiting = waiting[~fits]
    return is_chosen
