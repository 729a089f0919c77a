"""OpenDocument's .ods, read here because its libraries drop percent signs and error values."""

import datetime
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from greenlot.files.tables.table import check_size
from greenlot.files.tables.workbooks.sheet import Merge, Sheet, SheetCells, Show, as_shown

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)


def ods_sheets(archive: zipfile.ZipFile, source: str, show: Show) -> list[Sheet]:
    sheets, grid, row, column = [], SheetCells(), 0, 0
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            hidden = element.get(f"{_TABLE}visibility", "visible") != "visible"
            if element.tag == f"{_TABLE}table-column":
                count = min(_count(element, "columns-repeated"), 16_384)
                grid.hidden_columns.update(range(column, column + count) if hidden else ())
                column += count
            elif element.tag == f"{_TABLE}table-row":
                count = _count(element, "rows-repeated")
                if cells := _cells(element, row, grid, source, show):
                    check_size(source, row + count - 1000, 0)
                    grid.rows += [[] for _ in range(row - len(grid.rows))]
                    grid.rows += [list(cells) for _ in range(count)]
                    grid.hidden_rows.update(range(row, row + count) if hidden else ())
                row += count
                element.clear()
            elif element.tag == f"{_TABLE}table":
                sheets.append(_sheet(element.get(f"{_TABLE}name", ""), grid))
                grid, row, column = SheetCells(), 0, 0
    return sheets


def _sheet(name: str, grid: SheetCells) -> Sheet:
    return Sheet(name, lambda most: SheetCells(grid.rows[:most], grid.merges) if most else grid)


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", "1"))


def _cells(
    element: ElementTree.Element, row: int, grid: SheetCells, source: str, show: Show
) -> list[Any]:
    cells: list[Any] = []
    column = 0
    for cell in element:
        count = _count(cell, "columns-repeated")
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down * across > 1:
            grid.merges.append(Merge(range(row, row + down), range(column, column + across)))
        if (value := _value(cell, show)) is not None:
            check_size(source, 0, column + count)
            cells += [None] * (column - len(cells)) + [value] * count
        column += count
    return cells


def _value(cell: ElementTree.Element, show: Show) -> Any:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", "1")), 100)
    for name, spelled in (("line-break", "\n"), ("tab", "\t")):
        for mark in cell.iter(f"{_TEXT}{name}"):
            mark.text = spelled
    text = "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    kind, stored = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if kind == "date":
        try:
            day = datetime.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
        except ValueError:  # such as a barcode that is formatted as a date
            return text or None
        return as_shown(day, "General")
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "string":
        return cell.get(f"{_OFFICE}string-value") or text or None
    if not stored or text.startswith(("#", "Err:")):
        return text or _never_computed(cell)
    value = int(number) if (number := float(stored)).is_integer() else number
    if re.fullmatch(r"0\d+", text):
        return text
    if kind == "percentage":
        return show(value, f"{_digit_codes(text, 100 * number)}%")
    sides = re.split(r"[+-]?[\d.,][\d.,\s]*", text.replace('"', ""))
    codes = _digit_codes(text, number)
    return show(value, f'"{sides[0]}"{codes}"{sides[-1]}"' if len(sides) > 1 else "General")


def _digit_codes(text: str, number: float) -> str:
    """The number format of the digits that a cell shows, whichever its decimal mark is."""
    parts = re.search(r"(\d[\d.,\s']*?)(?:[.,](\d+))?([eE][+-]?\d+)?[^\d]*$", text)
    if parts is None:
        return "0"
    decimals = parts[2] or ""
    as_whole = float(re.sub(r"\D", "", parts[1]) + decimals)
    if not parts[3] and abs(as_whole - abs(number)) < 1 <= as_whole:  # the mark groups thousands
        decimals = ""
    return f"0.{'0' * len(decimals)}{'E+0' if parts[3] else ''}"


def _never_computed(cell: ElementTree.Element) -> str | None:
    """The formula, unless its stored result is an empty text that it could have given."""
    formula = cell.get(f"{_TABLE}formula", "").removeprefix("of:")
    is_empty_text = len(cell) and ('""' in formula or "[" in formula)
    return None if is_empty_text else formula or None
