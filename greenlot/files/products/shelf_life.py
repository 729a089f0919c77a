"""A product table's `shelf_life`: the longest that stock may be held, so a `max_stockout_time`."""

import re

import numpy as np
import pandas as pd

from greenlot.arrays import Array
from greenlot.files.cells.numbers import lenient_numbers
from greenlot.files.products.headers import Layout
from greenlot.files.tables.table import Table, TableOptions, as_text
from greenlot.models.fields import find_field, fold
from greenlot.text import quoted

SHELF_LIFE = "shelf_life"
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_UNIT = "|".join(_DAYS)
_HEADER = re.compile(rf"shelflife(?:[(\[,]?(?:in)?({_UNIT})s?[)\]]?)?")


def is_shelf_life(header: str) -> bool:
    return bool(_HEADER.fullmatch(fold(header)))


def read_shelf_life(
    table: Table, layout: Layout, options: TableOptions, errors: dict[int, str]
) -> Array | None:
    """In each row's time unit, and inf where it has none. A header or a cell may name a unit."""
    kept = set(map(fold, options.keep))
    columns = [index for index in layout.others if fold(table.headers[index]) not in kept]
    index = next((index for index in columns if is_shelf_life(table.headers[index])), None)
    if index is None:
        return None
    cells = as_text(table.columns[index]).str.strip().str.lower()
    parts = cells.str.extract(rf"(?s)^(.*?)\s*(?:({_UNIT})s?)?$")
    header_unit = _HEADER.sub(r"\1", fold(table.headers[index]))
    stated = parts[1].fillna("").replace("", header_unit)
    own = _time_units(table, layout)
    lives = lenient_numbers(parts[0])
    lives = lives * np.where(stated == "", 1.0, stated.map(_DAYS) / own.map(_DAYS))
    has_none = cells.isin(["", "none"]).to_numpy()
    is_good = (lives > 0) & np.isfinite(lives)
    for row in np.flatnonzero(~is_good & ~has_none).tolist():
        fix = "Write a number above 0, in the item's time unit, or leave it empty."
        if stated[row] and own[row] not in _DAYS:
            fix = f"It is in {stated[row]}s, so give the row a time_unit, such as day."
        errors.setdefault(
            row, f"{table.place(row, index)}: shelf_life is {quoted(cells[row])}. {fix}"
        )
    return np.where(is_good, lives, np.inf)


def _time_units(table: Table, layout: Layout) -> "pd.Series[str]":
    for index in layout.others:
        if find_field(table.headers[index]) == "time_unit":
            return as_text(table.columns[index]).str.strip().str.lower().str.removesuffix("s")
    return pd.Series("", index=range(len(table)), dtype="str")
