"""Solve a table of products, each on its own."""

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import GreenlotError, UnsupportedError
from greenlot.files.products import Products, ProductSource, read_products
from greenlot.files.table import TableOptions
from greenlot.models.arithmetic import Indices
from greenlot.models.catalogue import Catalogue
from greenlot.models.item import Item
from greenlot.models.plan import PLAN_FIELDS
from greenlot.planning.result_rows import INVALID, result_rows, texts
from greenlot.planning.solve import positive, solve
from greenlot.processes.isolation import Lost
from greenlot.processes.pool import Map, Progress, open_pool
from greenlot.solvers.exact.search import BLOCK, find_optima
from greenlot.solvers.exact.solver import SolvesCatalogues
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver
from greenlot.verification.catalogue_verdict import settle
from greenlot.verification.result import MEANINGS, Result, Status

_PIECE_ROWS = 100_000  # results are handed on in pieces, so memory does not grow with the table
_SOLVER_TASK_ROWS = 4


def solve_batch(
    table: ProductSource,
    solver: str | Solver = "exact",
    *,
    workers: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row of results for each row of a DataFrame or file, or for each item of a list.

    Rows that `exact` declines go to IPOPT. A bad row gets the status "invalid" and a message.
    `time_limit` is for each row.
    """
    products = read_products(table, table_options)
    for note in products.notes:
        warnings.warn(note, stacklevel=2)
    settings = {"time_limit": time_limit, "options": options}
    return pd.concat(batch_pieces(products, solver, workers, scheduler, progress, **settings))


def batch_pieces(
    products: Products,
    solver: str | Solver,
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
    **settings: Any,
) -> Iterator[pd.DataFrame]:
    chosen = get_solver(solver)
    if settings.get("time_limit") is not None:
        positive("time_limit", settings["time_limit"])
    total, valid, done = len(products.catalogue), products.valid, 0

    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        if progress:
            progress(done, total)

    with open_pool(workers, scheduler) as mapper:
        for first in range(0, max(total, 1), _PIECE_ROWS):
            rows = np.arange(first, min(first + _PIECE_ROWS, total))
            results = _empty_results(len(rows))
            for row in rows[~valid[rows]].tolist():
                results["message"][row - first] = products.errors[row]
            good = np.flatnonzero(valid[rows])
            advance(len(rows) - len(good))
            catalogue = products.catalogue.take(rows[good])
            for some, found in solve_rows(catalogue, chosen, mapper, settings):
                for name, values in found.items():
                    results[name][good[some]] = values
                advance(len(some))
            yield result_rows(products, rows, results)


def _empty_results(count: int) -> dict[str, Any]:
    numbers = {name: np.full(count, np.nan) for name in (*PLAN_FIELDS, "upper_bound")}
    return {
        "status": texts(count, INVALID),
        **numbers,
        "solver": texts(count),
        "message": texts(count),
    }


def solve_rows(
    catalogue: Catalogue, solver: Solver, mapper: Map, settings: Mapping[str, Any]
) -> Iterator[tuple[Indices, dict[str, Any]]]:
    """Sets of rows with their results, until every row has been given once."""
    left = np.arange(len(catalogue))
    if isinstance(solver, SolvesCatalogues) and len(catalogue):
        blocks, unsettled = catalogue.blocks(BLOCK), []
        for rows, (settled, found) in _mapped(mapper, _exact_task, catalogue, blocks):
            unsettled.append(rows[~settled])
            yield rows[settled], found
        left = np.concatenate(unsettled)
    tasks = [left[i : i + _SOLVER_TASK_ROWS] for i in range(0, len(left), _SOLVER_TASK_ROWS)]
    one_by_one = functools.partial(_solver_task, solver=solver, settings=settings)
    yield from _mapped(mapper, one_by_one, catalogue, tasks)


def _mapped(
    mapper: Map,
    function: Callable[[Catalogue], Any],
    catalogue: Catalogue,
    tasks: Sequence[Indices],
) -> Iterator[tuple[Indices, Any]]:
    for rows, found in zip(tasks, mapper(function, map(catalogue.take, tasks)), strict=True):
        if isinstance(found, Lost):  # a worker may have been killed from outside, so try again
            found = next(mapper(function, [catalogue.take(rows)]))
        if isinstance(found, Lost):
            raise GreenlotError(f"a worker failed twice on the same rows: {found.message}.")
        yield rows, found


def _exact_task(catalogue: Catalogue) -> tuple[Any, dict[str, Any]]:
    optima = find_optima(catalogue)
    fields, optimal, unprofitable = settle(catalogue, optima)
    settled = optimal | unprofitable
    found = {name: np.where(optimal, fields[name], np.nan)[settled] for name in PLAN_FIELDS}
    choice = optimal[settled].astype(int)
    return settled, found | {
        "upper_bound": np.fmax(optima.upper_bound[settled], found["profit_rate"]),
        "status": np.array([Status.UNPROFITABLE.value, Status.OPTIMAL.value], dtype=object)[choice],
        "message": np.array([MEANINGS[Status.UNPROFITABLE], ""], dtype=object)[choice],
        "solver": "exact",
    }


def _solver_task(
    catalogue: Catalogue, solver: Solver, settings: Mapping[str, Any]
) -> dict[str, Any]:
    found = _empty_results(len(catalogue))
    for row in range(len(catalogue)):
        try:
            result = solve_or_fall_back(catalogue.item(row), solver, **settings)
        except UnsupportedError as error:
            found["status"][row], found["message"][row] = Status.NO_PLAN.value, str(error)
            continue
        for name, value in vars(result.plan).items() if result.plan else ():
            found[name][row] = value
        found["upper_bound"][row] = np.nan if result.upper_bound is None else result.upper_bound
        found["status"][row], found["solver"][row] = result.status.value, result.solver
        found["message"][row] = row_message(result)
    return found


def solve_or_fall_back(item: Item, solver: str | Solver = "exact", **settings: Any) -> Result:
    """What `exact` declines goes to IPOPT, and any options are meant for that."""
    if not isinstance(get_solver(solver), SolvesCatalogues):
        return solve(item, solver, **settings)
    try:
        return solve(item, "exact")
    except UnsupportedError:
        return solve(item, "ipopt", **settings)


def row_message(result: Result) -> str:
    if result.status == Status.OPTIMAL:
        return ""
    return " ".join([MEANINGS[result.status], *(() if result.plan else result.notes)])
