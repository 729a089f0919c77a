"""The one table reader: a DataFrame, or a CSV, TSV, Excel or Parquet file."""

import os

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, read_bytes
from greenlot.files.table import (
    MAX_MEGABYTES,
    Recognises,
    Table,
    TableOptions,
    check_size,
    is_blank,
)
from greenlot.text import quoted

TableSource = pd.DataFrame | PathLike


def read_table(source: TableSource, options: TableOptions, recognises: Recognises) -> Table:
    """A file's format is told from its content. Its empty rows and columns are dropped."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the table")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a DataFrame or a file's path, not {quoted(source)}.")
    data, name = read_bytes(source, MAX_MEGABYTES), str(source)
    if data.startswith(b"PAR1"):
        table = _from_parquet(data, name)
    elif data.startswith(b"PK\x03\x04"):
        from greenlot.files.workbook import read_workbook

        table = read_workbook(data, name, options, recognises)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or encrypted workbook. Save it as .xlsx or CSV.")
    else:
        from greenlot.files.delimited import read_delimited

        table = read_delimited(data, name, options, recognises)
    table = _without_empties(table)
    if not len(table):
        raise InputError(f"{name}: there are no data rows below the header.")
    return table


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
    return _from_frame(frame.drop(columns="__index_level_0__", errors="ignore"), source)


def _without_empties(table: Table) -> Table:
    pairs = zip(table.headers, table.columns, strict=True)
    kept = [(h, column) for h, column in pairs if h.strip() or not is_blank(column).all()]
    table.headers, table.columns = [h for h, _ in kept], [column for _, column in kept]
    empty = np.arange(len(table))
    for column in table.columns:
        if empty.size:
            empty = empty[is_blank(column if empty.size == len(table) else column.iloc[empty])]
    return table.take(np.delete(np.arange(len(table)), empty)) if empty.size else table
