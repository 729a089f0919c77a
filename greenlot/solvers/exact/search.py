"""Global optima, with their bounds, for a whole catalogue: interpreted or compiled, as pays."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from greenlot.activity import doing
from greenlot.arrays import Array, Indices
from greenlot.models import buying_rules, item_at_level, item_numbers
from greenlot.models.catalogue import Catalogue
from greenlot.models.curves import decay, demand, elementary, waiting
from greenlot.models.fields import MULTIPLES, NUMERIC_FIELDS
from greenlot.models.item_numbers import ItemNumbers
from greenlot.processes.compiling import Compilable, is_switched_off, thread_count
from greenlot.solvers.exact import (
    best_cycle,
    branching,
    incumbent,
    kernel,
    narrowing,
    newton,
    node_solver,
    problem,
    triangles,
    weights,
)
from greenlot.solvers.exact.kernel import Offsets

BLOCK = 262_144  # pairs of item and level that are worth handing to a worker
_CHUNK = 16_384  # pairs for one call of the compiled kernel, between which Ctrl-C is seen
_SECONDS_PER_LEVEL = 3e-5  # interpreted, at the very least
_FEW_LEVELS = 12
_FIRST_NODES = 100
_OVERTIME = 0.1  # seconds past a deadline in which rows still get a rough bound
_COMPILED_NODES_PER_SECOND = 5000  # on a slow machine
_NUMBERS = np.dtype([(name, np.float64) for name in ItemNumbers._fields])
_PLACES = np.dtype([(name, np.int64) for name in Offsets._fields])


def _no_work() -> tuple[object, ...]:
    none, flag = np.zeros(0), np.zeros(1, dtype=bool)
    return np.zeros(0, _NUMBERS), np.zeros(0, _PLACES), none, none, 0, flag, np.zeros((0, 8))


KERNEL = Compilable(
    kernel.solve_items,
    [
        elementary, demand, decay, waiting, buying_rules, item_numbers, item_at_level, problem,
        weights, best_cycle, triangles, narrowing, newton, node_solver, branching, incumbent,
        kernel,
    ],
    {**elementary.ON_FLOATS, **kernel.WHEN_COMPILED},
    _no_work,
)  # fmt: skip
_interpreted_seconds = 0.0


class Optima(NamedTuple):
    """An entry per item. The order is NaN where it is simply the need.

    Decisions and profit are NaN where no profitable plan was found. No plan earns more than
    `upper_bound`, so a bound of 0 proves that none makes a profit.
    """

    green_level: Array
    price: Array
    stockout_time: Array
    cycle_time: Array
    order_quantity: Array
    profit: Array
    upper_bound: Array

    @property
    def decisions(self) -> Array:
        return np.array(self[:5])

    def open_rows(self, gap: float = 1e-6) -> Indices:
        """The items that are neither proven best nor shown to make no profit."""
        return np.flatnonzero(~(self.upper_bound <= np.nan_to_num(self.profit) * (1 + gap)))

    def improve(self, rows: Indices, other: "Optima") -> None:
        """Take the better plans and the lower bounds from another search of these rows."""
        better = other.profit >= np.nan_to_num(self.profit[rows])
        for ours, theirs in zip(self[:-1], other, strict=False):
            ours[rows[better]] = theirs[better]
        self.upper_bound[rows] = np.fmin(self.upper_bound[rows], other.upper_bound)


_PROFIT, _NODES = Optima._fields.index("profit"), len(Optima._fields)  # the kernel's columns
_UNSOLVED = (*incumbent.no_plan()[:-1], math.inf, 0.0)


def find_optima(
    catalogue: Catalogue,
    *,
    seconds: float = math.inf,
    row_seconds: float = math.inf,
    compiled: bool | None = None,
    budget: int = kernel.NODE_BUDGET,
    count_nodes: Callable[[int], None] = lambda nodes: None,
) -> Optima:
    """At a time limit, an item keeps its best plan and its bound so far.

    Short of one, the results are the same to the last bit, whichever way they are worked out.
    """
    deadline = time.perf_counter() + seconds

    def search(some: Catalogue, nodes: int) -> Optima:
        one = _Search(some, nodes, deadline, row_seconds)
        optima = one.finish(compiled)
        count_nodes(int(one.found[:, _NODES].sum()))
        return optima

    # One hard item must not take the time that the others need for their first plans.
    is_shared = seconds < math.inf and len(catalogue) > 1 and budget > _FIRST_NODES
    found = search(catalogue, _FIRST_NODES if is_shared else budget)
    if is_shared and (rows := found.open_rows(incumbent.GAP)).size:
        rows = rows[np.argsort(-found.upper_bound[rows], kind="stable")]
        found.improve(rows, search(catalogue.take(rows), budget))
    if budget >= kernel.NODE_BUDGET and (rows := found.open_rows()).size:
        for relaxed in _with_fewer_limits(catalogue.take(rows)):
            if time.perf_counter() < deadline and row_seconds == math.inf:
                bounds = search(relaxed, _FIRST_NODES).upper_bound
                found.upper_bound[rows] = np.fmin(found.upper_bound[rows], bounds)
    return found


def _with_fewer_limits(catalogue: Catalogue) -> Iterator[Catalogue]:
    """A limit cannot raise the profit, so each of these bounds a search that stayed open."""
    names = [*catalogue.numbers.limits_set(), *MULTIPLES]
    for dropped in [*([name] for name in names), names]:
        yield catalogue.with_values({name: NUMERIC_FIELDS[name].absent for name in dropped})


class _Search:
    """A catalogue as the kernel takes it, and how far the kernel has got."""

    def __init__(
        self, catalogue: Catalogue, budget: int, deadline: float, row_seconds: float
    ) -> None:
        self.catalogue, self.budget = catalogue, budget
        self.deadline, self.row_seconds = deadline, row_seconds
        self.levels, self.done = np.array(catalogue.levels, dtype=float), 0
        self.found = np.full((len(catalogue), len(_UNSOLVED)), np.nan)
        numbers, places = [0.0, 0.0], []
        for lists in catalogue.lists:
            # Where no listed price has a listed ending, one that no item can sell at stands in.
            listed = (lists.listed_prices() or (elementary.FAR,)) if lists.allowed_prices else ()
            prices, discounts = listed or lists.price_endings, lists.quantity_discounts
            are_endings, first = bool(prices and not listed), len(numbers)
            places.append((first, len(prices), are_endings, first + len(prices), len(discounts)))
            numbers += [*prices, *(number for pair in discounts for number in pair)]
        self.numbers = np.array(numbers)
        self.places = np.empty((len(catalogue), len(Offsets._fields)), dtype=np.int64)
        self.places[:, 0], self.places[:, 1] = catalogue.level_starts, catalogue.level_counts
        codes = 0 if catalogue.list_codes is None else catalogue.list_codes
        self.places[:, 2:] = np.array(places or [(0, 0, False, 0, 0)])[codes]

    def finish(self, compiled: bool | None) -> Optima:
        compiled = False if is_switched_off() else compiled
        with doing("Searching") as self.step:
            if not (compiled or (compiled is None and KERNEL.is_loaded)):
                self._interpret(may_compile=compiled is None)
            if self.done < len(self.catalogue):
                self._run(KERNEL.compiled())
        found = Optima(*self.found.T[:_NODES].copy())
        found.profit[np.isnan(found.price)] = np.nan
        return found

    def _table(self, rows: slice) -> Array:
        table = np.empty((len(ItemNumbers._fields), len(self.found[rows])))
        for line, column in zip(table, self.catalogue.numbers, strict=True):
            line[:] = column[rows] if isinstance(column, np.ndarray) else column
        return table.T

    def _interpret(self, *, may_compile: bool) -> None:
        """Row by row, until machine code would be quicker for the rest."""
        global _interpreted_seconds
        started, count, is_left = time.perf_counter(), len(self.catalogue), False
        levels, numbers = self.levels.data, self.numbers.data
        # A few levels never wait for Numba, however long the process has been at work.
        before = _interpreted_seconds if len(self.levels) > _FEW_LEVELS else 0.0

        def watch(profit: float, bound: float) -> bool:
            nonlocal is_left
            now = time.perf_counter()
            self.step.update(self.done, count, gap=bound / profit - 1 if profit else None)
            if now > min(self.deadline, row_started + self.row_seconds):
                return True
            # A row that has taken long may take as long again.
            ahead = max(now - row_started, _SECONDS_PER_LEVEL * len(self.levels))
            if self.done >= 8:
                ahead = max(ahead, (count - self.done) * (row_started - started) / self.done)
            if may_compile and not is_left:
                is_left = KERNEL.pays(before + ahead, self.deadline - now)
            return is_left

        while self.done < count:
            if self.done and time.perf_counter() > self.deadline + _OVERTIME:
                self.found[self.done :], self.done = _UNSOLVED, count
                return
            rows = slice(self.done, self.done + 64)
            pairs = zip(self._table(rows).tolist(), self.places[rows].tolist(), strict=True)
            for values, places in pairs:
                row_started, out = time.perf_counter(), [list(_UNSOLVED)]
                try:
                    item, at = ItemNumbers(*values), Offsets(*places)
                    kernel.solve_items([item], [at], levels, numbers, self.budget, watch, out)
                except ArithmeticError:  # Python raises on extreme data where machines give inf
                    if may_compile and KERNEL.pays(math.inf, self.deadline - row_started):
                        return
                    out = [list(_UNSOLVED)]
                finally:
                    _interpreted_seconds += time.perf_counter() - row_started
                self.found[self.done] = out[0]
                if is_left:
                    return
                self.done += 1

    def _run(self, compiled: Callable[..., None]) -> None:
        count, threads, stop = len(self.catalogue), thread_count(), np.zeros(1, dtype=bool)
        budget = int(min(self.budget, _COMPILED_NODES_PER_SECOND * self.row_seconds))
        first, begun = self.done, self.found[self.done].copy()

        def solve(rows: slice) -> None:
            if rows.start > first and time.perf_counter() > self.deadline + _OVERTIME:
                self.found[rows] = _UNSOLVED
                return
            items = np.ascontiguousarray(self._table(rows)).view(_NUMBERS)[:, 0]
            places = self.places[rows].view(_PLACES)[:, 0]
            compiled(items, places, self.levels, self.numbers, budget, stop, self.found[rows])
            self.step.update(min(rows.stop, count), count)

        size = min(_CHUNK * count // len(self.levels), (count - first) // (4 * threads), 2048)
        size = max(size, 32)
        chunks = [slice(start, start + size) for start in range(first, count, size)]
        timer = threading.Timer(self.deadline - time.perf_counter(), stop.fill, [True])
        stop[0] = timer.interval <= 0
        pool = ThreadPoolExecutor(threads) if len(chunks) > 2 and threads > 1 else None
        try:
            if 0 < timer.interval < threading.TIMEOUT_MAX:
                timer.start()
            list((pool.map if pool else map)(solve, chunks))
        finally:
            was_stopped, stop[0] = stop[0], True
            timer.cancel()
            if pool:
                pool.shutdown(cancel_futures=True)
        # The interpreter may have got further with the row that it handed over.
        if was_stopped and begun[_PROFIT] > self.found[first, _PROFIT]:
            self.found[first] = begun
