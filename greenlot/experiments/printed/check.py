"""Check every row of a table of printed optima."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from greenlot.errors import InputError, InputNote
from greenlot.experiments.printed.cases import (
    PrintedCase,
    PrintedTable,
    figures_of,
    objective_name,
    read_cases,
    shared_model,
)
from greenlot.experiments.printed.verdicts import Finding, judge_case
from greenlot.files.tables.article import Names, chosen_columns
from greenlot.files.tables.reading import TableSource
from greenlot.files.tables.table import TableOptions
from greenlot.models.fields import finite_number, positive
from greenlot.models.item import Item, require_item
from greenlot.planning.result_rows import INVALID
from greenlot.processes.pool import Progress, open_pool, with_one_retry

TOLERANCE = 1e-4


@dataclass(frozen=True)
class Settings:
    tolerance: float = TOLERANCE
    time_limit: float | None = None
    workers: int = 1
    scheduler: str | None = None
    columns: Names | None = None

    def __post_init__(self) -> None:
        if not 0 <= finite_number("tolerance", self.tolerance) < 1:
            raise InputError(
                f"tolerance is {self.tolerance:g}, but is a share below 1. For 0.1%, give 0.001."
            )
        if self.time_limit is not None:
            positive("time_limit", self.time_limit)


def check(
    item: Item,
    table: TableSource,
    *,
    tolerance: float = TOLERANCE,
    columns: Names | None = None,
    time_limit: float | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Hold each row of a table of printed optima against the item's model.

    A column named for a field, limit or parameter sets it, and `printed_NAME` gives a printed
    decision, plan field or output. That stands for all within one unit of its last digit, so give
    it as text where it ends in 0. The table comes back with `true_NAME`, `best_NAME`, `shortfall`,
    `verdict` and `message`. `shortfall` and `tolerance` are shares of the best objective, and
    `time_limit` is in seconds for each solve.

    >>> import greenlot as gl
    >>> import pandas as pd
    >>> printed = pd.DataFrame({"printed_price": ["5.05", "5.60"]})
    >>> gl.check(gl.load("berries"), printed)["verdict"].tolist()
    ['confirmed', 'not_best']
    """
    require_item(item)
    settings = Settings(tolerance, time_limit, workers, scheduler, columns)
    checked = checked_table(item, table, settings, table_options or TableOptions(), progress)
    return chosen_columns(checked, columns)


def checked_table(
    item: Item,
    table: TableSource,
    settings: Settings,
    options: TableOptions,
    progress: Progress | None,
) -> pd.DataFrame:
    """With every column, whichever were chosen."""
    printed = read_cases(item, table, options)
    for note in printed.notes:
        warnings.warn(note, InputNote, stacklevel=3)
    if settings.columns is not None:  # a misspelt name should not wait for the solves
        chosen_columns(_with_findings(item, printed, {}, settings), settings.columns)
    return _with_findings(item, printed, findings_of(printed, settings, progress), settings)


def findings_of(
    printed: PrintedTable, settings: Settings, progress: Progress | None = None
) -> dict[int, Finding | str]:
    """By row, a finding, or why the row's item could not be solved."""
    findings: dict[int, Finding | str] = {}
    work = functools.partial(_judged, settings=settings)
    with open_pool(settings.workers, settings.scheduler) as mapper:
        rows = list(printed.cases)
        for row, finding in with_one_retry(mapper, work, printed.cases.__getitem__, rows):
            findings[row] = finding
            if progress:
                progress(len(findings), len(rows))
    return findings


def _judged(case: PrintedCase, settings: Settings) -> Finding | str:
    try:
        return judge_case(case, settings.tolerance, settings.time_limit)
    except InputError as error:
        return str(error)


def _with_findings(
    item: Item, printed: PrintedTable, findings: dict[int, Finding | str], settings: Settings
) -> pd.DataFrame:
    names = list(dict.fromkeys([*printed.headers, objective_name(item)]))
    found = [findings.get(row, printed.errors.get(row, "")) for row in range(len(printed.frame))]
    added = pd.DataFrame([_cells(item, names, one) for one in found], index=printed.frame.index)
    # The results of an earlier check give way, so that its output can be checked again.
    kept = printed.frame.loc[:, ~printed.frame.columns.isin(added.columns)]
    checked = pd.concat([kept, added], axis=1)
    sources = {one.bound_source for one in found if isinstance(one, Finding) and one.bound_source}
    typical, varied = shared_model(item, printed)
    checked.attrs["check"] = {  # plain data, for the page
        "item": typical.to_dict(),
        "varied": varied,
        "tolerance": settings.tolerance,
        "bound_sources": sorted(sources),
        "notes": printed.notes,
        "printed": printed.headers,
    }
    return checked


def _cells(item: Item, names: Sequence[str], finding: Finding | str) -> dict[str, Any]:
    if isinstance(finding, str):
        plan = best = None
        outcome = {"shortfall": float("nan"), "verdict": INVALID, "message": finding}
    else:
        plan, best = finding.plan, finding.best
        outcome = {
            "shortfall": finding.shortfall,
            "verdict": finding.verdict.value,
            "message": finding.message,
        }
    true, optimal = figures_of(item, plan), figures_of(item, best)
    cells = {f"true_{name}": true[name] for name in names}
    return cells | {f"best_{name}": optimal[name] for name in names} | outcome
