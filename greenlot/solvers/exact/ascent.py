"""Climb to a good plan: Dinkelbach's step for the schedule, then the best price for it."""

from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import Array, Indices
from greenlot.solvers.exact.schedules import Candidates

_MAX_ROUNDS = 300
_SETTLED = 1e-9


class Points(NamedTuple):
    """A plan for each candidate. Profit is -inf where there is none."""

    price: Array
    stockout_time: Array
    cycle_time: Array
    profit: Array

    def take(self, rows: Indices) -> "Points":
        return Points(*(column[rows] for column in self))

    def put(self, rows: Indices, new: "Points") -> None:
        for column, values in zip(self, new, strict=True):
            column[rows] = values


def first_step(candidates: Candidates) -> Points:
    """A step from the price of the best margin and the profit that the EOQ formula expects."""
    e = candidates.economics
    price = e.best_price(e.unit_cost)
    demand, margin = e.demand(price), price - e.unit_cost
    stock, backlog = e.rough_carrying_costs(price)
    gain = np.sqrt(2 * e.cycle_cost / (demand * (1 / stock + 1 / backlog)))
    gain = np.clip(gain, 1e-12 * margin, 0.9 * margin)
    return step(candidates, price, demand * (margin - gain) - e.overhead)


def step(candidates: Candidates, price: Array, profit: Array) -> Points:
    e = candidates.economics
    cycle = candidates.best_cycle(price, (np.maximum(profit, 0) + e.overhead) / e.demand(price))
    cost, sold = e.variable_cost(cycle), cycle.sold
    better = e.best_price(cost / sold)
    earned = (e.demand(better) * (better * sold - cost) - e.cycle_cost) / cycle.length - e.overhead
    return Points(better, cycle.stockout_time, cycle.length, np.fmax(earned, -np.inf))


def climb(candidates: Candidates, start: Points) -> Points:
    """Step until each plan stops moving. A settled plan is left alone, whatever the others do."""
    best = Points(*(column.copy() for column in start))
    moving = np.arange(len(best.price))
    current = start
    for _ in range(_MAX_ROUNDS):
        new = step(candidates, current.price, current.profit)
        # At the flat top, rounding may lower the profit of a step that improves the decisions.
        floor = np.where(current.profit > 0, current.profit * (1 - 1e-13), -np.inf)
        kept = (new.profit >= floor) & np.isfinite(new.profit)
        best.put(moving[kept], new.take(np.flatnonzero(kept)))
        change = np.abs(new.price / current.price - 1)
        change += np.abs(new.cycle_time / current.cycle_time - 1)
        going = np.flatnonzero(kept & ~(change <= _SETTLED))
        if not going.size:
            break
        if going.size < moving.size:
            moving, candidates, new = moving[going], candidates.take(going), new.take(going)
        current = new
    return best
