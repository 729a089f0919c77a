"""A node's bound at given prices.

With the caps and the products' places priced, each supplier stands alone. It earns what its best
cell does, and cells are split until a real schedule comes near that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.branching import cells
from greenlot.planning.portfolio.branching.nodes import (
    Plans,
    PortfolioNode,
    Prices,
    Slots,
    best_of_each,
    joined,
    taken,
)
from greenlot.planning.portfolio.branching.responses import Responder, SlotValues
from greenlot.planning.portfolio.effort import Effort

_MOST_SPLITS = 40


class PricedNode(NamedTuple):
    """The node, less the slots that cannot beat the target, with the best plans at these prices.

    `left_out` bounds the portfolios that were dropped.
    """

    node: PortfolioNode
    left_out: float


def _largest(groups: Indices, values: Array, count: int, least: float = 0.0) -> Array:
    found = np.full((*values.shape[:-1], count), least)
    for line, own in zip(np.atleast_2d(found), np.atleast_2d(values), strict=True):
        np.maximum.at(line, groups, own)
    return found


class _Tally:
    """The sums over slots, cells and suppliers. Pairs of rows are for a cell's two ends."""

    def __init__(
        self, problem: Assortment, node: PortfolioNode, prices: Prices, values: SlotValues
    ) -> None:
        slots, count = node.slots, len(problem.suppliers.names)
        self.problem, self.slots, self.values = problem, slots, values
        shares, products = problem.shares_deliveries[slots.row], problem.product_of[slots.row]
        self.alone, self.shared = np.flatnonzero(~shares), np.flatnonzero(shares)
        best_alone = _largest(
            products[self.alone], values.bound[0, self.alone], problem.product_count
        )
        places = np.maximum(prices.places, best_alone)
        self.gains = values.bound - places[products]
        rows, shortest = slots.row[self.shared], slots.shortest[self.shared]
        keys = problem.supplier_of[rows] + 1j * shortest
        _, first, self.cell = np.unique(keys, return_index=True, return_inverse=True)
        pairs, self.pair = np.unique(self.cell * len(problem) + rows, return_inverse=True)
        self.supplier = problem.supplier_of[rows[first]]
        self.ends = np.array([shortest[first], slots.longest[self.shared[first]]])
        deliveries = problem.suppliers.delivery_cost[self.supplier] / self.ends

        def by_cell(gains: Array) -> tuple[Array, Array]:
            best = _largest(self.pair, gains[:, self.shared], len(pairs))
            sums = [np.bincount(pairs // len(problem), end, len(first)) for end in best]
            return best, np.array(sums, dtype=float) - deliveries

        self.best_gains, self.cell_bounds = by_cell(self.gains)
        self.best_nets, self.cell_nets = by_cell(values.net - places[products])
        self.cell_nets[self.ends == np.inf] = -np.inf
        unused = np.where(node.must_deliver, -np.inf, 0.0)
        self.tops, self.reached = (
            np.maximum(_largest(self.supplier, sums.max(axis=0), count, -np.inf), unused)
            for sums in (self.cell_bounds, self.cell_nets)
        )
        capped = np.isfinite(problem.caps)
        unpaid = ((prices.shared[:, None] - prices.own) * node.floor).sum()
        allowance = prices.shared[capped] @ problem.caps[capped] - unpaid
        self.bound = float(allowance + places.sum() + self.tops.sum())

    def bounds_by_slot(self) -> Array:
        """On the portfolios that use each slot."""
        losses = self.gains[0].copy()
        with_it = (
            self.cell_bounds[:, self.cell]
            - self.best_gains[:, self.pair]
            + self.gains[:, self.shared]
        )
        losses[self.shared] = with_it.max(axis=0) - self.tops[self.supplier[self.cell]]
        return np.asarray(self.bound + losses)

    def best_plans(self) -> Plans:
        """Of each row that shares nothing, and of each supplier's best real schedule."""
        end, is_best = self.cell_nets.argmax(axis=0), np.zeros(len(self.supplier), dtype=bool)
        is_best[best_of_each(self.supplier, self.cell_nets.max(axis=0))] = True
        inside = np.flatnonzero(is_best[self.cell])
        nets = self.values.net[end[self.cell[inside]], self.shared[inside]]
        inside = inside[best_of_each(self.pair[inside], nets)]
        slot = np.concatenate([self.alone, self.shared[inside]])
        side = np.concatenate([np.zeros_like(self.alone), end[self.cell[inside]]])
        delivery = np.where(side, self.slots.longest[slot], self.slots.shortest[slot])
        found = (values[..., side, slot] for values in self.values[2:-1])
        return taken(Plans(self.slots.row[slot], delivery, *found), self.values.net[side, slot] > 0)

    def open_cells(self, tolerance: float) -> Mask:
        """Those that hold up their supplier's bound, far above any real schedule."""
        bounds, top = self.cell_bounds.max(axis=0), self.tops[self.supplier]
        reached = np.maximum(self.reached[self.supplier], top - 1e30)
        return np.asarray((bounds > reached + tolerance) & (bounds >= (top + reached) / 2))

    def split(self, is_open: Mask, is_kept: Mask) -> tuple[Mask, Slots]:
        """The slots that stay, and the parts of the others."""
        inside = np.flatnonzero(is_open[self.cell] & is_kept[self.shared])
        chosen, cell, pair = self.shared[inside], self.cell[inside], self.pair[inside]
        slots, wishes = taken(self.slots, chosen), self.values.wish[chosen]
        gains, is_single = self.gains[:, chosen], slots.first == slots.last
        # Multiples come first: until they are known, a narrower cell gains little.
        known = _largest(pair[is_single], gains[:, is_single].max(axis=0), self.best_nets.shape[1])
        doubt = np.maximum(gains.max(axis=0) - known[pair], 0) * ~is_single
        overshoot = self.cell_bounds.max(axis=0) - self.reached[self.supplier]
        is_cut = (np.bincount(cell, doubt, len(is_open)) <= 0.3 * overshoot)[cell]
        is_cut &= slots.shortest < slots.longest
        is_vague = (doubt > 0) & ~is_cut
        excess = (gains - self.best_nets[:, pair]).max(axis=0)
        cuts = cells.cuts_for(self.problem, slots, cell, wishes, excess)
        parts = joined(
            cells.by_multiple(taken(slots, is_vague), wishes[is_vague]),
            cells.cut_at(self.problem, taken(slots, is_cut), cuts[is_cut]),
        )
        stays = is_kept.copy()
        stays[chosen[is_vague | is_cut]] = False
        return stays, cells.possible(self.problem, parts)


def priced(
    problem: Assortment,
    node: PortfolioNode,
    prices: Prices,
    target: float,
    tolerance: float,
    effort: Effort,
) -> PricedNode:
    """`tolerance` is how far the bound may stay above what real schedules earn at these prices."""
    responder, left_out = Responder(problem, node, prices.own, effort), -np.inf
    values, each = responder.slot_values(node.slots), tolerance / max(len(node.must_deliver), 1)
    if effort.is_late:  # some slots may have no bound
        return PricedNode(node, left_out)
    for splits in range(_MOST_SPLITS + 1):
        tally = _Tally(problem, node, prices, values)
        if tally.bound <= target:
            return PricedNode(replace(node, bound=tally.bound), left_out)
        bounds = tally.bounds_by_slot()
        is_kept = ~(bounds <= target)
        if not prices.own.any():  # then a bound of 0 shows that a slot can earn nothing
            is_kept &= values.bound.max(axis=0) > 0
        left_out = max(left_out, bounds[bounds <= target].max(initial=-np.inf))
        is_open = tally.open_cells(each)
        if not is_open.any() or splits == _MOST_SPLITS or effort.is_exhausted:
            break
        stays, parts = tally.split(is_open, is_kept)
        if not parts.row.size:
            break
        values_of_parts = responder.slot_values(parts)
        if effort.is_late:
            break
        node = replace(node, slots=joined(taken(node.slots, stays), parts))
        values = joined(taken(values, stays), values_of_parts)
    plans, bound = joined(node.plans, tally.best_plans()), min(node.bound, tally.bound)
    node = replace(node, slots=taken(node.slots, is_kept), plans=plans, bound=bound)
    return PricedNode(node.with_own_plans(problem), left_out)
