"""Numbers from a table's cells, however they were typed, a whole column at a time."""

import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from greenlot.errors import InputError
from greenlot.files.table import Table, as_text
from greenlot.models.arithmetic import Array, Mask
from greenlot.text import quoted

CURRENCY_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
_CURRENCY = rf"(?:(?:US|CA|AU|NZ|HK|[ACRS])?\p{{Sc}}|{CURRENCY_CODES}|kr\.?|zł|Kč|Rs\.?)"
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}


def _pattern(decimal: str, group: str) -> str:
    whole = (
        rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    )
    return rf"^[+-]?(?:(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)|\d*{decimal}?\d+[eE][+-]?\d+)$"


class Numbers(NamedTuple):
    """`values` is NaN where a cell is empty or `unreadable`."""

    values: Array
    unreadable: Mask
    has_percent: bool = False


def _mask(array: Any) -> Mask:
    return np.asarray(pc.fill_null(array, False).to_numpy(zero_copy_only=False), dtype=bool)


def _floats(text: Any) -> Array:
    return np.array(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False), dtype=float)


class _Column:
    """One column's cells, split into those that are numbers already and those that are text."""

    def __init__(self, cells: "pd.Series[Any]") -> None:
        self.ready = np.full(len(cells), np.nan)
        self.text: Any = None
        self.plain: Array | None = None  # the text's values, if all of it is in Python's form
        self.percent: Mask | None = None
        self._fits: dict[str, Mask] = {}
        if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
            self.ready = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            return
        if cells.dtype == object:
            typed = np.array(
                [isinstance(c, Real | Decimal) and not isinstance(c, bool) for c in cells],
                dtype=bool,
            )
            self.ready[typed] = cells[typed].to_numpy(dtype=float)
            cells = cells.mask(typed)
        text = pc.utf8_trim_whitespace(pa.array(as_text(cells), pa.large_string()))
        self.text = pc.if_else(pc.equal(text, ""), None, text)
        try:
            self.plain = _floats(self.text)
        except pa.ArrowInvalid:
            self._strip_signs()

    def _strip_signs(self) -> None:
        text = pc.replace_substring(pc.utf8_normalize(self.text, "NFKC"), "−", "-")
        text = pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")
        text = pc.replace_substring_regex(text, rf"^(-?)\s*{_CURRENCY}\s*", r"\1")
        self.percent = _mask(pc.ends_with(text, "%"))
        self.text = pc.replace_substring_regex(text, rf"\s*(?:{_CURRENCY}|%)$", "")

    def fits(self, decimal: str) -> Mask:
        if decimal not in self._fits:
            self._fits[decimal] = _mask(
                pc.match_substring_regex(self.text, _pattern(*_MARKS[decimal]))
            )
        return self._fits[decimal]

    def evidence(self) -> dict[str, int]:
        """How many cells can be read only with a decimal point, and only with a decimal comma."""
        point, comma = self.fits("point"), self.fits("comma")
        counts = {"point": int((point & ~comma).sum()), "comma": int((comma & ~point).sum())}
        return {decimal: count for decimal, count in counts.items() if count}

    def doubtful(self, marks: str) -> Mask:
        marked = _mask(pc.match_substring_regex(self.text, f"[{marks}]"))
        return marked & self.fits("point") & self.fits("comma")

    def read(self, decimal: str) -> Numbers:
        if self.text is None:
            return Numbers(np.where(np.isinf(self.ready), np.nan, self.ready), np.isinf(self.ready))
        if decimal == "point" and self.plain is not None:
            values = self.plain
        else:
            text = pc.if_else(pa.array(self.fits(decimal)), self.text, None)
            text = pc.replace_substring_regex(text, f"[{_MARKS[decimal][1]} '’]|^\\+", "")
            values = _floats(pc.replace_substring(text, ",", "."))
        has_percent = self.percent is not None and bool(self.percent.any())
        if has_percent:
            values[self.percent] /= 100
        filled = _mask(pc.is_valid(self.text))
        values = np.where(filled, values, self.ready)
        unreadable = (filled & np.isnan(values)) | np.isinf(values)
        return Numbers(np.where(unreadable, np.nan, values), unreadable, has_percent)


def read_numbers(table: Table, indices: Sequence[int], decimal: str | None) -> list[Numbers]:
    """The decimal mark comes from the option, else the column, else the other columns."""
    columns = [_Column(table.columns[index]) for index in indices]
    textual = [column for column in columns if column.text is not None]
    if decimal or (table.point_is_default and all(c.plain is not None for c in textual)):
        return [column.read(decimal or "point") for column in columns]
    seen = {mark for column in textual for mark in column.evidence()}
    numbers = []
    for index, column in zip(indices, columns, strict=True):
        own = column.evidence() if column.text is not None else {"point": 1}
        if own or len(seen) == 1:
            numbers.append(column.read(max(own, key=own.__getitem__) if own else min(seen)))
            continue
        doubtful = np.flatnonzero(
            column.doubtful("," if table.point_is_default and not seen else ".,")
        )
        if doubtful.size:
            cell = table.columns[index].iloc[doubtful[0]]
            raise InputError(
                f"{table.source}, {table.place(doubtful[0], index)}: {quoted(cell)} is ambiguous, "
                "as its mark may be a decimal one or separate thousands. Say which is the "
                "decimal mark with --decimal point or --decimal comma."
            )
        numbers.append(column.read("point"))
    return numbers


def unreadable_message(table: Table, position: int, index: int) -> str:
    cell = str(table.columns[index].iloc[position])
    fix = "Write a plain, finite number, with the same decimal mark as the other rows."
    if cell.startswith("="):
        fix = "If it is a formula, open the file in a spreadsheet and save it again."
    return f"{table.place(position, index)}: {quoted(cell)} is not a number. {fix}"


def ends_with_totals(table: Table, columns: Sequence[Array]) -> bool:
    """Whether the last row is labelled as a total, and holds the sum of some column."""
    if len(table) < 3:
        return False
    cells = [str(column.iloc[-1]).strip() for column in table.columns]
    labelled = any(
        re.fullmatch(r"(?i)(grand |sub-?)?(totals?|sum|summe):?", cell) for cell in cells
    )
    return labelled and any(
        column[-1] != 0 and np.isclose(column[-1], np.nansum(column[:-1]), rtol=1e-3)
        for column in columns
    )
