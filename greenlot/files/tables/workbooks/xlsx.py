"""Excel's .xlsx, through openpyxl."""

import functools
import io
import re
import zipfile
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from greenlot.files.tables.workbooks.sheet import Merge, Sheet, SheetCells, Show, trimmed

_TRUE = rb"""=["'](?:1|true)["']"""
_STYLES = "xl/styles.xml"


def xlsx_sheets(data: bytes, show: Show) -> list[Sheet]:
    notes = []
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (IndexError, KeyError, TypeError, ValueError):
        data = _without_styles(data)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        notes = ["The workbook's styles are broken, so dates and percentages are plain numbers."]
    return [Sheet(s.title, functools.partial(_read, data, s, notes, show)) for s in book.worksheets]


def _without_styles(data: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in set(old.namelist()) - {_STYLES}:
            new.writestr(name, old.read(name))
    return packed.getvalue()


def _read(data: bytes, sheet: Any, notes: list[str], show: Show, most: int | None) -> SheetCells:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut rows off
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read(sheet._worksheet_path)
        books = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    grid = SheetCells(notes=list(notes))
    cells = islice(sheet.iter_rows(), most)
    if most is None and re.search(rb"<(?:\w+:)?f[ />]", xml):
        recalculates = any(re.search(b"fullCalcOnLoad" + _TRUE, book) for book in books)
        written = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
        written.reset_dimensions()
        for row, typed in zip(cells, written.iter_rows(), strict=True):
            pairs = zip(row, typed, strict=True)
            grid.rows.append(trimmed([_computed(*pair, recalculates, show) for pair in pairs]))
    else:
        grid.rows = [trimmed([_value(cell, show) for cell in row]) for row in cells]
    for span in re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
        left, top, right, bottom = range_boundaries(span.decode())
        grid.merges.append(Merge(range(top - 1, bottom), range(left - 1, right)))
    hidden = rb"<(?:\w+:)?(row|col)\s([^>]*\bhidden" + _TRUE + rb"[^>]*)"
    for kind, tag in re.findall(hidden, xml) if most is None and b"hidden=" in xml else ():
        at = {key: int(number) for key, number in re.findall(rb"""(\w+)=["'](\d+)""", tag)}
        if kind == b"col":
            grid.hidden_columns.update(range(at[b"min"] - 1, min(at[b"max"], 16_384)))
        elif b"r" in at:
            grid.hidden_rows.add(at[b"r"] - 1)
    return grid


def _value(cell: Any, show: Show) -> Any:
    if cell.value is None:
        return None
    try:
        number_format = cell.number_format or "General"
    except IndexError:  # the cell points to a style that is not there
        number_format = "General"
    return show(cell.value, number_format)


def _computed(cell: Any, typed: Any, recalculates: bool, show: Show) -> Any:
    """A formula that was never worked out shows as its text, so that it is no 0 and no default."""
    missing = cell.value is None and cell.data_type != "str"  # a computed "" has that type
    if typed.data_type == "f" and (missing or (recalculates and cell.value in (0, "0"))):
        return str(getattr(typed.value, "text", typed.value))
    return _value(cell, show)
