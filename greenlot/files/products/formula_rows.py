"""The rows of a table as items that share one item's formulas."""

from collections.abc import Iterable, Mapping

import numpy as np

from greenlot.errors import InputError
from greenlot.files.cells.numbers import (
    in_header_unit,
    read_numbers,
    split_unit,
    unreadable_message,
)
from greenlot.files.tables.table import Table, TableOptions
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import LABELS, find_field, fold
from greenlot.models.item import MODEL_KEYS, Item

MAX_ROWS = 100_000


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


def rows_with_formulas(
    base: Item,
    table: Table,
    catalogue: Catalogue,
    names: Iterable[str],
    parameters: Mapping[str, int],
    options: TableOptions,
    errors: dict[int, str],
) -> dict[int, Item]:
    if len(table) > MAX_ROWS:
        raise InputError(
            f"{table.source}: formulas are solved for at most {MAX_ROWS:,} rows. Split the table."
        )
    values = {}
    columns = read_numbers(table, list(parameters.values()), options.decimal)
    for (name, index), numbers in zip(parameters.items(), columns, strict=True):
        for row in np.flatnonzero(numbers.unreadable).tolist():
            errors.setdefault(row, unreadable_message(table, row, index))
        column = in_header_unit(table, index, numbers)
        values[name] = np.where(np.isnan(column), base.parameters[name], column).tolist()
    shared = {key: getattr(base, key) for key in (*MODEL_KEYS, *LABELS)}
    items = {}
    for row, label in enumerate(names):
        own = dict(base.parameters) | {name: column[row] for name, column in values.items()}
        try:
            if row not in errors:
                items[row] = Item.from_dict(
                    catalogue.item_fields(row) | shared | {"name": label, "parameters": own}
                )
        except InputError as error:
            errors[row] = f"{table.place(row)}: {error}"
    return items
