"""The one table reader: a DataFrame, a file or standard input, of any format."""

import gzip
import io
import os
import zlib

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, read_bytes, source_name
from greenlot.files.tables.table import (
    MAX_MEGABYTES,
    Table,
    TableOptions,
    Wanted,
    check_size,
    is_blank,
)
from greenlot.text import quoted

TableSource = pd.DataFrame | PathLike


def read_table(source: TableSource, options: TableOptions, wanted: Wanted) -> Table:
    """A file's format is told from its content. Its empty rows and columns are dropped."""
    if isinstance(source, pd.DataFrame):
        needed = [n for n in source.index.names if n not in source and wanted.key(str(n or ""))]
        return _from_frame(source.reset_index(needed) if needed else source, "the table")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a DataFrame or a file's path, not {quoted(source)}.")
    data, name = read_bytes(source, MAX_MEGABYTES), source_name(source)
    if data.startswith(b"\x1f\x8b"):
        data = _unzipped(data, name)
    if data.startswith(b"PAR1"):
        table = _from_parquet(data, name)
    elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from greenlot.files.tables.workbooks.reading import read_workbook

        table = read_workbook(data, name, options, wanted)
    else:
        from greenlot.files.tables.delimited import read_delimited

        table = read_delimited(data, name, options, wanted)
    table = _without_empties(table)
    check_size(name, len(table), len(table.headers))
    if not len(table):
        raise InputError(f"{name}: there are no data rows below the header.")
    return table


def _unzipped(data: bytes, source: str) -> bytes:
    limit = MAX_MEGABYTES * 10**6
    try:
        with gzip.open(io.BytesIO(data)) as file:
            parts, size = [], 0
            while size <= limit and (part := file.read(10**7)):
                parts.append(part)
                size += len(part)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: this gzip file is damaged ({error}). Make it again.") from None
    if size > limit:
        raise InputError(f"{source}: it unpacks to over {MAX_MEGABYTES:,} MB. Split it.")
    return b"".join(parts)


def _from_frame(frame: pd.DataFrame, source: str) -> Table:
    check_size(source, *frame.shape)
    columns = [frame.iloc[:, index].reset_index(drop=True) for index in range(frame.shape[1])]
    return Table(source, [str(name) for name in frame.columns], columns, np.arange(len(frame)) + 1)


def _from_parquet(data: bytes, source: str) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    def keep_integers(kind: pa.DataType) -> pd.ArrowDtype | None:
        return pd.ArrowDtype(kind) if pa.types.is_integer(kind) else None

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        check_size(source, file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas(ignore_metadata=True, types_mapper=keep_integers)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source}: this is not a readable Parquet file ({error}).") from None
    # pandas stores an index as columns, or an evenly spaced one in its own notes alone.
    for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("name") and index["name"] not in frame:
            numbers = np.arange(index["start"], index["stop"], index["step"])
            if len(numbers) == len(frame):
                frame.insert(0, index["name"], numbers)
        elif index == "__index_level_0__" and index in frame:
            is_row_number = pd.api.types.is_integer_dtype(frame[index])
            frame = (
                frame.drop(columns=index)
                if is_row_number
                else frame.rename(columns={index: "index"})
            )
    return _from_frame(frame, source)


def _without_empties(table: Table) -> Table:
    pairs = zip(table.headers, table.columns, strict=True)
    kept = [(h, column) for h, column in pairs if h.strip() or not is_blank(column).all()]
    table.headers, table.columns = [h for h, _ in kept], [column for _, column in kept]
    empty = np.arange(len(table))
    for column in table.columns:
        if empty.size:
            empty = empty[is_blank(column if empty.size == len(table) else column.iloc[empty])]
    return table.take(np.delete(np.arange(len(table)), empty)) if empty.size else table
