"""From a workbook to a table: the sheet that fits, its header, and its merged cells."""

import io
import warnings
import zipfile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.files.tables.table import (
    HEADER_SEARCH_ROWS,
    Table,
    TableOptions,
    Wanted,
    check_size,
    find_header,
)
from greenlot.files.tables.workbooks.sheet import (
    Sheet,
    SheetCells,
    Show,
    as_shown,
    check_unpacked_size,
    with_digits,
)
from greenlot.text import counted, listed, quoted


class _Header(NamedTuple):
    known: int
    filled: int
    cells: list[str]
    last_row: int


def read_workbook(data: bytes, source: str, options: TableOptions, wanted: Wanted) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            sheets = _sheets(data, source, with_digits if wanted.digits else as_shown)
            sheet, header, others = _choose(sheets, source, options.sheet, wanted)
            grid = sheet.read(None)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{source}: this is not a readable workbook ({error}). If it has a password, remove "
            "that. Then save it again as .xlsx."
        ) from None
    table = _table(grid, header, source)
    if others:
        table.notes.append(f"The sheet {sheet.name!r} was read, and not {listed(others)}.")
    return table


def _sheets(data: bytes, source: str, show: Show) -> list[Sheet]:
    if not data.startswith(b"PK"):
        from greenlot.files.tables.workbooks.xls import xls_sheets

        return xls_sheets(data, show)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(source, sum(entry.file_size for entry in archive.infolist()))
        names = archive.namelist()
        if "content.xml" in names:
            from greenlot.files.tables.workbooks.ods import ods_sheets

            return ods_sheets(archive, source, show)
    if not any(name.endswith("workbook.xml") for name in names):
        raise InputError(
            f"{source}: this is a ZIP archive or a document, and no workbook that can be read. "
            "Unpack it, or save the table as .xlsx or CSV."
        )
    from greenlot.files.tables.workbooks.xlsx import xlsx_sheets

    return xlsx_sheets(data, show)


def _choose(
    sheets: list[Sheet], source: str, name: str | None, wanted: Wanted
) -> tuple[Sheet, _Header, list[str]]:
    named = [sheet for sheet in sheets if name is None or sheet.name.casefold() == name.casefold()]
    if not named:
        names = listed(repr(sheet.name) for sheet in sheets)
        raise InputError(f"{source}: there is no sheet {quoted(name)}. The sheets are {names}.")
    found = [(sheet, _header(sheet.read(HEADER_SEARCH_ROWS + 1), wanted)) for sheet in named]
    fitting = [pair for pair in found if wanted.required <= set(map(wanted.key, pair[1].cells))]
    if len(fitting) > 1:
        names = listed(repr(sheet.name) for sheet, _ in fitting)
        raise InputError(f"{source}: the sheets {names} all fit. Choose one with --sheet.")
    sheet, header = max(fitting or found, key=lambda pair: pair[1][:2])
    if not header.filled:
        raise InputError(f"{source}: the sheet is empty. It needs a header row and data.")
    return sheet, header, [repr(s.name) for s, h in found if s is not sheet and h.filled > 1]


def _texts(row: list[Any]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]


def _header(grid: SheetCells, wanted: Wanted) -> _Header:
    """The best row, or the best pair of rows that merged cells tie together."""
    known, filled, index = find_header(grid.rows, wanted)
    best = _Header(known, filled, _texts(grid.rows[index]) if filled else [], index)
    for top in sorted({m.rows.start for m in grid.merges if m.rows.start + 1 < len(grid.rows)}):
        width = max(map(len, grid.rows[top : top + 2]))
        upper, lower = (
            _texts(row + [None] * (width - len(row))) for row in grid.rows[top : top + 2]
        )
        merges = [m for m in grid.merges if m.rows.start == top and m.columns.start < width]
        for merge in merges:
            for column in merge.columns[: width - merge.columns.start]:
                if lower[column]:
                    upper[column] = upper[merge.columns.start]
        cells = [_joined(above, below, wanted) for above, below in zip(upper, lower, strict=True)]
        known, filled, _ = find_header([cells], wanted)
        spans_both = index in (top, top + 1) and any(len(merge.rows) == 2 for merge in merges)
        if known > best.known or (known == best.known and spans_both):
            best = _Header(known, filled, cells, top + 1)
    return best


def _joined(above: str, below: str, wanted: Wanted) -> str:
    readings = (f"{above} {below}".strip(), f"{below} {above}".strip(), below, above)
    return next((text for text in readings if wanted.key(text)), below or above)


def _table(grid: SheetCells, header: _Header, source: str) -> Table:
    first = header.last_row + 1
    width = max(len(header.cells), *map(len, grid.rows[first:]), 0)
    filled = {c for row in grid.rows[first:] for c, cell in enumerate(row) if cell is not None}
    kept = sorted(filled | {column for column, text in enumerate(header.cells) if text.strip()})
    check_size(source, 0, len(kept))
    numbers = [number for number in range(first, len(grid.rows)) if grid.rows[number]]
    rows = {n: grid.rows[n] + [None] * (width - len(grid.rows[n])) for n in numbers}
    merges = [m for m in grid.merges if m.rows.start in rows and m.columns.start < width]
    headers = header.cells + [""] * (width - len(header.cells))
    for merge in merges:
        value = rows[merge.rows.start][merge.columns.start]
        # Text across columns is a heading, and a column with no header only widens its neighbour.
        across = [] if isinstance(value, str) else merge.columns[1 : width - merge.columns.start]
        for number in merge.rows[: len(grid.rows) - merge.rows.start]:
            for column in [merge.columns.start, *(c for c in across if headers[c].strip())]:
                if number in rows:
                    rows[number][column] = value
    columns = [pd.Series([row[c] for row in rows.values()], dtype=object) for c in kept]
    table = Table(source, [headers[c] for c in kept], columns, np.array(numbers, dtype=np.intp) + 1)
    table.notes += grid.notes
    if tall := [merge for merge in merges if len(merge.rows) > 1]:
        table.notes.append(
            f"{source}: a merged cell's value was used in each of its rows, starting at row "
            f"{min(merge.rows.start for merge in tall) + 1}."
        )
    if hidden := sorted(grid.hidden_rows & rows.keys()):
        table.notes.append(
            f"{source}: the data include {counted(len(hidden), 'hidden row')}, starting at row "
            f"{hidden[0] + 1}. To leave a row out, delete it."
        )
    if unseen := [quoted(headers[c]) for c in kept if c in grid.hidden_columns]:
        table.notes.append(f"{source}: hidden columns were read too: {listed(unseen)}.")
    return table
