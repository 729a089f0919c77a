"""The dates that `--since` and `--until` allow."""

import datetime

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Mask
from greenlot.errors import InputError
from greenlot.files.cells.dates import read_dates, spelled_day
from greenlot.files.tables.table import Table
from greenlot.text import plain, quoted

GivenDate = str | int | datetime.date


def spelled_date(day: float, is_number: bool) -> str:
    return plain(day) if is_number else spelled_day(day)


def outside(
    days: Array,
    are_numbers: bool,
    since: GivenDate | None,
    until: GivenDate | None,
    order: str | None,
) -> Mask:
    """Both ends count as inside."""
    first = -np.inf if since is None else _day("since", since, are_numbers, order)
    last = np.inf if until is None else _day("until", until, are_numbers, order)
    if first > last:
        raise InputError(f"since is {since}, which is after until, {until}. Swap them.")
    is_outside, dated = (days < first) | (days > last), days[np.isfinite(days)]
    if dated.size and is_outside.sum() == dated.size:
        ends = (spelled_date(day, are_numbers) for day in (dated.min(), dated.max()))
        raise InputError(
            f"no sale is within --since and --until. The sales run from {' to '.join(ends)}."
        )
    return np.asarray(is_outside)


def _day(name: str, given: GivenDate, is_number: bool, order: str | None) -> float:
    table = Table(f"--{name}", [name], [pd.Series([str(given)], dtype="str")], np.ones(1, np.intp))
    found = read_dates(table, 0, order)
    if np.isnan(found.days[0]) or found.are_numbers != is_number:
        example = "a period's number, as the file has" if is_number else "it as 2026-03-31"
        raise InputError(f"{name} is {quoted(str(given))}, which is not a date. Write {example}.")
    return float(found.days[0])
