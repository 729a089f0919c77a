"""The rows of a table as items that share one item's formulas, or that minimise their cost."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.files.cells.numbers import (
    in_header_unit,
    read_numbers,
    split_unit,
    unreadable_message,
)
from greenlot.files.tables.table import Table, TableOptions, as_text
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import LABELS, find_field, fold
from greenlot.models.formulas.tables import OBJECTIVES, TABLES
from greenlot.models.item import MODEL_KEYS, Item, has_formulas
from greenlot.text import quoted

MAX_ROWS = 100_000
OBJECTIVE = "objective"


def parameter_columns(table: Table, base: Item | None, options: TableOptions) -> dict[str, int]:
    """A parameter's own spelling beats a field's symbol. In any other, the field comes first."""
    own, kept = base.parameters if base else {}, set(map(fold, options.keep))
    by_folded = {fold(name): name for name in own}
    columns: dict[str, int] = {}
    for index, header in enumerate(table.headers):
        bare = split_unit(header)[0].strip()
        name = bare if bare in own else None if find_field(bare) else by_folded.get(fold(bare))
        if name in columns:
            raise InputError(f"{table.source}: two columns give {name}. Rename or delete one.")
        if name and fold(header) not in kept:
            columns[name] = index
    return columns


def states_objectives(cells: "pd.Series[Any]") -> bool:
    """A column of this name may also be a shop's own, or the results of an extension."""
    return bool(as_text(cells).str.strip().str.lower().isin(OBJECTIVES).any())


def read_objectives(
    table: Table, base: Item | None, options: TableOptions, errors: dict[int, str]
) -> dict[int, str]:
    """For the rows that the built-in search cannot solve: those with formulas, or of least cost."""
    default = base.objective if base else "profit"
    headers = [] if OBJECTIVE in map(fold, options.keep) else list(map(fold, table.headers))
    index = headers.index(OBJECTIVE) if OBJECTIVE in headers else None
    has_tables = base is not None and any(getattr(base, name) for name in TABLES)
    if index is None or not states_objectives(table.columns[index]):
        return dict.fromkeys(range(len(table)), default) if base and has_formulas(base) else {}
    stated = as_text(table.columns[index]).str.strip().str.lower().replace("", default)
    for row in np.flatnonzero(~stated.isin(OBJECTIVES)).tolist():
        fault = f"objective is {quoted(stated[row])}. Choose profit or cost."
        errors.setdefault(row, f"{table.place(row, index)}: {fault}")
    return {row: own for row, own in enumerate(stated) if has_tables or own == "cost"}


def rows_with_formulas(
    base: Item | None,
    objectives: Mapping[int, str],
    table: Table,
    catalogue: Catalogue,
    names: Iterable[str],
    parameters: Mapping[str, int],
    options: TableOptions,
    errors: dict[int, str],
) -> dict[int, Item]:
    if len(objectives) > MAX_ROWS:
        raise InputError(
            f"{table.source}: formulas are solved for at most {MAX_ROWS:,} rows. Split the table."
        )
    values, defaults = {}, dict(base.parameters) if base else {}
    columns = read_numbers(table, list(parameters.values()), options.decimal)
    for (name, index), numbers in zip(parameters.items(), columns, strict=True):
        for row in np.flatnonzero(numbers.unreadable).tolist():
            errors.setdefault(row, unreadable_message(table, row, index))
        column = in_header_unit(table, index, numbers)
        values[name] = np.where(np.isnan(column), defaults[name], column).tolist()
    shared = {key: getattr(base, key) for key in (*MODEL_KEYS, *LABELS)} if base else {}
    items = {}
    for row, label in enumerate(names):
        if row in errors or row not in objectives:
            continue
        own = defaults | {name: column[row] for name, column in values.items()}
        stated = {"name": label, "parameters": own, OBJECTIVE: objectives[row]}
        try:
            items[row] = Item.from_dict(catalogue.item_fields(row) | shared | stated)
        except InputError as error:
            errors[row] = f"{table.place(row)}: {error}"
    return items
