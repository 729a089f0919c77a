"""CSV, TSV and their relatives, with every cell kept as text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from greenlot.errors import InputError
from greenlot.files.disk import to_utf8
from greenlot.files.tables.table import (
    HEADER_SEARCH_ROWS,
    Table,
    TableOptions,
    Wanted,
    check_size,
    find_header,
)
from greenlot.text import counted

_DELIMITERS = ",;\t|"
_OTHER_CONTENT = {
    "an HTML page": r"(?is)(<\?xml[^>]*>\s*)?<(!doctype html|!--|html|head|body|meta|table|div)",
    "XML": r"<\?xml",
    "JSON": r'\{\s*"|\[\s*[\[{]',
    "a PDF document": "%PDF-",
    "an SQLite database": "SQLite format",
    "a compressed file": "BZh[1-9]1AY|7zXZ",
}
_SAMPLE_BYTES = 200_000


def read_delimited(data: bytes, source: str, options: TableOptions, wanted: Wanted) -> Table:
    data, guessed = to_utf8(data, source, options.encoding)
    if data[-20:].rstrip().endswith(b"\n```"):  # pasted along with its Markdown fence
        data = data[: data.rindex(b"```")]
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    for kind, opening in _OTHER_CONTENT.items():
        if re.match(opening, sample.lstrip()):
            raise InputError(f"{source}: this is {kind}, not a table. Save it as CSV or .xlsx.")
    if sample.count("\0") > 10 + len(sample) / 100:
        raise InputError(f"{source}: this is not a table. Save it as CSV, .xlsx or Parquet.")
    tried = {mark: _first_rows(sample, mark) for mark in _DELIMITERS}
    delimiter = max(tried, key=lambda mark: find_header(tried[mark], wanted)[:2])
    _, filled, index = find_header(tried[delimiter], wanted)
    if not filled:
        raise InputError(f"{source}: the file is empty. It needs a header row and data.")
    headers = tried[delimiter][index]
    check_size(source, 0, sum(bool(header.strip()) for header in headers))

    lines = io.StringIO(sample, newline="").readlines()
    reader = csv.reader(lines, delimiter=delimiter)
    next(islice(reader, index, None))
    body = memoryview(data)[len("".join(lines[: reader.line_num]).encode()) :]
    spaced = f"{delimiter} " in lines[reader.line_num - 1]
    table = Table(source, headers, [], np.arange(0), point_is_default=delimiter == ",")
    quotes = data.count(b'"')
    if not quotes:  # otherwise a line may not be a row, and the rows are counted once read
        _check_line_count(source, data, len(data) - len(body), delimiter)
    if spaced and quotes and _has_open_quote(data, delimiter):
        raise InputError(f"{source}: a quote mark is never closed. Close or remove it.")
    # Arrow is many times faster, but takes only tidy files.
    if spaced or quotes % 2 or not _read_tidy(table, body, delimiter):
        _read_untidy(table, body, delimiter, spaced, index + 2)
    table.row_numbers = np.arange(len(table.columns[0])) + index + 2
    if guessed:
        table.notes.append(
            f"{source} is not UTF-8, so its encoding was taken to be Windows-1252. "
            "If names look wrong, give the right one with --encoding."
        )
    return table


def _check_line_count(source: str, data: bytes, start: int, delimiter: str) -> None:
    end = b"\n" if b"\n" in data else b"\r"
    lines = data.count(end, start) + (not data.endswith(end))
    try:
        check_size(source, lines, 0)
    except InputError:
        empty = re.compile(b"%s(?=[ \r%s]*%s)" % (end, re.escape(delimiter).encode(), end))
        check_size(source, lines - sum(1 for _ in empty.finditer(data, start - 1)), 0)


def _has_open_quote(data: bytes, delimiter: str) -> bool:
    """A quote mark inside a cell, as for inches, opens nothing."""
    opening = rb'(?:^|(?<=[\r\n%s])) *"' % re.escape(delimiter).encode()
    return any(not cell[1] for cell in re.finditer(opening + rb'(?:[^"]++|"")*+("?)', data))


def _first_rows(sample: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows.extend(islice(reader, HEADER_SEARCH_ROWS))
    except csv.Error:  # the rows so far still count
        return rows
    return rows


def _read_tidy(table: Table, body: memoryview, delimiter: str) -> bool:
    names = [str(index) for index in range(len(table.headers))]
    try:
        read = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return False
    table.columns = [pd.Series(column, dtype="str") for column in read.columns]
    return True


def _read_untidy(table: Table, body: memoryview, delimiter: str, spaced: bool, first: int) -> None:
    width = len(table.headers)
    text = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=spaced, strict=not spaced)
    needed = max(index for index, header in enumerate(table.headers) if header.strip()) + 1
    short: list[int] = []

    def padded() -> Iterator[list[str]]:
        number = first
        try:
            for row in reader:
                if any(cell.strip() for cell in row[width:]):
                    table.faults[number] = (
                        f"it has {len(row)} cells under {width} headers. "
                        f"Put quotes around any cell that holds {delimiter!r}."
                    )
                elif len(row) < needed and any(cell.strip() for cell in row):
                    short.append(number)
                yield (row + [""] * width)[:width]
                number += 1
        except csv.Error as error:
            raise InputError(
                f"{table.source}, row {number}: {error}. Look for a stray or missing quote mark."
            ) from None

    rows = padded()
    parts: list[list[Any]] = [[] for _ in range(width)]
    while batch := list(islice(rows, 50_000)):
        for part, cells in zip(parts, zip(*batch, strict=True), strict=True):
            part.append(pa.array(cells, pa.large_string()))
    table.columns = [pd.Series(pa.chunked_array(p, pa.large_string()), dtype="str") for p in parts]
    if short:
        table.notes.append(
            f"{table.source}: the header has more cells than {counted(len(short), 'row')}, "
            f"starting at row {short[0]}. The missing cells were read as empty."
        )
