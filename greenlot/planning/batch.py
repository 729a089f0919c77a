"""Solve a table of products, each on its own."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Indices, Mask
from greenlot.errors import GreenlotError, UnsupportedError
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.tables.table import TableOptions
from greenlot.models.algebraic.editing.extension import Extension, ExtensionError
from greenlot.models.catalogue import Catalogue
from greenlot.models.item import Item
from greenlot.models.plan import PLAN_FIELDS
from greenlot.planning.result_rows import INVALID, Columns, result_rows, texts
from greenlot.planning.solve import positive, solve
from greenlot.processes.isolation import Lost
from greenlot.processes.pool import Map, Progress, open_pool
from greenlot.solvers.exact.search import BLOCK
from greenlot.solvers.exact.solver import SolvesCatalogues
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver
from greenlot.verification.catalogue_verdict import settle
from greenlot.verification.result import MEANINGS, Result, Status

_PIECE_ROWS = 100_000  # results are handed on in pieces, so memory does not grow with the table
_SOLVER_TASK_ROWS = 4
_FIRST_PASS_SHARE = 0.25


class RowSettings(NamedTuple):
    """What `solve` is given for each row."""

    time_limit: float | None = None
    options: Mapping[str, Any] | None = None
    extend: Extension | None = None
    prove: bool = False


def solve_batch(
    table: ProductSource,
    solver: str | Solver = "exact",
    *,
    workers: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    extend: Extension | None = None,
    prove: bool = False,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row of results for each row of a DataFrame or file, or for each item of a list.

    A bad row gets the status "invalid" and a message.
    `time_limit`, `extend` and `prove` are for each row. Under an extension, `exact` gives way to
    the default of `solve`, and the table gains the column `objective`.
    """
    products = read_products(table, table_options)
    for note in products.notes:
        warnings.warn(note, stacklevel=2)
    settings = RowSettings(time_limit, options, extend, prove)
    return pd.concat(batch_pieces(products, solver, workers, scheduler, progress, settings))


def batch_pieces(
    products: Products,
    solver: str | Solver,
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
    settings: RowSettings,
) -> Iterator[pd.DataFrame]:
    chosen = get_solver(solver)
    if settings.time_limit is not None:
        positive("time_limit", settings.time_limit)
    total, valid, done = len(products.catalogue), products.valid, 0

    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        if progress:
            progress(done, total)

    with open_pool(workers, scheduler) as mapper:
        for first in range(0, max(total, 1), _PIECE_ROWS):
            rows = np.arange(first, min(first + _PIECE_ROWS, total))
            results = _empty_results(len(rows), settings)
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


def _empty_results(count: int, settings: RowSettings) -> Columns:
    names = (*PLAN_FIELDS, *(["objective"] if settings.extend else []), "upper_bound")
    numbers = {name: np.full(count, np.nan) for name in names}
    return {
        "status": texts(count, INVALID),
        **numbers,
        "solver": texts(count),
        "message": texts(count),
    }


def solve_rows(
    catalogue: Catalogue, solver: Solver, mapper: Map, settings: RowSettings
) -> Iterator[tuple[Indices, Columns]]:
    """Sets of rows with their results, until every row has been given once."""
    left = np.arange(len(catalogue))
    if isinstance(solver, SolvesCatalogues) and len(catalogue) and not settings.extend:
        blocks, unsettled = catalogue.blocks(BLOCK), []
        # A row that this leaves open is solved again alone, in the rest of its time.
        seconds = (settings.time_limit or math.inf) * _FIRST_PASS_SHARE
        at_once = functools.partial(_catalogue_task, solver=solver, row_seconds=seconds)
        if settings.time_limit:
            settings = settings._replace(time_limit=settings.time_limit - seconds)
        for rows, (settled, found) in _mapped(mapper, at_once, catalogue, blocks):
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


def _catalogue_task(
    catalogue: Catalogue, solver: SolvesCatalogues, row_seconds: float
) -> tuple[Mask, Columns]:
    optima = solver.solve_catalogue(catalogue, row_seconds)
    fields, optimal, unprofitable = settle(catalogue, optima)
    settled = optimal | unprofitable
    found = {name: np.where(optimal, fields.get(name), np.nan)[settled] for name in PLAN_FIELDS}
    choice = optimal[settled].astype(int)
    return settled, found | {
        "upper_bound": np.fmax(optima.upper_bound[settled], found["profit_rate"]),
        "status": np.array([Status.UNPROFITABLE.value, Status.OPTIMAL.value], dtype=object)[choice],
        "message": np.array([MEANINGS[Status.UNPROFITABLE], ""], dtype=object)[choice],
        "solver": solver.name,
    }


def _solver_task(catalogue: Catalogue, solver: Solver, settings: RowSettings) -> Columns:
    found = _empty_results(len(catalogue), settings)
    for row in range(len(catalogue)):
        try:
            result = best_plan(catalogue.item(row), solver, settings)
        except UnsupportedError as error:
            found["status"][row], found["message"][row] = Status.NO_PLAN.value, str(error)
            continue
        except ExtensionError as error:  # such as a level that this row does not offer
            found["message"][row] = str(error)
            continue
        if settings.extend and result.plan:
            found["objective"][row] = result.objective
        for name, value in vars(result.plan).items() if result.plan else ():
            found[name][row] = value
        found["upper_bound"][row] = np.nan if result.upper_bound is None else result.upper_bound
        found["status"][row], found["solver"][row] = result.status.value, result.solver
        found["message"][row] = row_message(result)
    return found


def best_plan(item: Item, solver: str | Solver | None, settings: RowSettings) -> Result:
    """One of many items. None means `exact`, which hands on what it declines, options too."""
    if solver is not None and not isinstance(get_solver(solver), SolvesCatalogues):
        return solve(item, solver, **settings._asdict())
    with contextlib.suppress(UnsupportedError):
        return solve(item, "exact", **settings._replace(options=None)._asdict())
    return solve(item, **settings._asdict())


def row_message(result: Result) -> str:
    if result.status == Status.OPTIMAL:
        return ""
    return " ".join(
        [MEANINGS[result.status], *(result.notes[-1:] if result.plan else result.notes)]
    )
