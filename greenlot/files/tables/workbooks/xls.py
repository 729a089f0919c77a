"""Excel's old .xls, through xlrd, which gives the number formats too."""

import functools
import io
from typing import Any

import xlrd

from greenlot.files.tables.workbooks.sheet import Grid, Merge, Sheet, as_shown, trimmed


def xls_sheets(data: bytes) -> list[Sheet]:
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    return [Sheet(sheet.name, functools.partial(_read, book, sheet)) for sheet in book.sheets()]


def _read(book: Any, sheet: Any, most: int | None) -> Grid:
    rows = range(sheet.nrows)[:most]
    return Grid(
        [trimmed([_value(book, cell) for cell in sheet.row(row)]) for row in rows],
        [Merge(range(*span[:2]), range(*span[2:])) for span in sheet.merged_cells],
        {row for row, about in sheet.rowinfo_map.items() if about.hidden},
        {column for column, about in sheet.colinfo_map.items() if about.hidden},
    )


def _value(book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return as_shown(xlrd.xldate_as_datetime(cell.value, book.datemode), "General")
    if cell.ctype != xlrd.XL_CELL_NUMBER:
        return cell.value or None
    try:
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    except LookupError:
        number_format = "General"
    return as_shown(int(cell.value) if cell.value.is_integer() else cell.value, number_format)
