"""The program over known plans. Its best mix of them gives the prices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from greenlot.arrays import Array, Floats, Indices
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.branching.nodes import PortfolioNode, Prices
from greenlot.planning.portfolio.effort import Effort

_DENSE = 30_000  # entries, below which SciPy hands a dense matrix on sooner
_UNITS = (
    1e3  # the size of the bound and of each cap, so that HiGHS's tolerances are small beside them
)


class Mix(NamedTuple):
    """`weights` and `losses`, which are reduced costs, are for the node's plans.

    A schedule is a supplier with one delivery cycle.
    """

    value: float
    weights: Array
    losses: Array
    prices: Prices
    suppliers: Indices
    deliveries: Array
    schedule_weights: Array


class Master:
    """The variables are the plans, the schedules, and each product's use beyond its floor."""

    def __init__(self, problem: Assortment, node: PortfolioNode) -> None:
        self.problem, self.node, self.unit = problem, node, node.bound / _UNITS
        self._entries: list[tuple[Indices, Indices, Array]] = []
        self._ends: list[Array] = []
        plans, count = node.plans, len(node.plans.row)
        self.shared = np.flatnonzero(plans.delivery > 0)
        keys = problem.supplier_of[plans.row[self.shared]] + 1j * plans.delivery[self.shared]
        keys, schedule = np.unique(np.append(keys, self._idle_schedules()), return_inverse=True)
        self.suppliers, self.deliveries = keys.real.astype(np.intp), keys.imag
        self.floored = np.nonzero(node.floor)
        self.size = count + len(keys) + len(self.floored[0])
        self.gains = np.zeros(self.size)
        self.gains[:count] = plans.profit
        self.schedules = count + np.arange(len(keys))
        self.gains[self.schedules] = (
            -problem.suppliers.delivery_cost[self.suppliers] / self.deliveries
        )
        self._limit_resources()
        is_placed = (problem.has_rival | ~problem.shares_deliveries)[plans.row]
        products = problem.product_of[plans.row[is_placed]]
        self.place_rows = self._rows(np.ones(problem.product_count))
        self._add(self.place_rows[products], np.flatnonzero(is_placed), 1.0)
        self._tie_to_schedules(schedule[: len(self.shared)])

    def _idle_schedules(self) -> Array:
        """A supplier that must deliver may still bring nothing."""
        slots, owners = self.node.slots, self.problem.supplier_of[self.node.slots.row]
        forced = np.flatnonzero(self.node.must_deliver)
        longest = [min(slots.longest[owners == one].max(initial=0) or 1e30, 1e30) for one in forced]
        return np.asarray(forced + 1j * np.array(longest))

    def _rows(self, ends: Array) -> Indices:
        self._ends.append(ends)
        return np.arange(len(ends)) + sum(map(len, self._ends[:-1]))

    def _add(self, rows: Indices, columns: Indices, values: Floats) -> None:
        self._entries.append((rows, columns, values + np.zeros(len(rows))))

    def _limit_resources(self) -> None:
        plans, floor, caps = self.node.plans, self.node.floor, self.problem.caps
        self.scales = _UNITS / caps
        self.cap_rows = self._rows(_UNITS - floor.sum(axis=1) * self.scales)
        resources, _ = self.floored
        floor_rows = self._rows(floor[self.floored] * self.scales[resources])
        self.use_rows = np.repeat(self.cap_rows[:, None], floor.shape[1], axis=1)
        self.use_rows[self.floored] = floor_rows
        resource, plan = np.nonzero(plans.usage * self.scales[:, None])
        rows = self.use_rows[resource, self.problem.product_of[plans.row[plan]]]
        self._add(rows, plan, plans.usage[resource, plan] * self.scales[resource])
        beyond = self.size - len(resources) + np.arange(len(resources))
        self._add(floor_rows, beyond, -1.0)
        self._add(self.cap_rows[resources], beyond, 1.0)

    def _tie_to_schedules(self, schedule: Indices) -> None:
        rows, count = self.node.plans.row[self.shared], len(self.problem)
        pairs, pair = np.unique(schedule * count + rows, return_inverse=True)
        ties, forced = self._rows(np.zeros(len(pairs))), self.node.must_deliver
        self._add(ties[pair], self.shared, 1.0)
        self._add(ties, self.schedules[pairs // count], -1.0)
        self._add(self._rows(np.ones(len(forced)))[self.suppliers], self.schedules, 1.0)
        self._add(self._rows(-forced.astype(float))[self.suppliers], self.schedules, -1.0)

    def _matrix(self) -> tuple[Array | sparse.coo_array, Array]:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        ends = np.concatenate(self._ends)
        matrix = sparse.coo_array((values, (rows, columns)), (len(ends), self.size + 1))
        return matrix.toarray() if len(ends) * self.size < _DENSE else matrix, ends

    def mixed(self, effort: Effort) -> Mix | None:
        """None if HiGHS fails or is late. One idle variable keeps the program from being empty."""
        costs, count = np.append(-self.gains / self.unit, 0), len(self.node.plans.row)
        effort.count_program(sum(len(rows) for rows, _, _ in self._entries))
        options = {"presolve": False, "time_limit": max(effort.seconds_left, 0.0)}
        found = linprog(costs, *self._matrix(), options=options)
        if not found.success:
            return None
        duals = np.maximum(-found.ineqlin.marginals, 0) * self.unit
        shared = duals[self.cap_rows] * self.scales
        own = np.minimum(duals[self.use_rows] * self.scales[:, None], shared[:, None])
        problem = self.problem
        is_contested = np.bincount(
            problem.product_of, problem.has_rival & problem.shares_deliveries
        )
        return Mix(
            -found.fun * self.unit,
            found.x[:count],
            found.lower.marginals[:count] * self.unit,
            Prices(shared, own, duals[self.place_rows] * (is_contested > 0)),
            self.suppliers,
            self.deliveries,
            found.x[self.schedules],
        )
