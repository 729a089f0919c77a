"""Write tables atomically, in pieces, with users' text kept as text."""

import csv
import datetime
import io
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, atomic
from greenlot.files.tables.article import Names, chosen_columns, for_article
from greenlot.files.tables.markup import to_latex, to_markdown
from greenlot.text import printable, workbook_text

MAX_EXCEL_ROWS = 1_048_575
Pieces = Iterable[pd.DataFrame]
# What a spreadsheet would run as a formula. A signed number is harmless, and is left as typed.
_FORMULA = r"^[\t\r ]*[=+\-@]"
_SIGNED_NUMBER = r"^[+-](?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?%?$"


def write_table(frame: pd.DataFrame, path: PathLike, *, columns: Names | None = None) -> None:
    """Write .csv, .tsv, .xlsx, .parquet, .md or .tex. The path "-" is CSV on standard output.

    In .md and .tex, a table of plans or verdicts is cut to the columns that an article needs.
    `columns` chooses them instead, in any format.

    >>> import greenlot as gl
    >>> gl.write_table(gl.solve_batch([gl.load("berries")]), "plans.xlsx")
    """
    write_pieces([chosen_columns(frame, columns)], path)


def check_table_path(path: PathLike, rows: int = 0) -> str:
    suffix = ".csv" if str(path) == "-" else Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(
            f"{path}: cannot write this format. End the name in {', '.join(_WRITERS)}."
        )
    if suffix == ".xlsx" and rows > MAX_EXCEL_ROWS:
        raise InputError(
            f"{path}: Excel holds at most {MAX_EXCEL_ROWS:,} rows. Use .csv or .parquet."
        )
    return suffix


def write_pieces(pieces: Pieces, path: PathLike) -> None:
    """The pieces may be computed as they are asked for. `path` changes only after the last."""
    write = _WRITERS[check_table_path(path)]
    if str(path) == "-" and not hasattr(sys.stdout, "buffer"):  # as in Jupyter
        write(pieces, text := io.BytesIO())
        sys.stdout.write(text.getvalue().decode())
        return
    if str(path) == "-":
        sys.stdout.flush()
        write(pieces, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with atomic(path) as temporary, open(temporary, "wb") as file:
        write(pieces, file)


def _arrow(frame: pd.DataFrame) -> pa.Table:
    columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
    arrays = [
        pa.array(c.astype("str") if c.dtype == object else c, from_pandas=True) for c in columns
    ]
    return pa.table(arrays, names=[str(name) for name in frame.columns])


def _defused(array: Any) -> Any:
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if not (pa.types.is_string(array.type) or pa.types.is_large_string(array.type)):
        return array
    risky = pc.match_substring_regex(array, _FORMULA)
    if not pc.any(risky).as_py():
        return array
    risky = pc.and_not(risky, pc.match_substring_regex(array, _SIGNED_NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(array, 0, 0, "'"), array)


def _spelled_out(frame: pd.DataFrame) -> pd.DataFrame:
    shown = frame.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    return shown.rename(columns=lambda name: printable(str(name)))


def _delimited(delimiter: str) -> Callable[[Pieces, BinaryIO], None]:
    def write(pieces: Pieces, file: BinaryIO) -> None:
        from pyarrow import csv as arrow_csv

        options = arrow_csv.WriteOptions(include_header=False, delimiter=delimiter)
        on_terminal = file.isatty()
        for count, piece in enumerate(pieces):
            table = _arrow(_spelled_out(piece) if on_terminal else piece)
            if count == 0:
                header = io.StringIO()
                names = _defused(pa.array(table.column_names, pa.string())).to_pylist()
                csv.writer(header, delimiter=delimiter, lineterminator="\n").writerow(names)
                file.write(header.getvalue().encode())
            safe = pa.table(
                [_defused(column) for column in table.columns], names=table.column_names
            )
            arrow_csv.write_csv(safe, file, options)

    return write


def _parquet(pieces: Pieces, file: BinaryIO) -> None:
    from pyarrow import parquet

    tables = map(_arrow, pieces)
    first = next(tables)
    with parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table.cast(first.schema))


def _excel(pieces: Pieces, file: BinaryIO) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    # Collected first: a sheet that is abandoned halfway leaves openpyxl's own files behind.
    frames = list(pieces)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("greenlot")
    sheet.freeze_panes = "A2"
    for index, name in enumerate(frames[0].columns):
        letter = openpyxl.utils.get_column_letter(index + 1)
        sheet.column_dimensions[letter].width = max(len(str(name)) + 2, 14)

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if (
            value is None
            or value is pd.NA
            or value is pd.NaT
            or (isinstance(value, str) and not value)
        ):
            return None
        naive = isinstance(value, datetime.date | datetime.time) and not getattr(
            value, "tzinfo", None
        )
        if naive or (isinstance(value, int) and abs(value) < 10**15):
            return value
        text = WriteOnlyCell(sheet, workbook_text(str(value).replace("\r\n", "\n")))
        text.data_type = "s"  # or a leading = would make it a formula
        return text

    def rows() -> Iterator[Iterable[Any]]:
        yield frames[0].columns
        for frame in frames:
            yield from frame.astype(object).itertuples(index=False)

    for row in rows():
        sheet.append([cell(value) for value in row])
    packed = io.BytesIO()  # an archive that fails halfway complains again when it is collected
    book.save(packed)
    file.write(packed.getbuffer())


def _markup(render: Callable[[pd.DataFrame], str]) -> Callable[[Pieces, BinaryIO], None]:
    def write(pieces: Pieces, file: BinaryIO) -> None:
        file.write(render(for_article(pd.concat(list(pieces)))).encode())

    return write


_WRITERS: dict[str, Callable[[Pieces, BinaryIO], None]] = {
    ".csv": _delimited(","),
    ".tsv": _delimited("\t"),
    ".xlsx": _excel,
    ".parquet": _parquet,
    ".md": _markup(to_markdown),
    ".tex": _markup(to_latex),
}
