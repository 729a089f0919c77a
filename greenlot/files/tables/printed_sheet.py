"""Short tables as a workbook that is ready to print."""

import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import openpyxl
import pandas as pd
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from greenlot.files.disk import PathLike, atomic
from greenlot.text import workbook_text

_WIDEST = 48  # characters, beyond which a cell wraps
_LINE = 15  # points
_BOLD, _RULE = Font("Calibri", 11, bold=True), Border(bottom=Side(style="thin", color="BBBBBB"))
_HEADER, _TOTAL, _MARKED = (PatternFill("solid", fgColor=c) for c in ("DDEBF4", "F0F0F0", "FFF2CC"))


class PrintedSheet(NamedTuple):
    """Rows that are `marked` stand out. The columns `added_up` get a total, and a subtotal for each
    run of one value in the column `grouped_by`. The `footnotes` come last.
    """

    title: str
    frame: pd.DataFrame
    marked: Sequence[bool] = ()
    grouped_by: str = ""
    added_up: Sequence[str] = ()
    footnotes: Sequence[str] = ()


class _Row(NamedTuple):
    values: Sequence[Any]
    fill: PatternFill | None = None
    is_bold: bool = False


def write_printed_sheets(
    pages: Sequence[PrintedSheet], path: PathLike, formats: Mapping[str, str]
) -> None:
    """`formats` has the number formats of the numeric columns."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for page in pages:
        _write(book.create_sheet(page.title), page, formats)
    book.save(packed := io.BytesIO())
    with atomic(path) as temporary:
        temporary.write_bytes(packed.getbuffer())


def _rows(page: PrintedSheet) -> Iterator[_Row]:
    frame = page.frame.reset_index(drop=True)
    added_up = [name for name in page.added_up if name in frame]

    def total(label: str, rows: pd.DataFrame) -> _Row:
        sums = rows[added_up].sum(min_count=1).round(2)
        return _Row([label, *(sums.get(name) for name in frame.columns[1:])], _TOTAL, True)

    yield _Row(list(frame), _HEADER, True)
    is_grouped = page.grouped_by in frame
    for group, rows in frame.groupby(page.grouped_by, sort=False) if is_grouped else [("", frame)]:
        for place, values in zip(rows.index, rows.to_numpy(dtype=object).tolist(), strict=True):
            yield _Row(values, _MARKED if page.marked and page.marked[place] else None)
        if added_up and is_grouped:
            yield total(f"Subtotal, {str(group) or f'no {page.grouped_by}'}", rows)
    if added_up:
        yield total("Total", frame)


def _write(sheet: Any, page: PrintedSheet, formats: Mapping[str, str]) -> None:
    names, rows = list(map(str, page.frame)), list(_rows(page))
    widths = [_width(name, [row.values[i] for row in rows[1:]]) for i, name in enumerate(names)]
    aligned = [
        Alignment("right" if name in formats else "left", "top", wrap_text=True, indent=1)
        for name in names
    ]
    for number, row in enumerate(rows, 1):
        lines = 1
        for column, value in enumerate(row.values):
            cell = sheet.cell(number, column + 1)
            cell.border, cell.alignment = _RULE, aligned[column]
            if row.fill:
                cell.fill = row.fill
            if row.is_bold:
                cell.font = _BOLD
            if isinstance(value, str) and value:
                _set_text(cell, value)
                lines = max(lines, _lines(value, widths[column]))
            elif isinstance(value, float) and math.isfinite(value):
                cell.value, cell.number_format = value, formats[names[column]]
        sheet.row_dimensions[number].height = _LINE * min(lines, 20) + 3
    for number, note in enumerate(page.footnotes, len(rows) + 2):
        _set_text(sheet.cell(number, 1), note)
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.oddHeader.left.text, sheet.oddFooter.right.text = page.title, "Page &P of &N"


def _set_text(cell: Any, text: str) -> None:
    cell.value = workbook_text(text)
    cell.data_type = "s"  # or a leading = would make it a formula


def _lines(text: str, width: int) -> int:
    return 1 if len(text) <= width - 3 else len(textwrap.wrap(text[:2000], width - 3))


def _width(name: str, values: Sequence[Any]) -> int:
    """A header wraps, but not within a word."""
    sizes = [len(word) for word in name.split()]
    sizes += [len(value) for value in values if isinstance(value, str)]
    sizes += [len(f"{v:,.2f}") for v in values if isinstance(v, float) and math.isfinite(v)]
    return min(max(sizes, default=0) + 4, _WIDEST)
