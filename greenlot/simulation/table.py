"""Simulate each row of a product table."""

import functools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import GreenlotError, InputError, InputNote
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.tables.table import TableOptions, as_text
from greenlot.models.item import Item
from greenlot.planning.batch import RowSettings, best_plan, row_message
from greenlot.planning.result_rows import INVALID, Columns, result_rows, texts
from greenlot.processes.compiling import thread_count
from greenlot.processes.pool import Progress, open_pool, with_one_retry
from greenlot.simulation.runs import LOOP
from greenlot.simulation.simulate import checked_conditions, simulate
from greenlot.text import quoted

MAX_ROWS = 100_000
SIMULATED = "simulated"
ROW_CONDITIONS = ("lead_time", "shelf_life", "dispersion")
_PAIRED = (
    "profit_rate",
    "fill_rate",
    "waste_share",
    "order_quantity",
    "average_stock",
    "demand_rate",
)
_POLICY = ("price", "cycle_time", "green_level", "order_up_to", "safety_stock")
_ROWS_FOR_WORKERS = 40  # fewer untuned ones are done before a worker has started


def simulate_batch(
    table: ProductSource,
    *,
    lead_time: float | None = None,
    shelf_life: float | None = None,
    dispersion: float | None = None,
    pattern: str | Iterable[float] | None = None,
    issue: str = "oldest",
    policy: str | None = None,
    tune: bool = False,
    seed: int = 0,
    precision: float = 0.005,
    workers: int | None = None,
    scheduler: str | None = None,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Each row's best plan under random demand, with planned figures beside the simulated ones.

    The keywords are those of `simulate`. Unless they are given, `lead_time`, `shelf_life` and
    `dispersion` come from columns of those names. Every row gets the same seed, so its result is
    that of `simulate`, whatever the number of `workers`. That is by default one for each core.

    >>> import greenlot as gl
    >>> list(gl.simulate_batch([gl.load("berries")], lead_time=1)["policy"])
    ['projected']
    """
    products = read_products(table, table_options)
    for note in products.notes:
        warnings.warn(note, InputNote, stacklevel=2)
    if (count := len(products.catalogue)) > MAX_ROWS:
        raise InputError(f"simulate takes at most {MAX_ROWS:,} rows. Split the table.")
    stated = dict(zip(ROW_CONDITIONS, (lead_time, shelf_life, dispersion), strict=True))
    given = {name: value for name, value in stated.items() if value is not None}
    shared = checked_conditions(policy, seed, precision, pattern=pattern, issue=issue, **given)
    settings: dict[str, Any] = {
        "pattern": pattern if isinstance(pattern, str | None) else shared.pattern,
        **given,
    }
    settings |= {
        "issue": issue,
        "policy": policy,
        "tune": tune,
        "seed": seed,
        "precision": precision,
    }
    own, faults = row_conditions(products, given)
    results = _empty_results(count)
    for row, message in (faults := faults | products.errors).items():
        results["message"][row] = message
    rows = [row for row in range(count) if row not in faults]
    if workers is None:
        pays = len(rows) > (3 if tune else _ROWS_FOR_WORKERS) and scheduler is None
        workers = min(thread_count(), len(rows)) if pays else 1
    if workers > 1:
        LOOP.compiled()  # once, and not in every worker
    with open_pool(workers, scheduler) as mapper:
        work = functools.partial(_simulated, settings=settings)
        found = with_one_retry(mapper, work, lambda row: (products.item(row), own[row]), rows)
        for done, (row, cells) in enumerate(found, 1):
            for name, value in cells.items():
                results[name][row] = value
            if progress:
                progress(done, len(rows))
    return result_rows(products, np.arange(count), results)


def row_conditions(
    products: Products, given: Mapping[str, float]
) -> tuple[list[dict[str, float]], dict[int, str]]:
    """What each row's cells add to the given conditions, and the rows where one is no number."""
    own: list[dict[str, float]] = [{} for _ in range(len(products.catalogue))]
    faults = {}
    for name in ROW_CONDITIONS:
        if name not in given and (cells := products.cells_under(name)) is not None:
            pairs = zip(products.numbers_under(name).tolist(), as_text(cells), strict=True)
            for row, (value, text) in enumerate(pairs):
                if np.isfinite(value):
                    own[row][name] = value
                elif text.strip().lower() not in ("", "none"):
                    faults[row] = (
                        f"{name} is {quoted(text)}. Write a number, in the item's time unit."
                    )
    return own, faults


def _empty_results(count: int) -> Columns:
    paired = [name for figure in _PAIRED for name in (f"planned_{figure}", figure)]
    paired[2:2] = ["profit_from", "profit_to"]
    return {
        "status": texts(count, INVALID),
        "policy": texts(count),
        **{name: np.full(count, np.nan) for name in (*_POLICY, *paired)},
        "levels": texts(count),
        "message": texts(count),
    }


def _simulated(task: tuple[Item, Mapping[str, Any]], settings: Mapping[str, Any]) -> dict[str, Any]:
    item, own = task
    try:
        if (result := best_plan(item, None, RowSettings())).plan is None:
            return {"status": result.status.value, "message": row_message(result)}
        found = simulate(item, result, **settings, **own)
    except GreenlotError as error:
        return {"message": str(error)}
    cells = {name: getattr(found, name) for name in ("policy", *_POLICY)}
    for name in _PAIRED:
        cells |= {f"planned_{name}": getattr(found.plan, name), name: found.simulated[name]}
    cells["profit_from"], cells["profit_to"] = found.profit_interval
    levels = " ".join(map(str, found.levels)) if len(found.levels) > 1 else ""
    return cells | {"status": SIMULATED, "levels": levels, "message": " ".join(found.notes)}
