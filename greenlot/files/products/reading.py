"""A product table as a catalogue, checked a column at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.cells.labels import CellLabels
from greenlot.files.cells.numbers import (
    currency_notes,
    in_header_unit,
    lenient_numbers,
    read_numbers,
    split_unit,
    unreadable_message,
)
from greenlot.files.products.fit_columns import (
    FIT_COLUMNS,
    FIT_STATUS,
    give_fit_reasons,
    stopped_rows,
)
from greenlot.files.products.formula_rows import (
    OBJECTIVE,
    parameter_columns,
    read_objectives,
    rows_with_formulas,
    states_objectives,
)
from greenlot.files.products.headers import Layout, lay_out, wanted_fields
from greenlot.files.products.key_columns import key_headers
from greenlot.files.products.plan_columns import MAX_CARRIED_ROWS, take_out_plans
from greenlot.files.products.shelf_life import is_shelf_life, read_shelf_life
from greenlot.files.products.text_columns import (
    read_curve,
    read_levels,
    read_lists,
    refuse_bent_lines,
)
from greenlot.files.tables.reading import TableSource, read_table
from greenlot.files.tables.summary_rows import summary_rows
from greenlot.files.tables.table import Table, TableOptions, as_stored, as_text
from greenlot.models import validity
from greenlot.models.buying_rules import RuleLists
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import (
    ALL_FIELDS,
    CURVES,
    LABELS,
    LIMITS,
    MULTIPLES,
    NUMERIC_FIELDS,
    REQUIRED,
    FieldName,
    find_field,
    fold,
)
from greenlot.models.item import Item, has_formulas, numbers_of, require_finite_optimum, rule_lists
from greenlot.models.item_numbers import ItemNumbers
from greenlot.text import listed, quoted


@dataclass(frozen=True)
class Products:
    """The catalogue has a row for each of the table's. Rows in `errors` hold no usable item.

    Rows in `with_formulas` are more than their numbers, so the catalogue must not solve them.
    Those in `free_orders` have no fault but an order_cost of 0, which paid deliveries excuse.
    Of the `errors`, those in `stopped` are no fault: these products have stopped selling.
    `keys` are the headers that tell rows apart. A table of results has its `plans`.
    """

    catalogue: Catalogue
    names: "pd.Series[Any]"
    others: list[tuple[str, "pd.Series[Any]"]]
    errors: dict[int, str]
    notes: list[str]
    index: "pd.Index[Any] | None" = None
    with_formulas: Mapping[int, Item] = field(default_factory=dict)
    free_orders: Sequence[int] = ()
    stopped: Mapping[int, str] = field(default_factory=dict)
    keys: Sequence[str] = ()
    shelf_life: Array | None = None
    plans: pd.DataFrame | None = None

    @property
    def faults(self) -> list[str]:
        return [fault for row, fault in sorted(self.errors.items()) if row not in self.stopped]

    @property
    def valid(self) -> Mask:
        valid = np.ones(len(self.catalogue), dtype=bool)
        valid[list(self.errors)] = False
        return valid

    def label(self, name: str) -> str | None:
        """The currency or time unit, if the table has a column of it with one value."""
        counts = self.valid if self.valid.any() else ~self.valid
        for header, cells in self.others:
            if find_field(header) == name and len(texts := set(as_text(cells)[counts])) == 1:
                return texts.pop().strip() or None
        return None

    def cells_under(self, name: str) -> "pd.Series[Any] | None":
        """One of the columns that are no fields."""
        return next((cells for header, cells in self.others if fold(header) == fold(name)), None)

    def numbers_under(self, name: str) -> Array:
        """Such a column's numbers, with NaN for what is none."""
        if (cells := self.cells_under(name)) is None:
            return np.broadcast_to(np.nan, len(self.catalogue))
        return lenient_numbers(cells)

    def unused_columns(self, read: Sequence[str] = ()) -> list[str]:
        """The headers of those that are only passed through, and are not among those `read`."""
        known = set(map(fold, (*LABELS, *FIT_COLUMNS, *read)))
        return [
            header
            for header, cells in self.others
            if fold(header) not in known
            and not (is_shelf_life(header) and self.shelf_life is not None)
            and not (fold(header) == OBJECTIVE and states_objectives(cells))
        ]

    def unused_columns_note(self, read: Sequence[str] = ()) -> list[str]:
        headers = [quoted(header) for header in self.unused_columns(read)]
        return (
            [f"These columns are no fields, so did not count: {listed(headers)}."]
            if headers
            else []
        )

    def valid_rows(self, command: str, most: int) -> Indices:
        rows = np.flatnonzero(self.valid)
        if not 1 <= len(rows) <= most:
            fault = f" The first fault is in {self.errors[min(self.errors)]}" if self.errors else ""
            raise InputError(
                f"{command} takes 1 to {most:,} valid items, not {len(rows):,}.{fault}"
            )
        return rows

    def item(self, row: int) -> Item:
        return self.with_formulas.get(row) or self.catalogue.item(row, self.names.iloc[row])

    def labelled_item(self, row: int) -> Item:
        """With the row's currency and time unit."""
        columns = {name: self.cells_under(name) for name in LABELS}
        texts = {n: as_text(c).iloc[row].strip() for n, c in columns.items() if c is not None}
        return self.item(row).replace(**{name: text for name, text in texts.items() if text})


ProductSource = TableSource | Sequence[Item] | Products


def read_products(
    source: ProductSource, options: TableOptions | None = None, base: Item | None = None
) -> Products:
    """`base` gives every row of a table its formulas, and a value for each cell left out."""
    if isinstance(source, Products):
        return source
    if isinstance(source, Sequence) and not isinstance(source, str):
        if base is not None:
            raise InputError("item gives defaults to a table's rows. A list of items needs none.")
        for item in source:
            require_finite_optimum(item)
        names = pd.Series([item.name for item in source], dtype="str")
        given = {n: [getattr(item, n) for item in source] for n in LABELS}
        labels = [(n, pd.Series(texts, dtype="str")) for n, texts in given.items() if any(texts)]
        stated = {row: item for row, item in enumerate(source) if has_formulas(item)}
        return Products(Catalogue.of_numbers(source), names, labels, {}, [], None, stated)
    options, required = options or TableOptions(), REQUIRED if base is None else ()
    table = read_table(source, options, wanted_fields(options, required))
    index = source.index if isinstance(source, pd.DataFrame) else None
    return replace(products_in(table, options, base), index=index)


def products_in(table: Table, options: TableOptions, base: Item | None) -> Products:
    required = REQUIRED if base is None else ()
    if (plans := take_out_plans(table)) is not None:
        _require_fields_of_plans(table, required)
        options = replace(options, no_totals=True, keep=[*options.keep, *_passed_through(table)])
    parameters = parameter_columns(table, base, options)
    kept = [*options.keep, *(table.headers[index] for index in parameters.values())]
    layout = lay_out(table, replace(options, keep=kept), required)
    errors, notes = table.faults_by_position(), [*table.notes, *layout.notes]
    defaults = numbers_of(base) if base else ItemNumbers.of({})
    values = read_values(table, layout, options, errors, notes, required, defaults)
    values |= {n: read_curve(table, layout, n, defaults.get(n), errors) for n in CURVES}
    shelf_life = read_shelf_life(table, layout, replace(options, keep=kept), errors)
    if shelf_life is not None:
        values["max_stockout_time"] = np.minimum(values["max_stockout_time"], shelf_life)
    if plans is not None and "delivery_cycle" in plans:  # which an order_cost of 0 needs
        values["min_cycle"] = np.fmax(values["min_cycle"], lenient_numbers(plans["delivery_cycle"]))
    objectives = read_objectives(table, base, options, errors)
    levels = read_levels(table, layout, base.green_levels if base else (0.0,), errors)
    lists = read_lists(
        table, layout, rule_lists(base) if base else RuleLists(), values["unit_cost"], errors
    )
    refuse_bent_lines(table, layout, values["price_curvature"], errors)
    catalogue = Catalogue(ItemNumbers.of(values), *levels, *lists)
    free_orders = []
    for rule in () if len(objectives) == len(table) else _rules(catalogue):
        broken = np.broadcast_to(rule.broken, len(table)) if np.any(rule.broken) else ()
        for position in np.flatnonzero(broken).tolist():
            if position not in errors and position not in objectives:
                message = rule.explain(ItemNumbers.of({n: c[position] for n, c in values.items()}))
                errors[position] = (
                    f"{table.place(position, layout.fields.get(rule.field))}: {message}"
                )
                if rule.field == "order_cost" and values["order_cost"][position] == 0:
                    free_orders.append(position)
    give_fit_reasons(table, errors)
    stopped = stopped_rows(table)
    for position, message in stopped.items():
        errors[position] = f"{table.place(position)}: {message} To plan it, clear its {FIT_STATUS}."
    if "name" in layout.fields:
        names = as_text(table.columns[layout.fields["name"]])
    else:
        names = pd.Series("", index=range(len(table)), dtype="str")
    others = [(table.headers[index], as_stored(table.columns[index])) for index in layout.others]
    stated = {}
    if objectives:
        stated = rows_with_formulas(
            base, objectives, table, catalogue, names, parameters, options, errors
        )
    return Products(
        catalogue,
        names,
        others,
        errors,
        notes,
        with_formulas=stated,
        free_orders=[position for position in free_orders if position not in stopped],
        stopped=stopped,
        keys=key_headers(table, layout, has_plans=plans is not None),
        shelf_life=shelf_life,
        plans=plans,
    )


def _require_fields_of_plans(table: Table, required: Sequence[str]) -> None:
    if not set(required) <= set(table.headers):
        raise InputError(
            f"{table.source}: these plans lack their products' fields, as those of an earlier "
            f"release do, or with formulas, or of over {MAX_CARRIED_ROWS:,} rows. Give the product "
            "table, or plan it again."
        )


def _passed_through(table: Table) -> list[str]:
    """In a table of plans, each field has its proper name. Any look-alike was settled before."""
    own = (*ALL_FIELDS, OBJECTIVE)
    return [header for header in table.headers if header not in own and not is_shelf_life(header)]


def _rules(catalogue: Catalogue) -> Iterator[validity.Rule]:
    lowest, highest = catalogue.levels[catalogue.level_starts], catalogue.highest_levels
    yield from validity.item_rules(catalogue.compact_numbers, catalogue.extent)
    rules = validity.optimum_rules(catalogue.compact_numbers, catalogue.extent, lowest, highest)
    # That on order_cost comes last, so a row that fails it has passed all the others.
    yield from sorted(rules, key=lambda rule: rule.field == "order_cost")


def _was_fitted(table: Table, position: int) -> bool:
    """A code that has sales is a product, whatever its numbers add up to."""
    if FIT_STATUS not in table.headers:
        return False
    cell = table.columns[table.headers.index(FIT_STATUS)].iloc[position : position + 1]
    return bool(as_text(cell).iloc[0].strip())


def read_values(
    table: Table,
    layout: Layout,
    options: TableOptions,
    errors: dict[int, str],
    notes: list[str],
    required: Sequence[str] = REQUIRED,
    defaults: ItemNumbers | None = None,
) -> dict[FieldName, Array]:
    defaults = defaults or ItemNumbers.of({})
    given = {
        name: index
        for header, index in layout.fields.items()
        for name in NUMERIC_FIELDS
        if name == header and name not in CURVES
    }
    columns = read_numbers(table, list(given.values()), options.decimal)
    notes += currency_notes(columns)
    for position in summary_rows(table, [] if options.no_totals else [n.values for n in columns]):
        if _was_fitted(table, position):
            continue
        errors[position] = (
            f"{table.place(position)}: this is a totals row or an average. Delete it, or if it "
            "is a product, add --no-totals."
        )
    values = {n: np.broadcast_to(defaults.get(n), len(table)) for n in NUMERIC_FIELDS}
    for (name, index), numbers in zip(given.items(), columns, strict=True):
        if not ("cost" in name or "price" in name):
            numbers = numbers.as_counts()
        has_none = np.zeros(len(table), dtype=bool)
        if name in (*LIMITS, *MULTIPLES) and numbers.unreadable.any():
            has_none = CellLabels.of(table.columns[index]).among({"none"})
        for position in np.flatnonzero(numbers.unreadable & ~has_none).tolist():
            errors.setdefault(position, unreadable_message(table, position, index))
        empty = np.isnan(numbers.values)
        for position in np.flatnonzero(empty).tolist() if name in required else ():
            message = f"{name} is empty, but is required. Fill it in."
            errors.setdefault(position, f"{table.place(position, index)}: {message}")
        for position in np.flatnonzero(numbers.values == 0).tolist() if name in MULTIPLES else ():
            errors.setdefault(
                position, f"{table.place(position, index)}: {name} {validity.NO_MULTIPLE}"
            )
        column = in_header_unit(table, index, numbers)
        says_percent, has_percent = (
            split_unit(table.headers[index])[1] == "%",
            numbers.percent.any(),
        )
        if has_percent and not says_percent and not name.endswith("_cost"):
            for position in np.flatnonzero((column > 1) & ~numbers.percent).tolist():
                message = "other rows have a % sign and this has none. Add it, or drop them all."
                errors.setdefault(position, f"{table.place(position, index)}: {message}")
        if name.endswith("_cost") and (has_percent or says_percent):
            notes.append(f"Percentages in {name} were read as amounts of money: 6% is 0.06.")
        column[empty] = defaults.get(name)
        column[has_none] = NUMERIC_FIELDS[name].absent
        values[name] = column
    return values
