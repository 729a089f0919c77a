"""Global optima, with their bounds, for a whole catalogue: interpreted or compiled, as pays."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from greenlot.models import buying_rules
from greenlot.models.arithmetic import Array
from greenlot.models.catalogue import Catalogue
from greenlot.models.curves import decay, demand, elementary, waiting
from greenlot.processes.compiling import Compilable, thread_count
from greenlot.solvers.exact import (
    branching,
    kernel,
    newton,
    node_solver,
    pricing,
    problem,
    triangles,
)
from greenlot.solvers.exact.problem import Record

BLOCK = 262_144  # pairs of item and level that are worth handing to a worker
_CHUNK = 16_384  # pairs for one call of the compiled kernel, between which Ctrl-C is seen
_LOADING_SECONDS, _COMPILING_SECONDS = 0.5, 12.0  # how long interpreting may take before each pays
_SECONDS_PER_LEVEL = 3e-5  # interpreted, at the very least
_PORTFOLIO_DEFAULTS = {"max_spend": math.inf, "max_average_stock": math.inf, "spend_price": 0.0}
_RECORD = np.dtype([(name, np.float64) for name in Record._fields])

KERNEL = Compilable(
    kernel.solve_items,
    [
        elementary,
        demand,
        decay,
        waiting,
        buying_rules,
        problem,
        pricing,
        triangles,
        newton,
        node_solver,
        branching,
        kernel,
    ],
    elementary.ON_FLOATS,
)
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


class _Problem:
    """A catalogue as the kernel takes it."""

    def __init__(self, catalogue: Catalogue, budget: int) -> None:
        self.levels, self.budget = np.array(catalogue.levels, dtype=float), budget
        self.found = np.empty((len(catalogue), len(Optima._fields)))
        numbers, places = [0.0, 0.0], []
        for lists in catalogue.lists:
            # Where no listed price has a listed ending, one that no item can sell at stands in.
            prices = (lists.listed_prices() or (elementary.FAR,)) if lists.allowed_prices else ()
            count = len(prices) or -len(lists.price_endings)
            discounts = [number for pair in lists.quantity_discounts for number in pair]
            places.append((len(numbers), count, len(numbers) + abs(count), len(discounts) / 2))
            numbers += [*(prices or lists.price_endings), *discounts]
        self.lists = np.array(numbers)
        codes = 0 if catalogue.list_codes is None else catalogue.list_codes
        own = (
            catalogue.level_starts,
            catalogue.level_counts,
            *np.array(places or [(0, 0, 0, 0)])[codes].T,
        )
        columns = (
            _PORTFOLIO_DEFAULTS
            | catalogue.values
            | dict(zip(Record._fields[-6:], own, strict=True))
        )
        self.columns: list[Any] = [columns[name] for name in Record._fields]

    def _table(self, rows: slice) -> Array:
        table = np.empty((len(self.columns), len(self.found[rows])))
        for line, column in zip(table, self.columns, strict=True):
            line[:] = column[rows] if isinstance(column, np.ndarray) else column
        return table.T

    def interpret(self, rows: slice) -> None:
        table = self._table(rows)
        items = [Record(*numbers) for numbers in table.tolist()]
        first = int(items[0].first_level)
        items = (
            [item._replace(first_level=item.first_level - first) for item in items]
            if first
            else items
        )
        levels = self.levels[first : first + int(items[-1].first_level + items[-1].level_count)]
        out: list[Any] = [[0.0] * len(Optima._fields) for _ in items]
        kernel.solve_items(items, levels.tolist(), self.lists.tolist(), self.budget, out)
        self.found[rows] = out

    def run(self, compiled: Callable[..., None], rows: slice) -> None:
        items = np.ascontiguousarray(self._table(rows)).view(_RECORD)[:, 0]
        compiled(
            np.ascontiguousarray(items), self.levels, self.lists, self.budget, self.found[rows]
        )


def find_optima(
    catalogue: Catalogue, *, compiled: bool | None = None, budget: int = kernel.NODE_BUDGET
) -> Optima:
    """The results are the same, to the last bit, whichever way they are worked out."""
    task, count = _Problem(catalogue, budget), len(catalogue)
    done = 0 if compiled else _interpret_while_it_pays(task, catalogue, compiled is False)
    if done < count:
        run = KERNEL.compiled()
        task.run(run, slice(0, 0))  # compiles, or loads, before the threads start
        threads = thread_count()
        size = max(
            min(_CHUNK * count // len(catalogue.levels), (count - done) // (4 * threads), 2048), 32
        )
        chunks = [slice(first, first + size) for first in range(done, count, size)]
        if len(chunks) <= 2 or threads == 1:
            for rows in chunks:
                task.run(run, rows)
        else:
            pool = ThreadPoolExecutor(threads)
            try:
                list(pool.map(lambda rows: task.run(run, rows), chunks))
            finally:
                pool.shutdown(cancel_futures=True)
    found = Optima(*task.found.T.copy())
    found.profit[np.isnan(found.price)] = np.nan
    return found


def _interpret_while_it_pays(task: _Problem, catalogue: Catalogue, always: bool) -> int:
    """Returns how many rows are done. A process that keeps solving turns to Numba in the end."""
    global _interpreted_seconds
    done, count, spent = 0, len(catalogue), 0.0
    while done < count and (always or not KERNEL.is_loaded):
        ahead = (
            (count - done) * spent / done
            if done >= 8
            else _SECONDS_PER_LEVEL * len(catalogue.levels)
        )
        # A few levels never wait for Numba, however long the process has been at work.
        total = ahead + (_interpreted_seconds if len(catalogue.levels) > 12 else 0.0)
        if (
            not always
            and total > _LOADING_SECONDS
            and (KERNEL.is_cached or total > _COMPILING_SECONDS)
        ):
            break
        rows, started = slice(done, done + min(max(done, 12), 64)), time.perf_counter()
        try:
            task.interpret(rows)
        except ArithmeticError:  # Python raises on extreme data where machine code gives inf
            if always:
                raise
            break
        seconds = time.perf_counter() - started
        spent, _interpreted_seconds = spent + seconds, _interpreted_seconds + seconds
        done = min(rows.stop, count)
    return done
