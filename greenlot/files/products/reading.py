"""A product table as a catalogue, checked a column at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.cells.numbers import (
    MADE_A_DATE,
    currency_notes,
    in_header_unit,
    is_date,
    read_numbers,
    split_unit,
    unreadable_message,
)
from greenlot.files.products.formula_rows import parameter_columns, rows_with_formulas
from greenlot.files.products.headers import Layout, lay_out, wanted_fields
from greenlot.files.tables.reading import TableSource, read_table
from greenlot.files.tables.summary_rows import summary_rows
from greenlot.files.tables.table import Table, TableOptions, as_stored, as_text
from greenlot.models import validity
from greenlot.models.buying_rules import RuleLists, parse_list
from greenlot.models.catalogue import Catalogue, ragged_positions
from greenlot.models.fields import (
    CURVES,
    LABELS,
    LISTS,
    MULTIPLES,
    NUMERIC_FIELDS,
    REQUIRED,
    FieldName,
    curve_name,
    find_field,
    fold,
)
from greenlot.models.item import Item, has_formulas, numbers_of, require_finite_optimum, rule_lists
from greenlot.models.item_numbers import (
    ItemNumbers,
)
from greenlot.models.levels import parse_levels
from greenlot.text import listed, quoted

MAX_TOTAL_LEVELS = 50_000_000
Parsed = TypeVar("Parsed")
ProductSource = TableSource | Sequence[Item]


@dataclass(frozen=True)
class Products:
    """The catalogue has a row for each of the table's. Rows in `errors` hold no usable item.

    Rows in `with_formulas` are more than their numbers, so the catalogue must not solve them.
    """

    catalogue: Catalogue
    names: "pd.Series[Any]"
    others: list[tuple[str, "pd.Series[Any]"]]
    errors: dict[int, str]
    notes: list[str]
    index: "pd.Index[Any] | None" = None
    with_formulas: Mapping[int, Item] = field(default_factory=dict)

    @property
    def valid(self) -> Mask:
        valid = np.ones(len(self.catalogue), dtype=bool)
        valid[list(self.errors)] = False
        return valid

    def label(self, name: str) -> str | None:
        """The currency or time unit, if the table has a column of it with one value."""
        for header, cells in self.others:
            if find_field(header) == name and len(texts := set(as_text(cells)[self.valid])) == 1:
                return texts.pop().strip() or None
        return None

    def unused_columns_note(self, read: Sequence[str] = ()) -> list[str]:
        unread = (header for header, _ in self.others if fold(header) not in map(fold, read))
        headers = [quoted(header) for header in unread if find_field(header) not in LABELS]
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


def read_products(
    source: ProductSource, options: TableOptions | None = None, base: Item | None = None
) -> Products:
    """`base` gives every row of a table its formulas, and a value for each cell left out."""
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
    parameters = parameter_columns(table, base, options)
    kept = [*options.keep, *(table.headers[index] for index in parameters.values())]
    layout = lay_out(table, replace(options, keep=kept), required)
    errors, notes = table.faults_by_position(), [*table.notes, *layout.notes]
    defaults = numbers_of(base) if base else ItemNumbers.of({})
    values = read_values(table, layout, options, errors, notes, required, defaults)
    values |= {n: _read_curve(table, layout, n, defaults.get(n), errors) for n in CURVES}
    levels = _read_levels(table, layout, base.green_levels if base else (0.0,), errors)
    lists = _read_lists(table, layout, rule_lists(base) if base else RuleLists(), errors)
    catalogue = Catalogue(ItemNumbers.of(values), *levels, *lists)
    for rule in () if base and has_formulas(base) else _rules(catalogue):
        broken = np.broadcast_to(rule.broken, len(table)) if np.any(rule.broken) else ()
        for position in np.flatnonzero(broken).tolist():
            if position not in errors:
                message = rule.explain(ItemNumbers.of({n: c[position] for n, c in values.items()}))
                errors[position] = (
                    f"{table.place(position, layout.fields.get(rule.field))}: {message}"
                )
    if "name" in layout.fields:
        names = as_text(table.columns[layout.fields["name"]])
    else:
        names = pd.Series("", index=range(len(table)), dtype="str")
    others = [(table.headers[index], as_stored(table.columns[index])) for index in layout.others]
    index = source.index if isinstance(source, pd.DataFrame) else None
    stated = {}
    if base and has_formulas(base):
        stated = rows_with_formulas(base, table, catalogue, names, parameters, options, errors)
    return Products(catalogue, names, others, errors, notes, index, stated)


def _rules(catalogue: Catalogue) -> Iterator[validity.Rule]:
    lowest, highest = catalogue.levels[catalogue.level_starts], catalogue.highest_levels
    yield from validity.item_rules(catalogue.compact_numbers, catalogue.extent)
    yield from validity.optimum_rules(catalogue.compact_numbers, catalogue.extent, lowest, highest)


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
    for position in summary_rows(table, [numbers.values for numbers in columns]):
        errors[position] = (
            f"{table.place(position)}: this is a totals row or an average. Delete it."
        )
    values = {n: np.broadcast_to(defaults.get(n), len(table)) for n in NUMERIC_FIELDS}
    for (name, index), numbers in zip(given.items(), columns, strict=True):
        for position in np.flatnonzero(numbers.unreadable).tolist():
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
        values[name] = column
    return values


def _parsed(
    table: Table, index: int, parse: Callable[[str], Parsed], errors: dict[int, str]
) -> tuple[list[Parsed], Indices]:
    """Each distinct spelling is parsed once. A bad one is an error, and counts as an empty cell."""
    cells = table.columns[index]
    if cells.dtype == object:  # a DataFrame or Parquet cell may hold a list
        cells = cells.map(spelled)
    codes, spellings = pd.factorize(as_text(cells))
    parsed, faults = [], {}
    for code, spelling in enumerate(spellings):
        try:
            parsed.append(parse(spelling.strip()))
        except InputError as error:
            parsed.append(parse(""))
            faults[code] = MADE_A_DATE.format(spelling) if is_date(spelling) else str(error)
    for position in np.flatnonzero(np.isin(codes, list(faults))).tolist() if faults else ():
        errors.setdefault(position, f"{table.place(position, index)}: {faults[codes[position]]}")
    return parsed, codes


def spelled(cell: Any) -> Any:
    """A list as the text of a cell."""
    if isinstance(cell, Mapping):
        cell = list(cell.items())
    if not isinstance(cell, list | tuple | range | np.ndarray):
        return cell
    entries: list[Any] = list(cell)
    texts = (":".join(map(str, entry)) if np.ndim(entry) else str(entry) for entry in entries)
    return f"[{' '.join(texts)}]"


def _read_curve(
    table: Table, layout: Layout, name: FieldName, default: float, errors: dict[int, str]
) -> Array:
    if name not in layout.fields:
        return np.broadcast_to(default, len(table))

    def kind(text: str) -> float:
        return CURVES[name].index(curve_name(name, text)) if text else default

    kinds, codes = _parsed(table, layout.fields[name], kind, errors)
    return np.array(kinds, dtype=float)[codes]


def _read_lists(
    table: Table, layout: Layout, default: RuleLists, errors: dict[int, str]
) -> tuple[list[RuleLists], Indices | None]:
    lists, codes = [default], np.zeros(len(table), dtype=np.intp) if any(default) else None
    for name in LISTS:
        if name in layout.fields and len(table):
            parse = partial(_parse_list_cell, name, getattr(default, name))
            parsed, own = _parsed(table, layout.fields[name], parse, errors)
            codes, pairs = pd.factorize(own + len(parsed) * (0 if codes is None else codes))
            both = (divmod(pair, len(parsed)) for pair in pairs.tolist())
            lists = [lists[earlier]._replace(**{name: parsed[new]}) for earlier, new in both]
    return lists, codes


def _parse_list_cell(name: str, default: tuple[Parsed, ...], text: str) -> tuple[Parsed, ...]:
    return parse_list(name, text) if text.strip("[]") else () if text else default


def _read_levels(
    table: Table, layout: Layout, default: Sequence[float], errors: dict[int, str]
) -> tuple[Array, Indices]:
    if "green_levels" not in layout.fields or not len(table):
        return np.tile(default, len(table)), np.full(len(table), len(default), dtype=np.intp)
    too_many = InputError(
        f"{table.source}: the rows offer over {MAX_TOTAL_LEVELS:,} levels in all. "
        "Split the table, or offer fewer green_levels."
    )
    total = 0

    def parse(text: str) -> Array:
        nonlocal total
        levels = np.array(parse_levels(text or default) if total <= MAX_TOTAL_LEVELS else [0.0])
        total += len(levels)
        return levels

    parsed, codes = _parsed(table, layout.fields["green_levels"], parse, errors)
    counts = np.array([len(levels) for levels in parsed], dtype=np.intp)
    if max(total, counts[codes].sum()) > MAX_TOTAL_LEVELS:
        raise too_many
    if len(parsed) == 1:
        return np.tile(parsed[0], len(table)), counts[codes]
    starts = np.cumsum(counts) - counts
    return np.concatenate(parsed)[ragged_positions(starts[codes], counts[codes])], counts[codes]
