"""The costs that go with fitted curves: one item's for all products, or a table's rows."""

import contextlib
import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Indices
from greenlot.errors import InputError
from greenlot.files import items
from greenlot.files.cells.columns import column_named, wanted_names
from greenlot.files.cells.labels import CellLabels
from greenlot.files.disk import PathLike
from greenlot.files.products.fit_columns import FIT_STATUS
from greenlot.files.products.headers import lay_out, wanted_fields
from greenlot.files.products.reading import read_values
from greenlot.files.products.text_columns import spelled
from greenlot.files.sales.codes import refuse_rounded
from greenlot.files.tables.reading import TableSource, read_table
from greenlot.files.tables.table import TableOptions, Wanted, as_stored, as_text
from greenlot.models.fields import CURVES, LIMITS, MULTIPLES, NUMERIC_FIELDS, find_field, fold
from greenlot.models.item import MODEL_KEYS, Item, flatten
from greenlot.text import listed, quoted

CostSource = Item | Mapping[str, Any] | TableSource
NEEDED = ("order_cost", "unit_cost", "holding_cost")


@dataclass(frozen=True)
class Costs:
    """`fields` has columns under their proper names. With no `keys`, its one row serves all."""

    fields: pd.DataFrame
    keys: pd.DataFrame
    are_given: bool
    errors: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> "pd.Series[Any] | None":
        return next((self.fields[own] for own in self.fields if fold(str(own)) == fold(name)), None)

    def rows_for(self, products: pd.DataFrame) -> tuple[Indices, list[str]]:
        """Each product's row, or -1; and notes on how they were matched."""
        if self.keys.columns.empty:
            return np.zeros(len(products), dtype=np.intp), []
        theirs, ours = _key_tuples(self.keys), _key_tuples(products[self.keys.columns])
        known = {key: row for row, key in enumerate(theirs)}
        rows = np.array([known.get(key, -1) for key in ours], dtype=np.intp)
        # A spreadsheet turns the code 0012 into 12.
        bare = [
            [tuple(part.lstrip("0") for part in key) for key in keys] for keys in (theirs, ours)
        ]
        if all(len(set(b)) == len(set(keys)) for b, keys in zip(bare, (theirs, ours), strict=True)):
            known = {key: row for row, key in enumerate(bare[0])}
            loose = np.array([known.get(key, -1) for key in bare[1]], dtype=np.intp)
            if (loose != rows).any():
                return loose, ["Some codes match those of the costs only without leading zeros."]
        return rows, []


def _key_tuples(keys: pd.DataFrame) -> list[tuple[str, ...]]:
    labels = [CellLabels.of(keys[name]) for name in keys]
    return list(zip(*([own.keys[code] for code in own.codes] for own in labels), strict=True))


def _is_item(source: CostSource) -> bool:
    if not isinstance(source, str | os.PathLike):
        return not isinstance(source, pd.DataFrame)
    suffix = Path(source).suffix.lower()
    return suffix in (".toml", ".json") or (not suffix and str(source) != "-")


def item_costs(source: CostSource) -> dict[str, Any]:
    if isinstance(source, Item | Mapping):
        return flatten(items.stated_fields(source) if isinstance(source, Item) else source)
    if isinstance(source, pd.DataFrame) or items.is_table(source):
        raise InputError("a table of costs needs --by, to say which row is whose.")
    return items.read_fields(source)


def read_costs(
    source: CostSource | None, changes: Mapping[str, Any], by: Sequence[str], options: TableOptions
) -> Costs:
    changed = {name: spelled(value) for name, value in flatten(changes).items()}
    if source is None or _is_item(source):
        given = {} if source is None else item_costs(source)
        if any(given.get(key) not in (None, {}, "profit") for key in MODEL_KEYS):
            raise InputError(
                "a table of fits cannot hold an item's formulas. Fit without --item, and then "
                "give that item to batch --item."
            )
        cells = {name: spelled(value) for name, value in given.items() if name != "name"} | changed
        return Costs(pd.DataFrame([cells]), pd.DataFrame(), source is not None)
    assert not isinstance(source, Item | Mapping)
    costs = _cost_table(source, by, dataclasses.replace(options, sheet=None))
    return dataclasses.replace(costs, fields=costs.fields.assign(**changed))


def _cost_table(source: TableSource, by: Sequence[str], options: TableOptions) -> Costs:
    as_key = wanted_names(by).key
    renamed = {fold(header): name for header, name in options.columns.items() if as_key(name)}
    fields = {header: name for header, name in options.columns.items() if not as_key(name)}
    options = dataclasses.replace(options, columns=fields)
    as_field = wanted_fields(options).key
    wanted = Wanted(lambda header: as_key(header) or as_field(header), frozenset(["unit_cost"]))
    table = read_table(source, options, wanted)
    table.headers = [renamed.get(fold(header), header) for header in table.headers]
    present = {as_key(header) for header in table.headers}
    keys = {name: column_named(table, name) for name in by if fold(name) in present}
    if not keys:
        raise InputError(
            f"{table.source}: the costs have no column {listed(map(quoted, by))} to join on. Add "
            f"it, or name it with --column 'HEADER={by[0]}'. The columns are "
            f"{', '.join(map(quoted, table.headers[:40]))}."
        )
    for index in keys.values():
        refuse_rounded(table, index, CellLabels.of(table.columns[index]))
    kept = [*options.keep, *(table.headers[index] for index in keys.values())]
    if FIT_STATUS not in table.headers:  # only rows with sales are used, and those are products
        options = dataclasses.replace(options, no_totals=True)
    layout = lay_out(table, dataclasses.replace(options, keep=kept), required=())
    notes, errors = [*table.notes, *layout.notes], table.faults_by_position()
    values = read_values(table, layout, options, errors, notes, required=())
    columns: dict[str, Any] = {}
    for name, index in layout.fields.items():
        if name in values and name not in CURVES:
            is_unset = (values[name] == NUMERIC_FIELDS[name].absent) & (
                name in (*LIMITS, *MULTIPLES)
            )
            columns[name] = np.where(is_unset, np.nan, values[name])
        else:
            columns[name] = as_text(table.columns[index].map(spelled))
    for index in (index for index in layout.others if index not in keys.values()):
        header = table.headers[index].strip() or "column"
        columns[find_field(header) or header] = as_stored(table.columns[index])
    frame = pd.DataFrame({name: as_text(table.columns[index]) for name, index in keys.items()})
    for row in np.flatnonzero(pd.Series(_key_tuples(frame)).duplicated(keep=False)).tolist():
        errors.setdefault(row, f"{table.place(row)}: this product has several rows. Keep one.")
    errors = {row: f"{table.source}, {message}" for row, message in errors.items()}
    return Costs(pd.DataFrame(columns, index=frame.index), frame, True, errors, notes)


def holds_added_costs(path: PathLike, by: Sequence[str]) -> bool:
    """Whether this is an earlier table of fits that has costs in it, which must not be lost."""
    if not os.path.isfile(path):
        return False
    with contextlib.suppress(InputError):
        table = read_table(path, TableOptions(), wanted_names([FIT_STATUS, *by]))
        columns = [table.columns[column_named(table, name)] for name in (FIT_STATUS, *by, *NEEDED)]
        return any((as_text(cells) != "").any() for cells in columns[-len(NEEDED) :])
    return False
