"""Signs that a sales file is not what the user's options take it for."""

import re

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices
from greenlot.errors import InputError
from greenlot.files.cells.dates import read_dates
from greenlot.files.tables.table import Table
from greenlot.text import quoted

_CODE_NAME = (
    r"(?i)store|shop|branch|region|brand|code|weekday|month|season|quarter|day.?of"
    r"|(?:^|[\W_])(?:id|no|nr|dow|day|type)$"
)
_SAMPLE = 200


def codes_note(name: str, values: Array) -> str | None:
    distinct = pd.unique(values[np.isfinite(values)])
    if not 3 <= len(distinct) <= min(len(values) / 3, 100) or np.any(distinct % 1):
        return None
    if len(distinct) > 12 and not re.search(_CODE_NAME, name):
        return None
    return (
        f"The control {quoted(name)} has {len(distinct)} whole values, and was taken as an amount. "
        f"If they are codes, give --category {quoted(name)}."
    )


def transactions_note(
    table: Table, rows: Indices, product: Indices, quantity: Array, date: int | None
) -> str | None:
    """Many rows on each date give till lines away. With no dates, small whole quantities do."""
    if len(rows) < 6:
        return None
    sample = table.take(rows[:: len(rows) // _SAMPLE + 1])
    indices = range(len(table.headers)) if date is None else [date]
    for index in indices:
        if (days := _days(sample, index, date)) is not None:
            days = _days(table, index, date)
        if days is None:
            continue
        each = len(rows) / len(pd.unique(np.nan_to_num(days[rows]) * (product.max() + 1) + product))
        if each < 1.5:
            return None
        return (
            f"There are about {each:,.0f} rows for each date, so they look like transactions, and "
            f"each was taken for a whole period. Add them up with --date "
            f"{quoted(table.headers[index].strip())} --per day, or part products with --by."
        )
    if len(rows) < 100 or np.median(quantity) > 3 or np.mean(quantity == 0) > 0.02:
        return None
    return (
        "The quantities are small and hardly ever 0, so the rows look like transactions, and each "
        "was taken for a whole period. Add them up with --date COL --per day."
    )


def _days(table: Table, index: int, named: int | None) -> Array | None:
    """Any order of day and month tells the same dates apart."""
    header = table.headers[index]
    is_likely = index == named or re.search("(?i)date|datum|time|day|fecha", header)
    if not is_likely and not re.search(r"\d[-/.]\d+[-/.]\d", str(table.columns[index].iloc[0])):
        return None
    for order in ("dmy", "mdy"):
        try:
            dates = read_dates(table, index, order)
        except InputError:
            return None
        if np.isfinite(dates.days).mean() > 0.9 and (index == named or not dates.are_numbers):
            return dates.days
    return None
