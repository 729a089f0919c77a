"""Solve a table of products, each on its own."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Indices, Mask
from greenlot.errors import InputError, OptionError, UnsupportedError
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.tables.article import Names, chosen_columns
from greenlot.files.tables.table import TableOptions
from greenlot.models.algebraic.editing.extension import Extension, ExtensionError
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import positive
from greenlot.models.item import Item, has_formulas, require_item
from greenlot.models.plan import PLAN_FIELDS
from greenlot.planning.price_gains import (
    checked_min_gain,
    could_keep_price,
    kept_price_note,
    with_prices_kept,
)
from greenlot.planning.request import Request
from greenlot.planning.result_rows import (
    INVALID,
    Columns,
    own_figures,
    plan_columns,
    result_rows,
    texts,
)
from greenlot.planning.solve import best_plan
from greenlot.processes.pool import Map, Progress, open_pool, with_one_retry
from greenlot.solvers.exact.search import BLOCK
from greenlot.solvers.exact.solver import SolvesCatalogues
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver
from greenlot.verification.catalogue_verdict import settle
from greenlot.verification.result import MEANINGS, Result, Status, meaning_of
from greenlot.verification.status import void_bound_note

_PIECE_ROWS = 100_000  # results are handed on in pieces, so memory does not grow with the table
_SOLVER_TASK_ROWS = 4, 32  # more in a long table, since a task's first row starts from nothing
_FIRST_PASS_SHARE = 0.25


def solve_batch(
    table: ProductSource,
    solver: str | Solver = "exact",
    *,
    item: Item | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    extend: Extension | None = None,
    prove: bool = False,
    columns: Names | None = None,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
    min_gain: float | None = None,
) -> pd.DataFrame:
    """A row of results for each row of a DataFrame or file, or for each item of a list.

    A bad row gets the status "invalid" and a message. `item` gives every row its formulas and
    defaults, and a column may then hold one of its parameters.
    `time_limit`, `extend` and `prove` are for each row. Under an extension or formulas, `exact`
    gives way to the default of `solve`. An extension adds the column `objective`, and formulas add
    `cost_rate`, `lower_bound`, their decisions and their outputs.
    A row keeps its `current_price` where a change would gain less than `min_gain` per unit time.
    Each row's results are in its own units, and `time_limit` is in seconds.

    >>> import greenlot as gl
    >>> item = gl.load("berries")
    >>> gl.solve_batch([item, item.replace(unit_cost=9)])["status"].tolist()
    ['optimal', 'unprofitable']
    """
    if item is not None:
        require_item(item)
    products = read_products(table, table_options, item)
    for note in products.notes:
        warnings.warn(note, stacklevel=2)
    request = Request(solver, extend=extend, time_limit=time_limit, options=options, prove=prove)
    check_columns(products, request, columns)
    plans = pd.concat(batch_pieces(products, request, workers, scheduler, progress, min_gain))
    return chosen_columns(plans, columns)


def check_columns(products: Products, request: Request, columns: Names | None) -> None:
    """So that a misspelt name does not wait for the solves."""
    if columns is not None:
        results = _empty_results(0, request, _added_columns(products.with_formulas.values()))
        chosen_columns(result_rows(products, np.arange(0), results), columns)


def batch_pieces(
    products: Products,
    request: Request,
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
    min_gain: float | None = None,
) -> Iterator[pd.DataFrame]:
    request = request._replace(solver=get_solver(request.solver or "exact"))
    if request.time_limit is not None:
        positive("time_limit", request.time_limit)
    if min_gain is not None:
        min_gain = checked_min_gain(products, min_gain)
    total, valid, done = len(products.catalogue), products.valid, 0
    added = _added_columns(products.with_formulas.values())

    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        if progress:
            progress(done, total)

    with open_pool(workers, scheduler) as mapper:
        for first in range(0, max(total, 1), _PIECE_ROWS):
            rows = np.arange(first, min(first + _PIECE_ROWS, total))
            results = _empty_results(len(rows), request, added)
            for row in rows[~valid[rows]].tolist():
                results["message"][row - first] = products.errors[row]
            good = np.flatnonzero(valid[rows])
            advance(len(rows) - len(good))
            solve_these = functools.partial(_solved, mapper=mapper, request=request)
            for places, found in solve_these(products, rows[good]):
                for name, values in found.items():
                    results[name][good[places]] = values
                advance(len(places))
            if min_gain:
                _keep_prices(products, rows, results, min_gain, solve_these)
            yield result_rows(products, rows, results)


def _solved(
    products: Products, rows: Indices, mapper: Map, request: Request
) -> Iterator[tuple[Indices, Columns]]:
    """Sets of places in `rows` with their results, until every one has been given once."""
    has_formula = np.isin(rows, list(products.with_formulas))
    plain, own = np.flatnonzero(~has_formula), np.flatnonzero(has_formula)
    for some, found in solve_rows(products.catalogue.take(rows[plain]), mapper, request):
        yield plain[some], found
    items = {place: products.with_formulas[rows[place]] for place in own.tolist()}
    yield from _one_by_one(items.__getitem__, own, mapper, request)


def _keep_prices(
    products: Products,
    rows: Indices,
    results: Columns,
    min_gain: float,
    solve_these: Callable[[Products, Indices], Iterator[tuple[Indices, Columns]]],
) -> None:
    """Solve again at the current prices. A row that takes that plan takes its status and bound."""
    changed = np.flatnonzero(could_keep_price(products, rows, results["price"]))
    measure = "objective" if "objective" in results else "profit_rate"
    for some, found in solve_these(with_prices_kept(products, rows[changed]), rows[changed]):
        gains = results[measure][changed[some]] - found[measure]
        is_small = gains < min_gain
        kept = changed[some[is_small]]
        for name, values in found.items():
            results[name][kept] = np.broadcast_to(values, len(some))[is_small]
        for place, gain in zip(kept, gains[is_small], strict=True):
            results["message"][place] = (
                f"{results['message'][place]} {kept_price_note(gain)}".strip()
            )


def _added_columns(items: Iterable[Item]) -> list[str]:
    own = (("cost_rate", "lower_bound", *own_figures(item)) for item in items if has_formulas(item))
    return list(dict.fromkeys(name for names in own for name in names))


def _empty_results(count: int, request: Request, added: Sequence[str]) -> Columns:
    names = (*PLAN_FIELDS, *(["objective"] if request.extend else []), "upper_bound")
    numbers = {name: np.full(count, np.nan) for name in names}
    return {
        "status": texts(count, INVALID),
        **numbers,
        "solver": texts(count),
        "message": texts(count),
        **{name: np.full(count, np.nan) for name in added},
    }


def solve_rows(
    catalogue: Catalogue, mapper: Map, request: Request
) -> Iterator[tuple[Indices, Columns]]:
    """Sets of rows with their results, until every row has been given once."""
    left, solver = np.arange(len(catalogue)), get_solver(request.solver or "exact")
    if isinstance(solver, SolvesCatalogues) and len(catalogue) and not request.extend:
        blocks, unsettled = catalogue.blocks(BLOCK), []
        # A row that this leaves open is solved again alone, in the rest of its time.
        seconds = (request.time_limit or math.inf) * _FIRST_PASS_SHARE
        at_once = functools.partial(_catalogue_task, solver=solver, row_seconds=seconds)
        if request.time_limit:
            request = request._replace(time_limit=request.time_limit - seconds)
        for rows, (settled, found) in with_one_retry(mapper, at_once, catalogue.take, blocks):
            unsettled.append(rows[~settled])
            yield rows[settled], found
        left = np.concatenate(unsettled)
    yield from _one_by_one(catalogue.item, left, mapper, request)


def _one_by_one(
    item_at: Callable[[int], Item], rows: Indices, mapper: Map, request: Request
) -> Iterator[tuple[Indices, Columns]]:
    size = int(np.clip(len(rows) // 12, *_SOLVER_TASK_ROWS))
    tasks = [rows[first : first + size] for first in range(0, len(rows), size)]
    work = functools.partial(_solver_task, request=request)
    return with_one_retry(mapper, work, lambda some: [*map(item_at, some.tolist())], tasks)


def _catalogue_task(
    catalogue: Catalogue, solver: SolvesCatalogues, row_seconds: float
) -> tuple[Mask, Columns]:
    optima = solver.solve_catalogue(catalogue, row_seconds)
    fields, optimal, unprofitable, void = settle(catalogue, optima)
    has_plan, settled = optimal | void, optimal | unprofitable | void
    found = {name: np.where(has_plan, fields.get(name), np.nan)[settled] for name in PLAN_FIELDS}
    status, message = texts(len(catalogue), Status.OPTIMAL.value), texts(len(catalogue))
    status[unprofitable] = Status.UNPROFITABLE.value
    message[unprofitable] = MEANINGS[Status.UNPROFITABLE]
    status[void] = Status.FEASIBLE.value
    for row in np.flatnonzero(void).tolist():
        message[row] = void_bound_note(optima.upper_bound[row], fields.profit_rate[row])
    # A bound that stands is below its plan by rounding at most.
    bound = np.where(void, np.nan, np.fmax(optima.upper_bound, fields.profit_rate))
    return settled, found | {
        "upper_bound": bound[settled],
        "status": status[settled],
        "message": message[settled],
        "solver": solver.name,
    }


def _solver_task(items: Sequence[Item], request: Request) -> Columns:
    found = _empty_results(len(items), request, _added_columns(items))
    result = None
    for row, item in enumerate(items):
        try:
            result = best_plan(item, request, result)
        except UnsupportedError as error:
            found["status"][row], found["message"][row] = Status.NO_PLAN.value, str(error)
            continue
        except InputError as error:  # such as a level that this row does not offer
            is_the_rows = isinstance(error, ExtensionError) or has_formulas(item)
            if isinstance(error, OptionError) or not is_the_rows:
                raise
            found["message"][row] = str(error)
            continue
        numbers = plan_columns(item, result.plan) | {
            name: getattr(result, name) for name in ("objective", "upper_bound", "lower_bound")
        }
        for name in numbers.keys() & found.keys():
            found[name][row] = np.nan if numbers[name] is None else numbers[name]
        found["status"][row], found["solver"][row] = result.status.value, result.solver
        found["message"][row] = row_message(result)
    return found


def row_message(result: Result) -> str:
    if result.status == Status.OPTIMAL:
        return ""
    return " ".join([meaning_of(result), *(result.notes[-1:] if result.plan else result.notes)])
