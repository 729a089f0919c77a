"""Printed numbers, each with the rounding that its last digit allows."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import pandas as pd

from greenlot.files.cells.numbers import (
    in_header_unit,
    read_numbers,
    split_unit,
    unreadable_message,
)
from greenlot.files.tables.table import Displayed, Shown, Table

_LEFT_BLANK = ("-", "--", "–", "—", "−")  # as a journal prints an empty cell
_FLOAT_NOISE = 1e-9  # of the last place


class Printed(NamedTuple):
    """It stands for every number within `last_place`, so it may have been rounded or cut."""

    value: float
    last_place: float

    @property
    def low(self) -> float:
        return self.value - self.last_place

    @property
    def high(self) -> float:
        return self.value + self.last_place

    def rounds_from(self, exact: float) -> bool:
        """A whole unit away is not a rounding: a printed 16 is not 17."""
        return abs(exact - self.value) < self.last_place * (1 - _FLOAT_NOISE)

    def text_of(self, value: float) -> str:
        """A number to as many places as this one."""
        return f"{value:,.{max(-round(math.log10(self.last_place)), 0)}f}"

    def __str__(self) -> str:
        return self.text_of(self.value)


def with_plain_cells(table: Table) -> Table:
    """The table as every other command reads it, without the digits that a workbook shows."""
    columns = [
        pd.Series([c.cell if isinstance(c, Displayed) else c for c in column], dtype=object)
        if column.dtype == object
        else column
        for column in table.columns
    ]
    return replace(table, columns=columns)


def read_printed(
    table: Table, indices: Sequence[int], decimal: str | None, errors: dict[int, str]
) -> list[list[Printed | None]]:
    """For each column, a number or None in each row. Bad cells go into `errors`."""
    plain, columns = with_plain_cells(table), []
    for index, numbers in zip(indices, read_numbers(plain, indices, decimal), strict=True):
        values = in_header_unit(plain, index, numbers).tolist()
        header_scales = split_unit(table.headers[index])[1] in ("%", "¢")
        column: list[Printed | None] = []
        for row, (cell, value) in enumerate(zip(table.columns[index], values, strict=True)):
            if numbers.unreadable[row] and str(cell).strip() not in _LEFT_BLANK:
                errors.setdefault(row, unreadable_message(plain, row, index))
            has_sign = bool(numbers.percent[row] or numbers.cents[row])
            if math.isnan(value):
                column.append(None)
            elif isinstance(cell, Displayed):
                place = cell.last_place / (100 if header_scales and not has_sign else 1)
                column.append(Printed(round(value, -round(math.log10(place))), place))
            else:
                column.append(Printed(value, _last_place(cell, value, header_scales or has_sign)))
        columns.append(column)
    return columns


def _last_place(cell: object, value: float, is_in_hundredths: bool) -> float:
    """The value over its digits as a whole number, which holds for any decimal mark or unit."""
    if isinstance(cell, Shown):
        cell = cell.stored
    text = f"{float(cell):.15g}" if isinstance(cell, Real) else str(cell)
    mantissa = re.sub(r"(?<=[\d.,])[eE][+\-−]?\d+", "", text)
    digits = re.sub(r"\D", "", mantissa).lstrip("0")
    if value and digits:
        leading = float(f"0.{digits}")
        return 10.0 ** (round(math.log10(abs(value) / leading)) - len(digits))
    decimals = re.search(r"[.,](\d+)", mantissa)
    return 10.0 ** -(len(decimals[1] if decimals else "") + (2 if is_in_hundredths else 0))
