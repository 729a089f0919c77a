"""A table as read from any source, before its cells are given a meaning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Indices
from greenlot.errors import InputError
from greenlot.text import quoted

MAX_MEGABYTES = 1000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000
HEADER_SEARCH_ROWS = 50


class Wanted(NamedTuple):
    """`key` says which wanted column a header is, if any. A table fits if it has all `required`.

    With `digits`, a workbook's numbers come as `Displayed` where their format fixes the digits.
    """

    key: Callable[[str], str | None]
    required: frozenset[str]
    digits: bool = False


@dataclass(frozen=True)
class Shown:
    """A workbook's number whose format changes what it means, such as a percentage."""

    stored: float
    meant: float  # NaN where the format cannot be understood
    is_percent: bool
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Displayed:
    """A workbook's number, and what one unit of the last digit that it shows is worth."""

    cell: float | Shown
    last_place: float

    def __str__(self) -> str:
        return str(self.cell)


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to settle what a table leaves open.

    `decimal` is "point" or "comma". `columns` maps a header to the field it holds, and `keep`
    lists headers that are no field, however much they look like one. With `no_totals`, no row is
    taken for a total or an average.
    """

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    keep: Sequence[str] = ()
    no_totals: bool = False

    def __post_init__(self) -> None:
        spelled = {".": "point", ",": "comma"}.get(self.decimal or "", self.decimal)
        if spelled not in (None, "point", "comma"):
            raise InputError(f"decimal is {quoted(self.decimal)}. Choose point or comma.")
        object.__setattr__(self, "decimal", spelled)


@dataclass
class Table:
    source: str
    headers: list[str]
    columns: list["pd.Series[Any]"]
    row_numbers: Indices  # as a spreadsheet would show them
    faults: dict[int, str] = field(default_factory=dict)  # by row number
    notes: list[str] = field(default_factory=list)
    point_is_default: bool = True  # whether 1.250 may be read as 1.25 with no other evidence
    files: Sequence[str] = ()  # if several were joined
    file_of: Indices | None = None  # each row's

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, position: int, column: int | None = None) -> str:
        row = f"row {self.row_numbers[position]}"
        if self.file_of is not None:
            row += f" of {self.files[self.file_of[position]]}"
        return row if column is None else f"{row}, column {quoted(self.headers[column].strip())}"

    def faults_by_position(self) -> dict[int, str]:
        positions = np.searchsorted(self.row_numbers, list(self.faults)).tolist()
        pairs = zip(positions, self.faults.items(), strict=True)
        return {position: f"row {number}: {fault}" for position, (number, fault) in pairs}

    def take(self, positions: Indices) -> "Table":
        columns = [column.iloc[positions].reset_index(drop=True) for column in self.columns]
        file_of = None if self.file_of is None else self.file_of[positions]
        return replace(
            self, columns=columns, row_numbers=self.row_numbers[positions], file_of=file_of
        )


def check_size(source: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"{source}: the table is over the limit of {MAX_ROWS:,} rows and "
            f"{MAX_COLUMNS:,} columns. Split it."
        )


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> tuple[int, int, int]:
    """How many headers are recognised, how many cells are filled, and the row's index.

    The header is the first row that scores best, which skips titles above it.
    """
    best = (0, 0, 0)
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        cells = [str(cell) for cell in row[:MAX_COLUMNS] if cell is not None and str(cell).strip()]
        known = len({cell for cell in cells if wanted.key(cell)})
        if known > best[0] or (not best[0] and len(cells) > best[1]):
            best = (known, len(cells), index)
    return best


def as_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """The cells as text, with "" for empty ones."""
    return column.astype("str").fillna("")


def as_stored(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """For a column that is only passed through."""
    if column.dtype != object or not any(isinstance(cell, Shown) for cell in column):
        return column
    return pd.Series([c.stored if isinstance(c, Shown) else c for c in column], dtype=object)


def is_blank(column: "pd.Series[Any]") -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return column.isna().to_numpy()
    return np.asarray(as_text(column).str.strip() == "", dtype=bool)
