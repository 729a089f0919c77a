"""A sales history as the arrays that a demand fit needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.files.numbers import (
    Numbers,
    currency_notes,
    in_header_unit,
    read_numbers,
    split_unit,
    unreadable_message,
)
from greenlot.files.summary_rows import summary_rows
from greenlot.files.table import Table, TableOptions, Wanted, as_text
from greenlot.files.table_reading import TableSource, read_table
from greenlot.models.arithmetic import Array, Indices, Mask
from greenlot.models.fields import LARGEST_VALUE, fold
from greenlot.text import counted, quoted, suggestion

MAX_CATEGORIES = 100
_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"]


@dataclass(frozen=True)
class Sales:
    price: Array
    quantity: Array
    green: Array | None
    controls: dict[str, Array]
    instruments: dict[str, Array]
    notes: list[str]

    def take(self, rows: Indices) -> "Sales":
        return Sales(
            self.price[rows],
            self.quantity[rows],
            None if self.green is None else self.green[rows],
            {name: column[rows] for name, column in self.controls.items()},
            {name: column[rows] for name, column in self.instruments.items()},
            self.notes,
        )


def read_sales(
    source: TableSource,
    price: str,
    quantity: str,
    green: str | None,
    controls: Sequence[str],
    instruments: Sequence[str],
    where: Mapping[str, Any],
    options: TableOptions,
) -> Sales:
    measured = [price, quantity, *([green] if green else [])]
    used = [*measured, *controls, *instruments]
    wanted = frozenset(fold(name) for name in [*used, *where])

    def key(header: str) -> str | None:
        return next((k for k in map(fold, (header, split_unit(header)[0])) if k in wanted), None)

    table = read_table(source, options, Wanted(key, wanted))
    if table.faults:
        number, fault = min(table.faults.items())
        raise InputError(f"{table.source}, row {number}: {fault}")
    indices = [_column(table, name) for name in used]
    if len(set(indices)) < len(indices):
        twice = next(name for name, i in zip(used, indices, strict=True) if indices.count(i) > 1)
        raise InputError(f"the column {quoted(twice)} is given for two roles. Use it for one.")
    # The whole file is evidence for the decimal mark, so it is read before it is filtered.
    numbers = dict(zip(used, read_numbers(table, indices, options.decimal), strict=True))
    notes, chosen = list(table.notes), _filter(table, where)
    notes += currency_notes(list(numbers.values()))
    summaries = summary_rows(table, [numbers[name].values for name in measured])
    if summaries := [position for position in summaries if chosen[position]]:
        chosen[summaries] = False
        notes.append(
            f"Totals or averages were left out: {counted(len(summaries), 'row')}, starting at "
            f"{table.place(summaries[0])}."
        )

    labels, is_category, missing = {}, {}, np.zeros(len(table), dtype=bool)
    for name, index in zip(used, indices, strict=True):
        labels[name] = _labels(table.columns[index])
        if (labels[name][chosen] == "").all():
            raise InputError(f"{table.source}: the column {quoted(name)} is empty. Leave it out.")
        doubtful = labels[name].isin(_MISSING).to_numpy()
        texts = numbers[name].unreadable[chosen & ~doubtful]
        is_category[name] = name not in measured and (not texts.size or texts.mean() > 0.5)
        # Among categories, None and NA are names like any other.
        missing |= chosen & (labels[name].isin(["", "#n/a"]) if is_category[name] else doubtful)
        if not is_category[name]:
            numbers[name] = (
                numbers[name]._replace(values=in_header_unit(table, index, numbers[name]))
                if name == price
                else numbers[name]
            )
    if missing.any():
        notes.append(
            f"{missing.sum():,} row(s) with a missing value were left out, starting at "
            f"{table.place(int(missing.argmax()))}."
        )
    rows = np.flatnonzero(chosen & ~missing)
    columns: dict[str, dict[str, Array]] = {}
    for name, index in zip(used, indices, strict=True):
        if is_category[name]:
            columns[name] = _indicators(name, labels[name].iloc[rows])
        else:
            columns[name] = {name: _checked(table, index, numbers[name], rows, name in measured)}
    return Sales(
        columns[price][price],
        columns[quantity][quantity],
        columns[green][green] if green else None,
        {label: column for name in controls for label, column in columns[name].items()},
        {label: column for name in instruments for label, column in columns[name].items()},
        notes,
    )


def _column(table: Table, name: str) -> int:
    found = [i for i, header in enumerate(table.headers) if header == name]
    found = found or [i for i, header in enumerate(table.headers) if fold(header) == fold(name)]
    found = found or [
        i for i, h in enumerate(table.headers) if fold(split_unit(h)[0]) == fold(name)
    ]
    if len(found) > 1:
        raise InputError(f"{table.source}: two columns are called {quoted(name)}. Rename one.")
    if not found:
        raise InputError(
            f"{table.source}: there is no column {quoted(name)}.{suggestion(name, table.headers)} "
            f"The columns are {', '.join(map(quoted, table.headers[:40]))}."
        )
    return found[0]


def _labels(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    return as_text(cells).str.strip().str.normalize("NFKC").str.lower()


def _filter(table: Table, where: Mapping[str, Any]) -> Mask:
    """Rows that match every column's value, or one of its values. Letter case is ignored."""
    chosen = np.ones(len(table), dtype=bool)
    for name, given in where.items():
        index = _column(table, name)
        labels = _labels(table.columns[index])
        values = pd.Series(
            [str(v) for v in (given if isinstance(given, list | tuple | set) else [given])]
        )
        wanted = _labels(values)
        # 2017 matches 2017.0, but the code 00123 does not match 123.
        whole = r"^(-?\d+)\.0*$"
        matches = labels.str.replace(whole, r"\1", regex=True).isin(
            wanted.str.replace(whole, r"\1", regex=True)
        )
        if not (chosen & matches).any():
            seen = as_text(table.columns[index])[chosen].str.strip().unique()[:2000].tolist()
            raise InputError(
                f"{table.source}: no row has {name} = {quoted(values[0])}."
                f"{suggestion(values[0], seen)} Values there include "
                f"{', '.join(map(quoted, seen[:8]))}."
            )
        chosen &= matches.to_numpy()
    return chosen


def _checked(table: Table, index: int, numbers: Numbers, rows: Indices, measured: bool) -> Array:
    if (bad := rows[numbers.unreadable[rows]]).size:
        raise InputError(f"{table.source}, {unreadable_message(table, bad[0], index)}")
    values = numbers.values[rows]
    if (bad := rows[(np.abs(values) > LARGEST_VALUE) | (measured & (values < 0))]).size:
        raise InputError(
            f"{table.source}, {table.place(bad[0], index)}: {numbers.values[bad[0]]:g} is out of "
            "range. Mend or remove the row; net any returns against the same period's sales."
        )
    return values


def _indicators(name: str, labels: "pd.Series[Any]") -> dict[str, Array]:
    categories = sorted(labels.unique())
    if len(categories) > MAX_CATEGORIES:
        raise InputError(
            f"the column {quoted(name)} is text with over {MAX_CATEGORIES} different values. "
            "Group them, for example dates into months."
        )
    return {f"{name}={label}": (labels == label).to_numpy(dtype=float) for label in categories[1:]}
