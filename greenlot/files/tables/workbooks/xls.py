"""Excel's old .xls, through xlrd, which gives the number formats too."""

import functools
import io
import struct
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from greenlot.files.tables.workbooks.sheet import Merge, Sheet, SheetCells, Show, as_shown, trimmed

_FORMULA, _NO_RESULT, _EMPTY_TEXT = 0x06, b"\x03\0\0\0\0\0\xff\xff", b"\x17\0"
Places = set[tuple[int, int]]


def xls_sheets(data: bytes, show: Show) -> list[Sheet]:
    log = io.StringIO()
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=log)
    unworked = _never_computed(CompDoc(data, log).get_named_stream("Workbook") or b"")
    return [Sheet(s.name, functools.partial(_read, book, s, unworked, show)) for s in book.sheets()]


def _never_computed(records: bytes) -> Places:
    """A writer that computes nothing stores an empty text for every formula."""
    places, start = Places(), 0
    while start + 4 <= len(records):
        kind, size = struct.unpack_from("<HH", records, start)
        body, start = records[start + 4 : start + 4 + size], start + 4 + size
        if kind == _FORMULA and body[6:14] != _NO_RESULT:
            return set()
        if kind == _FORMULA and _EMPTY_TEXT not in body[22:]:
            places.add(struct.unpack_from("<HH", body))
    return places


def _read(book: Any, sheet: Any, unworked: Places, show: Show, most: int | None) -> SheetCells:
    def value(row: int, column: int) -> Any:
        cell = sheet.cell(row, column)
        is_blank_text = cell.ctype == xlrd.XL_CELL_TEXT and not cell.value
        return "=..." if is_blank_text and (row, column) in unworked else _value(book, cell, show)

    rows = range(sheet.nrows)[:most]
    return SheetCells(
        [trimmed([value(row, column) for column in range(sheet.row_len(row))]) for row in rows],
        [Merge(range(*span[:2]), range(*span[2:])) for span in sheet.merged_cells],
        {row for row, about in sheet.rowinfo_map.items() if about.hidden},
        {column for column, about in sheet.colinfo_map.items() if about.hidden},
    )


def _value(book: Any, cell: Any, show: Show) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            return as_shown(xlrd.xldate_as_datetime(cell.value, book.datemode), "General")
        except OverflowError:  # such as a barcode in a column of dates
            return int(cell.value)
    if cell.ctype != xlrd.XL_CELL_NUMBER:
        return cell.value or None
    try:
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    except LookupError:
        number_format = "General"
    return show(int(cell.value) if cell.value.is_integer() else cell.value, number_format)
