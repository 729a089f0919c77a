"""Profit is so flat in a delivery cycle that a small gap leaves its third digit open."""

import numpy as np

from greenlot.arrays import Array
from greenlot.models.catalogue import CYCLE
from greenlot.planning.portfolio.assortment import Assortment, Choice
from greenlot.planning.portfolio.branching.nodes import Plans, PortfolioNode
from greenlot.planning.portfolio.branching.responses import Responder
from greenlot.planning.portfolio.effort import Effort

_STEP = 0.005  # of a cycle's logarithm
_MOST_STEPS = 10


def with_tuned_deliveries(problem: Assortment, effort: Effort, best: Choice) -> Choice:
    """Each cycle moves to the top of a parabola through three nearby ones, where that pays."""
    suppliers, cycles, root = problem.suppliers, best.delivery_cycles, PortfolioNode.root(problem)
    is_free = ~np.isnan(cycles) & (suppliers.cycle_multiple == 0)
    rows = np.flatnonzero(best.selection.stocked & np.append(is_free, False)[problem.supplier_of])
    if not rows.size or effort.is_late:
        return best
    owners, responder = problem.supplier_of[rows], Responder(problem, root, root.floor, effort)
    multiples = np.round(best.selection.decisions[CYCLE, rows] / cycles[owners])

    def plans_at(deliveries: Array) -> Plans:
        return responder.at_cycles(rows, multiples * deliveries[owners]).plans

    def earned(profits: Array, deliveries: Array) -> Array:
        sums = np.bincount(owners, profits, len(cycles))
        return np.asarray(sums - suppliers.delivery_cost / deliveries)

    now = earned(best.selection.profit[rows], cycles)
    nearby = (cycles * np.exp(-_STEP), cycles * np.exp(_STEP))
    below, above = (earned(plans_at(near).profit, near) for near in nearby)
    bend = 2 * now - below - above
    steps = np.divide(above - below, 2 * bend, out=np.zeros(len(cycles)), where=bend > 0)
    moved = cycles * np.exp(_STEP * np.clip(steps, -_MOST_STEPS, _MOST_STEPS))
    moved = np.clip(moved, *suppliers.cycle_range())
    plans = plans_at(moved)
    pays = is_free & (earned(plans.profit, moved) > now)
    decisions = best.selection.decisions.copy()
    decisions[:, rows[pays[owners]]] = plans.decisions[:, pays[owners]]
    tuned = problem.checked(decisions, np.where(pays, moved, cycles))
    return tuned if tuned.total > best.total else best
