"""Sales files of one layout, such as a month's export each, as one table."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Mask
from greenlot.errors import InputError
from greenlot.files.cells.columns import column_named, wanted_names
from greenlot.files.tables.reading import TableSource, read_table
from greenlot.files.tables.table import Table, TableOptions, as_text, check_size
from greenlot.models.fields import fold
from greenlot.text import counted

SalesSource = TableSource | Sequence[TableSource]
MAX_FILES = 1000


def read_files(source: SalesSource, names: Sequence[str], options: TableOptions) -> Table:
    """Each file must have the columns of these `names`, in any order."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not 1 <= len(sources) <= MAX_FILES:
        raise InputError(f"give 1 to {MAX_FILES:,} sales files, not {len(sources):,}.")
    tables, rows = [], 0
    for one in sources:
        table = read_table(one, options, wanted_names(names))  # type: ignore[arg-type]
        if table.faults:
            number, fault = min(table.faults.items())
            raise InputError(f"{table.source}, row {number}: {fault}")
        rows += len(table)
        check_size(f"{table.source}, with the files before it", rows, 0)
        tables.append(table)
    return tables[0] if len(tables) == 1 else _joined(tables, names)


def _joined(tables: list[Table], names: Sequence[str]) -> Table:
    """Of the columns that all have. The others, such as a receipt's number, tell lines apart."""
    first = tables[0]
    places = [[column_named(table, name) for name in names] for table in tables]
    for table, own in zip(tables, places, strict=True):
        for ours, theirs in zip(places[0], own, strict=True):
            if fold(first.headers[ours]) != fold(table.headers[theirs]):
                raise InputError(
                    f"{table.source} has the column {table.headers[theirs]!r} where {first.source} "
                    f"has {first.headers[ours]!r}. Give the files one layout, in one unit."
                )
    folded = [[fold(header) for header in table.headers] for table in tables]
    shared = [key for key in dict.fromkeys(folded[0]) if all(key in keys for keys in folded)]
    columns = []
    for key in shared:
        pairs = zip(tables, folded, strict=True)
        columns.append(_stacked([table.columns[keys.index(key)] for table, keys in pairs]))
    return Table(
        f"{first.source} and {counted(len(tables) - 1, 'more file')}",
        [first.headers[folded[0].index(key)] for key in shared],
        columns,
        np.concatenate([table.row_numbers for table in tables]),
        notes=list(dict.fromkeys(note for table in tables for note in table.notes)),
        point_is_default=all(table.point_is_default for table in tables),
        files=[table.source for table in tables],
        file_of=np.repeat(np.arange(len(tables)), [len(table) for table in tables]),
    )


def _stacked(parts: list["pd.Series[Any]"]) -> "pd.Series[Any]":
    if len({part.dtype for part in parts}) > 1:
        parts = [part.astype(object) for part in parts]
    return pd.concat(parts, ignore_index=True)


def repeated_days(table: Table, days: Array) -> Mask:
    """Where exports overlap: the lines of each day that an earlier file has, line for line.

    Two tills may have one quiet day alike, so half of the days that two files share must agree.
    """
    is_repeated = np.zeros(len(table), dtype=bool)
    if table.file_of is None:
        return is_repeated
    cells = pd.DataFrame(dict(enumerate(map(as_text, table.columns))))
    prints = pd.util.hash_pandas_object(cells, index=False).groupby([table.file_of, days]).sum()
    by_file = {
        file: dict(own.droplevel(0).items()) for file, own in prints.groupby(level=0, sort=True)
    }
    for (_, earlier), (file, later) in itertools.combinations(by_file.items(), 2):
        shared = earlier.keys() & later.keys()
        alike = [day for day in shared if earlier[day] == later[day]]
        if alike and 2 * len(alike) >= len(shared):
            is_repeated |= (table.file_of == file) & np.isin(days, np.array(alike))
    return is_repeated
