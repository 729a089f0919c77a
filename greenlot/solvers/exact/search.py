"""Global optima, with their bounds, for a whole catalogue at once."""

from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import Array, Indices
from greenlot.models.catalogue import Catalogue
from greenlot.solvers.exact import triangles
from greenlot.solvers.exact.ascent import Points, climb, first_step, step
from greenlot.solvers.exact.schedules import Candidates

GAP = 1e-9
BLOCK = 131_072  # pairs of item and level; in smaller blocks, the cost of each call shows
_MAX_ATTEMPTS = 40


class Optima(NamedTuple):
    """An entry per item, with its quantity limits ignored.

    Decisions and profit are NaN where no profitable plan was found. No plan earns more than
    `upper_bound`, so a bound of 0 proves that the item is unprofitable.
    """

    green_level: Array
    price: Array
    stockout_time: Array
    cycle_time: Array
    profit: Array
    upper_bound: Array


def find_optima(catalogue: Catalogue, *, prove: bool = True) -> Optima:
    """Without `prove` the plans are good ones, and the bound is merely the best margin."""
    found = np.empty((len(Optima._fields), len(catalogue)))
    with np.errstate(all="ignore"):
        for rows in catalogue.blocks(BLOCK):
            block = catalogue if len(rows) == len(catalogue) else catalogue.take(rows)
            found[:, rows[0] : rows[-1] + 1] = _Search(block).run(prove)
    return Optima(*found)


class _Search:
    """One block's candidates: the levels that have a margin and some allowed schedule."""

    def __init__(self, block: Catalogue) -> None:
        self.count = len(block)
        everything = Candidates.of(block.level_by_level().values, block.levels)
        owners = np.repeat(np.arange(self.count), block.level_counts)
        ceiling = everything.economics.best_margin()
        if everything.allowed is not None:
            ceiling[everything.allowed.is_empty()] = 0.0
        finite = everything.has_finite_optimum()
        self.margin_bound = np.maximum(np.maximum.reduceat(ceiling, block.level_starts), 0)
        self.unsearched_bound = np.maximum.reduceat(
            np.where(finite, 0.0, np.maximum(ceiling, 0)), block.level_starts
        )
        alive = np.flatnonzero(finite & (ceiling > 0))
        self.candidates = everything.take(alive)
        self.owners, self.levels, self.ceiling = owners[alive], block.levels[alive], ceiling[alive]
        self.points = first_step(self.candidates)
        self.winner = np.full(self.count, -1)
        self.profit = np.zeros(self.count)

    def run(self, prove: bool) -> Optima:
        self._climb_best_of(np.arange(len(self.owners)))
        bound = self._prove() if prove else self.margin_bound
        found = np.full((5, self.count), np.nan)
        stocked = np.flatnonzero(self.winner >= 0)
        winners = self.winner[stocked]
        found[:, stocked] = self.levels[winners], *self.points.take(winners)
        return Optima._make([*found, bound])

    def _climb_best_of(self, rows: Indices) -> None:
        """For each item among these candidates, climb from its best, and keep any gain."""
        if not rows.size:
            return
        owners, profit = self.owners[rows], self.points.profit[rows]
        best = np.full(self.count, -np.inf)
        np.maximum.at(best, owners, profit)
        rows = rows[profit == best[owners]]
        rows = rows[np.diff(self.owners[rows], prepend=-1) > 0]  # the lowest level wins a tie
        climbed = climb(self.candidates.take(rows), self.points.take(rows))
        self.points.put(rows, climbed)
        rows = rows[climbed.profit > self.profit[self.owners[rows]]]
        self.winner[self.owners[rows]] = rows
        self.profit[self.owners[rows]] = self.points.profit[rows]

    def _prove(self) -> Array:
        # Half the promised gap leaves room for rounding when the profit is recomputed.
        target = self.profit * (1 + GAP / 2)
        rows = np.arange(len(self.owners))
        for _ in range(_MAX_ATTEMPTS):
            rows = rows[self.ceiling[rows] > target[self.owners[rows]]]
            if not rows.size:
                break
            attempt = triangles.prove(
                self.candidates.take(rows),
                target[self.owners[rows]],
                self.ceiling[rows],
                self.points.price[rows],
            )
            rows, price = rows[~attempt.proven], attempt.better_price[~attempt.proven]
            if not rows.size:
                break
            self._restart(rows, price, target)
            items = np.unique(self.owners[rows])
            profit, old = self.profit[items], target[items]
            # With no better plan in sight, rounding has stopped the proof: claim less.
            wider = profit + np.maximum(10 * (old - profit), 1e-15 * self.margin_bound[items])
            target[items] = np.where(profit > old, profit * (1 + GAP / 2), wider)
        target[self.owners[rows]] = self.margin_bound[self.owners[rows]]
        return np.maximum(target, self.unsearched_bound)

    def _restart(self, rows: Indices, price: Array, target: Array) -> None:
        """Take up the better prices that a failed proof has found."""
        found = np.isfinite(price)
        rows = rows[found]
        new: Points = step(self.candidates.take(rows), price[found], target[self.owners[rows]])
        gained = np.flatnonzero(new.profit > self.points.profit[rows])
        self.points.put(rows[gained], new.take(gained))
        self._climb_best_of(rows)


def climb_only(catalogue: Catalogue) -> Optima:
    """A stationary plan for items of one level each, kept even where it makes a small loss."""
    with np.errstate(all="ignore"):
        candidates = Candidates.of(catalogue.values, catalogue.levels)
        points = climb(candidates, first_step(candidates))
    found = np.where(np.isfinite(points.profit), [catalogue.levels, *points], np.nan)
    return Optima._make([*found, np.full(len(catalogue), np.inf)])
