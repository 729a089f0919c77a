"""A short table as a workbook that is ready to print."""

import io
import math
from collections.abc import Mapping

import openpyxl
import pandas as pd
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from greenlot.files.disk import PathLike, atomic
from greenlot.text import workbook_text

_WIDEST = 58  # characters, beyond which a cell wraps
_LINE = 15  # points


def write_printed_sheet(
    frame: pd.DataFrame, path: PathLike, title: str, formats: Mapping[str, str]
) -> None:
    """`formats` has the number formats of the numeric columns."""
    book = openpyxl.Workbook()
    sheet, widths = book.active, [_width(name, cells) for name, cells in frame.items()]
    sheet.title, rule = title, Border(bottom=Side(style="thin", color="BBBBBB"))
    aligned = [
        Alignment("right" if name in formats else "left", "top", wrap_text=True, indent=1)
        for name in frame
    ]
    for row, values in enumerate([list(frame), *frame.to_numpy(dtype=object).tolist()], 1):
        lines = 1
        for column, (name, value) in enumerate(zip(frame, values, strict=True)):
            cell = sheet.cell(row, column + 1)
            cell.border, cell.alignment = rule, aligned[column]
            if isinstance(value, str) and value:
                cell.value = workbook_text(value)
                cell.data_type = "s"  # or a leading = would make it a formula
                lines = max(lines, math.ceil(len(value) / (widths[column] - 3)))
            elif isinstance(value, float) and math.isfinite(value):
                cell.value, cell.number_format = value, formats[str(name)]
        sheet.row_dimensions[row].height = _LINE * min(lines, 20) + 3
    for cell, width in zip(sheet[1], widths, strict=True):
        cell.font, cell.fill = (
            Font("Calibri", 11, bold=True),
            PatternFill("solid", fgColor="DDEBF4"),
        )
        sheet.column_dimensions[get_column_letter(cell.column)].width = width
    sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.oddHeader.left.text, sheet.oddFooter.right.text = title, "Page &P of &N"
    book.save(packed := io.BytesIO())
    with atomic(path) as temporary:
        temporary.write_bytes(packed.getbuffer())


def _width(name: object, cells: "pd.Series[str]") -> int:
    longest = 7 if cells.dtype.kind == "f" else int(cells.str.len().to_numpy().max(initial=0))
    return min(max(longest, min(len(str(name)), 13)) + 4, _WIDEST)
