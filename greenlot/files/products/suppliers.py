"""The table of suppliers, and the columns that tie products to them and to each other."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices
from greenlot.errors import InputError
from greenlot.files.cells.columns import column_named, wanted_names
from greenlot.files.cells.labels import CellLabels
from greenlot.files.cells.numbers import read_numbers, split_unit, unreadable_message
from greenlot.files.products.reading import Products
from greenlot.files.tables.reading import TableSource, read_table
from greenlot.files.tables.table import Table, TableOptions, as_text
from greenlot.models.fields import LARGEST_VALUE, fold
from greenlot.models.suppliers import NO_SUPPLIER, Suppliers, can_deliver
from greenlot.text import listed, quoted, suggestion

MAX_SUPPLIERS = 1000
_NUMBERS = {"delivery_cost": np.nan, "cycle_multiple": 0.0, "min_cycle": 0.0, "max_cycle": np.inf}


def read_suppliers(source: TableSource, options: TableOptions) -> tuple[Suppliers, list[str]]:
    """With notes on how the table was read."""
    options = TableOptions(decimal=options.decimal, encoding=options.encoding)
    table = read_table(source, options, wanted_names(["supplier", "delivery_cost"]))
    for fault in table.faults_by_position().values():
        raise InputError(f"{table.source}: {fault}")
    if not 1 <= len(table) <= MAX_SUPPLIERS:
        raise InputError(
            f"{table.source}: give 1 to {MAX_SUPPLIERS:,} suppliers, not {len(table):,}."
        )
    known = {fold(split_unit(header)[0]) for header in table.headers}
    given = ["delivery_cost", *(name for name in list(_NUMBERS)[1:] if fold(name) in known)]
    columns = {name: column_named(table, name) for name in ("supplier", *given)}
    values = {name: np.full(len(table), absent) for name, absent in _NUMBERS.items()}
    values |= {name: _numbers(table, columns[name], name, options) for name in given}
    suppliers = Suppliers(_names(table, columns["supplier"]), **values)
    shortest, longest = suppliers.cycle_range()
    for row in np.flatnonzero((shortest > longest) | (longest == 0)).tolist():
        raise InputError(
            f"{table.source}: {table.place(row)}: no delivery cycle meets this supplier's "
            "cycle_multiple, min_cycle and max_cycle. Widen the range."
        )
    unused = [quoted(h) for index, h in enumerate(table.headers) if index not in columns.values()]
    unread = [f"These columns of the suppliers did not count: {listed(unused)}."] if unused else []
    return suppliers, [*table.notes, *unread]


def _names(table: Table, index: int) -> tuple[str, ...]:
    names, seen = tuple(as_text(table.columns[index]).str.strip()), {""}
    for row, key in enumerate(_keys(table.columns[index])):
        if key in seen:
            raise InputError(f"{table.source}: {table.place(row, index)}: name each supplier once.")
        seen.add(key)
    return names


def _numbers(table: Table, index: int, name: str, options: TableOptions) -> Array:
    (cells,) = read_numbers(table, [index], options.decimal)
    for row in np.flatnonzero(cells.unreadable).tolist():
        raise InputError(f"{table.source}: {unreadable_message(table, row, index)}")
    is_empty = np.isnan(cells.values)
    is_good = (cells.values >= 0) & (cells.values <= LARGEST_VALUE)
    for row in np.flatnonzero(~is_good & (~is_empty | np.isnan(_NUMBERS[name]))).tolist():
        raise InputError(
            f"{table.source}: {table.place(row, index)}: {name} must be a number, 0 or more."
        )
    return np.where(is_empty, _NUMBERS[name], cells.values)


def _keys(cells: "pd.Series[str]") -> list[str]:
    labels = CellLabels.of(cells)
    return [labels.keys[code] for code in labels.codes]


def _column(products: Products, name: str, rows: Indices) -> "pd.Series[str]":
    columns = {"name": products.names} | dict(products.others)
    for header in sorted(columns, key=lambda header: header != name):
        if fold(header) == fold(name):
            return as_text(columns[header].iloc[rows]).reset_index(drop=True)
    raise InputError(
        f"the products have no column {quoted(name)}.{suggestion(name, list(columns))}"
    )


def suppliers_of(products: Products, rows: Indices, suppliers: Suppliers) -> Indices:
    """Each of these rows' supplier. A row that names none is ordered on its own."""
    cells, numbers = _column(products, "supplier", rows), products.catalogue.numbers
    places = {key: place for place, key in enumerate(_keys(pd.Series(suppliers.names)))}
    places[""] = NO_SUPPLIER
    is_deliverable, found = cache(partial(can_deliver, suppliers)), []

    def who(row: int) -> str:
        return quoted(name) if (name := products.names.iloc[row]) else f"product {row + 1}"

    for row, key, cell in zip(rows.tolist(), _keys(cells), cells, strict=True):
        if key not in places:
            hint = suggestion(cell, suppliers.names) or " Add it to the table of suppliers."
            raise InputError(
                f"{who(row)} names the supplier {quoted(cell)}, who is not known.{hint}"
            )
        rules = numbers.min_cycle[row], numbers.max_cycle[row], numbers.cycle_multiple[row]
        if key and not is_deliverable(places[key], *rules):
            raise InputError(
                f"no delivery cycle of {quoted(cell)} meets the cycle_multiple, min_cycle and "
                f"max_cycle of {who(row)}. Widen the rules of one of them."
            )
        found.append(places[key])
    return np.array(found, dtype=np.intp)


def with_free_orders(products: Products, suppliers: Suppliers) -> Products:
    """An order_cost of 0 is no fault where a delivery's cost or rules keep orders apart."""
    if not products.free_orders:
        return products
    rows = np.array(products.free_orders, dtype=np.intp)
    excused = set(rows[suppliers.are_shared_by(suppliers_of(products, rows, suppliers))].tolist())
    errors = {row: fault for row, fault in products.errors.items() if row not in excused}
    return replace(products, errors=errors)


def products_of(products: Products, rows: Indices, column: str) -> Indices:
    """The same number for rows that share a value. A blank cell is shared with none."""
    keys = _keys(_column(products, column, rows))
    return pd.factorize(np.array([key or row for row, key in enumerate(keys)], dtype=object))[0]
