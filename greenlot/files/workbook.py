"""Excel workbooks. Numbers stay numbers, and text stays text."""

import datetime
import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

import numpy as np
import openpyxl
import pandas as pd

from greenlot.errors import InputError
from greenlot.files.table import (
    HEADER_SEARCH_ROWS,
    Recognises,
    Table,
    TableOptions,
    check_size,
    find_header,
)
from greenlot.text import listed, quoted

MAX_UNPACKED_MEGABYTES = 500
_UNCOMPUTED_FORMULA = re.compile(rb"(?:</(?:\w+:)?f>|<f[^>]*/>)(?:<v\s*/>|<v></v>)?</(?:\w+:)?c>")


def read_workbook(data: bytes, source: str, options: TableOptions, recognises: Recognises) -> Table:
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            if (
                sum(entry.file_size for entry in archive.infolist())
                > MAX_UNPACKED_MEGABYTES * 10**6
            ):
                raise InputError(
                    f"{source}: the workbook unpacks to over {MAX_UNPACKED_MEGABYTES} MB. "
                    "Save it as CSV or Parquet."
                )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet, index = _choose_sheet(book, source, options.sheet, recognises)
            rows = [[_cell(cell) for cell in row] for row in sheet.iter_rows(min_row=index + 1)]
            if _UNCOMPUTED_FORMULA.search(archive.read(sheet._worksheet_path)):
                _show_uncomputed_formulas(data, sheet.title, index, rows)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(
            f"{source}: this is not a readable Excel workbook ({error}). Save it again as .xlsx."
        ) from None
    width = max(map(len, rows))
    check_size(source, len(rows) - 1, width)
    header, *body = (row + [None] * (width - len(row)) for row in rows)
    columns = [pd.Series([row[i] for row in body], dtype=object) for i in range(width)]
    headers = ["" if cell is None else str(cell) for cell in header]
    return Table(source, headers, columns, np.arange(len(body)) + index + 2)


def _choose_sheet(
    book: Any, source: str, wanted: str | None, recognises: Recognises
) -> tuple[Any, int]:
    names = listed(repr(sheet.title) for sheet in book.worksheets)
    sheets = [
        s for s in book.worksheets if wanted is None or s.title.casefold() == wanted.casefold()
    ]
    if not sheets:
        raise InputError(f"{source}: there is no sheet {quoted(wanted)}. The sheets are {names}.")
    found = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs write wrong ones, which would cut rows off
        first = list(islice(sheet.iter_rows(values_only=True), HEADER_SEARCH_ROWS))
        found.append((find_header(first, recognises), sheet))
    (known, filled, index), sheet = max(found, key=lambda pair: pair[0][:2])
    rivals = [repr(other.title) for score, other in found if score[0] >= max(2, known / 2)]
    if len(rivals) > 1:
        raise InputError(f"{source}: the sheets {listed(rivals)} all fit. Choose one with --sheet.")
    if not filled:
        raise InputError(f"{source}: the sheet is empty. It needs a header row and data.")
    return sheet, index


def _cell(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a code such as 00123
    return value


def _show_uncomputed_formulas(data: bytes, title: str, index: int, rows: list[list[Any]]) -> None:
    """A formula with no stored value would read as an empty cell, and so as a default."""
    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
    sheet.reset_dimensions()
    for row, formulas in zip(
        rows, sheet.iter_rows(min_row=index + 1, values_only=True), strict=True
    ):
        row[:] = [
            formula if value is None else value
            for value, formula in zip(row, formulas, strict=True)
        ]
