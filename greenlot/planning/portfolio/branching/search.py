"""The search itself: always the open node with the highest bound."""

import heapq
import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from greenlot.activity import doing
from greenlot.arrays import Array
from greenlot.models.catalogue import CYCLE
from greenlot.planning.portfolio.assortment import Assortment, Choice
from greenlot.planning.portfolio.branching.cells import first_slots
from greenlot.planning.portfolio.branching.master import Master, Mix
from greenlot.planning.portfolio.branching.nodes import Plans, PortfolioNode, Prices, joined, taken
from greenlot.planning.portfolio.branching.pricing import priced
from greenlot.planning.portfolio.branching.responses import Responder
from greenlot.planning.portfolio.branching.rounding import Rounding
from greenlot.planning.portfolio.branching.splitting import children
from greenlot.planning.portfolio.effort import Effort

_MOST_PRICINGS = 40  # of one node
_CONVERGED = 0.3  # of a node's distance from the target: what more pricing may still gain
_FINE = 0.3  # of the gap: pricing need not be finer where the node must be split anyway
_PLANS_PER_ROW = 6
_ROWS_PER_ALLOWANCE = 5000  # a larger table may take more work, in proportion
_COMBINING_EVERY = 2  # times as many nodes


class Searched(NamedTuple):
    """`prices` are the caps' at the root, or None if time ran out before they were found."""

    best: Choice
    bound: float
    prices: Array | None


def branch_and_price(problem: Assortment, effort: Effort, prices: Array, start: Choice) -> Searched:
    """`prices` are a first guess at those of the caps, and `start` is the portfolio to beat."""
    scale = max(len(problem) / _ROWS_PER_ALLOWANCE, 1)
    effort = replace(effort, allowance=scale * effort.allowance)
    with doing("Closing the gap") as step:
        search = _Search(problem, effort, start)
        search.plant(prices)
        while search.queue and not effort.is_spent(search.best.total, search.bound):
            step.update(gap=search.bound / search.best.total - 1 if search.best.total else None)
            search.advance()
    return Searched(search.best, search.bound, search.root_prices)


class _Search:
    def __init__(self, problem: Assortment, effort: Effort, start: Choice) -> None:
        self.problem, self.effort, self.best, self.closed = problem, effort, start, 0.0
        self.queue: list[tuple[float, int, PortfolioNode]] = []
        self.order, self.solved, self.next_combining = itertools.count(), 0, 8
        self.root = PortfolioNode.root(problem)
        self.untraded: Plans | None = None
        self.rounding, self.seen = Rounding(problem, self.root, effort), [Plans.none()]

    @property
    def target(self) -> float:
        """A node whose bound is no higher is closed."""
        return self.best.total * (1 + 0.99 * self.effort.gap)

    @property
    def bound(self) -> float:
        """From the nodes alone. The best plan is left out, so that it can be held against this."""
        return max(self.closed, -self.queue[0][0] if self.queue else 0.0)

    def plant(self, shared: Array) -> None:
        problem, rows = self.problem, np.arange(len(self.problem))
        alone = Responder(problem, self.root, self.root.floor, self.effort).at_cycles(
            rows, np.zeros(len(rows))
        )
        most = np.zeros(problem.product_count)
        np.maximum.at(most, problem.product_of, alone.bound)
        self.root_prices = shared
        if self.effort.is_late:
            self.closed = float(most.sum())
            return
        slots = first_slots(problem, alone.bound, alone.plans.decisions[CYCLE])
        node = replace(self.root, slots=slots, bound=float(most.sum()))
        # Plans from both sides of the guess keep the first mix's prices near it.
        reach = min(0.2, 2 / np.sqrt(len(problem)))
        sides = [(1 - reach, np.inf), (1 + reach, np.inf)] if shared.any() else []
        for share, tolerance in (*sides, (1.0, 1e-2 * node.bound)):
            if self.effort.is_late:
                break
            if node.plans.row.size and (mix := Master(problem, node).mixed(self.effort)):
                self._offer(self.rounding.from_mix(node.plans, mix))
            if node.bound > self.target:
                node = self._priced(node, Prices.on_caps(problem, share * shared), tolerance)
        self._push(node)

    def advance(self) -> None:
        """Price the best node until it is closed, or until only splitting can close it."""
        node = heapq.heappop(self.queue)[2]
        for pricings in range(_MOST_PRICINGS):
            if node.bound <= self.target or self.effort.is_late:
                self._push(node)
                return
            if (mix := Master(self.problem, node).mixed(self.effort)) is None:
                break
            node, mix = self._thinned(node, mix)
            if not self.solved and self._is_priced_out(node, mix):
                self.root_prices = mix.prices.shared
            if not self.solved or (pricings and self._is_priced_out(node, mix)):
                self._offer(self.rounding.from_mix(node.plans, mix))
                self._offer(self.rounding.rounded_up(node.plans, mix))
            if self.effort.is_spent(self.best.total, max(node.bound, self.bound)):
                self._push(node)
                return
            if pricings and self._is_priced_out(node, mix) and self._split(node, mix):
                return
            if node.bound > self.target:
                distance = min(node.bound - self.target, 3 * (node.bound - mix.value))
                tolerance = max(
                    0.3 * _CONVERGED * distance, 0.3 * _FINE * self.effort.gap * node.bound
                )
                node = self._priced(node, mix.prices, tolerance)
        self.closed = max(self.closed, node.bound)  # no more can be proven of it

    def _is_priced_out(self, node: PortfolioNode, mix: Mix) -> bool:
        fine = _FINE * self.effort.gap * node.bound * (mix.value > self.target)
        return node.bound - mix.value <= max(_CONVERGED * (node.bound - self.target), fine)

    def _split(self, node: PortfolioNode, mix: Mix) -> bool:
        halves = children(self.problem, node, mix, self.effort)
        for half in halves:
            self._push(half)
        self.solved += bool(halves)
        self.seen.append(taken(node.plans, mix.losses <= node.bound - self.target))
        if self.solved >= self.next_combining:
            self.next_combining *= _COMBINING_EVERY
            self._combine(node)
            plans, self.untraded = self.untraded, None
            if plans:
                self._offer(self.rounding.traded(plans))
        return bool(halves)

    def _priced(self, node: PortfolioNode, prices: Prices, tolerance: float) -> PortfolioNode:
        found = priced(self.problem, node, prices, self.target, tolerance, self.effort)
        self.closed = max(self.closed, found.left_out)
        if not self.solved and found.node.bound < node.bound:
            self.root_prices = prices.shared
        return found.node

    def _push(self, node: PortfolioNode) -> None:
        if (node.floor.sum(axis=1) > self.problem.caps).any():
            return
        if node.bound <= self.target:
            self.closed = max(self.closed, node.bound)
        else:
            heapq.heappush(self.queue, (-node.bound, -next(self.order), node))

    def _offer(self, plans: Plans) -> None:
        if self.rounding.total(plans) > self.best.total * (1 + 1e-10):
            for tried in (self.rounding.topped_up(plans), plans):
                if (choice := self.rounding.choice(tried)).total > self.best.total:
                    self.best, self.untraded = choice, tried
                    return

    def _thinned(self, node: PortfolioNode, mix: Mix) -> tuple[PortfolioNode, Mix]:
        """With only the plans that are nearest to entering the mix."""
        kept = np.argsort(mix.losses - mix.weights * node.bound, kind="stable")
        kept = kept[: _PLANS_PER_ROW * len(self.problem) + 30]
        mix = mix._replace(weights=mix.weights[kept], losses=mix.losses[kept])
        return replace(node, plans=taken(node.plans, kept)), mix

    def _combine(self, node: PortfolioNode) -> None:
        """Choose whole plans among the most promising from all nodes."""
        plans = joined(*self.seen)
        keys = np.vstack([plans.row, plans.delivery, np.log(plans.profit).round(6)])
        plans = taken(plans, np.unique(keys, axis=1, return_index=True)[1])
        whole = replace(self.root, plans=plans, bound=node.bound)
        if mix := Master(self.problem, whole).mixed(self.effort):
            self.seen = [taken(plans, mix.losses <= mix.value - self.best.total)]
            self._offer(self.rounding.topped_up(self.rounding.combined(self.seen[0], mix)))
