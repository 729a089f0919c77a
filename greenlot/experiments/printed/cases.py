"""A table's rows as printed cases: each an item, and the numbers that were printed for it."""

import contextlib
import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from greenlot.errors import InputError
from greenlot.experiments.printed.numbers import Printed, read_printed, with_plain_cells
from greenlot.files.cells.numbers import read_numbers, split_unit, unreadable_message
from greenlot.files.products.headers import field_of
from greenlot.files.products.reading import products_in
from greenlot.files.tables.reading import TableSource, read_table
from greenlot.files.tables.table import Table, TableOptions, Wanted, as_stored, as_text, is_blank
from greenlot.models.fields import ALL_FIELDS, LABELS, fold
from greenlot.models.item import Item, require_finite_optimum
from greenlot.models.plan import Plan
from greenlot.planning.result_rows import plan_columns
from greenlot.text import listed, quoted, suggestion

MAX_ROWS = 10_000
_SYMBOLS = {
    "w": "green_level",
    "p": "price",
    "t1": "stockout_time",
    "T": "cycle_time",
    "Q": "order_quantity",
}
# A table of sensitivity names what each row changes, and gives its value in the next column.
_CHANGES = (("parameter", "value"), ("parameter_2", "value_2"))


class PrintedCase(NamedTuple):
    item: Item
    printed: Mapping[str, Printed]


@dataclass(frozen=True)
class PrintedTable:
    """Each row's position is in `cases` or in `errors`. `headers` are those of what is printed."""

    frame: pd.DataFrame
    headers: dict[str, str]
    cases: dict[int, PrintedCase]
    errors: dict[int, str]
    notes: list[str]


def figures_of(item: Item, plan: Plan | None) -> dict[str, float]:
    """All that can be printed of a plan, with NaN for what it lacks."""
    figures = {"cost_rate": plan.cost_rate if plan else float("nan")} | plan_columns(item, plan)
    if item.objective == "cost":
        del figures["price"], figures["profit_rate"], figures["revenue_rate"]
    return figures


def objective_name(item: Item) -> str:
    return f"{item.objective}_rate"


def read_cases(item: Item, source: TableSource, options: TableOptions) -> PrintedTable:
    as_read = read_table(source, options, _wanted(item, options))
    if len(as_read) > MAX_ROWS:
        raise InputError(f"{as_read.source}: check takes at most {MAX_ROWS:,} rows. Split it.")
    table = replace(as_read, headers=_renamed(as_read, options))
    plain, kept = with_plain_cells(table), {fold(header) for header in options.keep}
    printed = _printed_columns(item, table, kept)
    fixing = _fixing_columns(item, table, kept)
    changing = _changing_columns(table, kept)
    own = [*printed.values(), *fixing.values(), *(index for pair in changing for index in pair)]
    passed = [*options.keep, *(table.headers[index] for index in own)]
    # Evenly spaced values are what a paper tries, so no row is taken for an average.
    reading = replace(options, columns={}, keep=passed, no_totals=True)
    _refuse_near_misses(item, table, {fold(header) for header in passed})
    products = products_in(plain, reading, item)

    errors, cases = dict(products.errors), {}
    numbers = read_printed(table, list(printed.values()), options.decimal, errors)
    changes = _changes(plain, fixing, changing, options.decimal, errors)
    labels = {label: getattr(item, label) for label in LABELS}
    for row in (row for row in range(len(table)) if row not in errors):
        cells = zip(printed, (column[row] for column in numbers), strict=True)
        given = {name: number for name, number in cells if number is not None}
        try:
            if not given:
                raise InputError("nothing is printed in it. Fill in a printed_ column.")
            changed = products.item(row).replace(**labels | changes[row])
            require_finite_optimum(changed)
            cases[row] = PrintedCase(changed, given)
        except InputError as error:
            errors[row] = f"{table.place(row)}: {error}"

    frame = pd.concat([as_stored(column) for column in plain.columns], axis=1)
    frame.columns = pd.Index(_distinct(table.headers))
    if isinstance(source, pd.DataFrame):
        frame.index = source.index
    unused = products.unused_columns_note([*passed, *_parameter_headers(item, table)])
    headers = {name: str(frame.columns[index]) for name, index in printed.items()}
    return PrintedTable(frame, headers, cases, errors, [*products.notes, *unused])


def _distinct(headers: list[str]) -> list[str]:
    """As `batch` marks a header that comes twice."""
    labels: list[str] = []
    for header in headers:
        label = header.strip() or "column"
        while label in labels:
            label = f"input_{label}"
        labels.append(label)
    return labels


def shared_model(item: Item, table: PrintedTable) -> tuple[Item, list[str]]:
    """The names that the rows set, and an item with every term and limit that any row has."""

    def settings(one: Item) -> dict[str, object]:
        fields = {name: value for name, value in one.to_dict().items() if name in ALL_FIELDS}
        return fields | one.limits.to_dict() | dict(one.parameters) | dict(one.decisions)

    own, varied, fullest = settings(item), dict[str, None](), item
    for case in table.cases.values():
        theirs = settings(case.item)
        for name in (own.keys() | theirs.keys()) - {"name", *varied}:
            if theirs.get(name) == own.get(name):
                continue
            varied[name] = None
            if not own.get(name) or name in ("deterioration_shape", "min_fill_rate"):
                with contextlib.suppress(InputError):  # it may hold only with that row's others
                    fullest = fullest.replace(**{name: theirs.get(name)})
    return fullest, sorted("green_level" if name == "green_levels" else name for name in varied)


def _printed_name(header: str) -> str | None:
    found = re.fullmatch(r"(?is)\s*printed[\s_-]+(.+?)\s*", split_unit(header)[0])
    return found[1] if found else None


def _wanted(item: Item, options: TableOptions) -> Wanted:
    known = {*map(fold, options.columns), *map(fold, item.parameters)}

    def key(header: str) -> str | None:
        if _printed_name(options.columns.get(header.strip(), header)):
            return "printed"
        return header if fold(header) in known else field_of(header)

    return Wanted(key, frozenset(["printed"]), digits=True)


def _renamed(table: Table, options: TableOptions) -> list[str]:
    """A header as typed comes first, since a paper's t and T are two columns."""
    headers = list(table.headers)
    for old, new in options.columns.items():
        places = [i for i, header in enumerate(table.headers) if header.strip() == old.strip()]
        places += [i for i, header in enumerate(table.headers) if fold(header) == fold(old)]
        if not places:
            raise InputError(f"{table.source}: there is no column {quoted(old)}.")
        unit = split_unit(headers[places[0]])[1]
        headers[places[0]] = f"{new} ({unit})" if unit else new
    return headers


def _printed_columns(item: Item, table: Table, kept: set[str]) -> dict[str, int]:
    figures = list(figures_of(item, None))
    spellings = _SYMBOLS | {"objective": objective_name(item)} | {name: name for name in figures}
    by_folded = {fold(name): name for name in figures}
    columns: dict[str, int] = {}
    for index, header in enumerate(table.headers):
        if (typed := _printed_name(header)) is None or fold(header) in kept:
            continue
        name = spellings.get(typed) or by_folded.get(fold(typed))
        if name not in figures:
            hint = suggestion(typed, figures).replace("mean '", "mean 'printed_")
            raise InputError(
                f"{table.source}: the column {quoted(header)} names no decision, plan field or "
                f"output of this item.{hint or f' Choose among {listed(figures)}.'} For a figure "
                "of your own, add it to the item under [outputs]."
            )
        if name in columns:
            raise InputError(f"{table.source}: two columns give printed_{name}. Delete one.")
        columns[name] = index
    if not columns:
        raise InputError(
            f"{table.source}: no column holds a printed value. Start those headers with printed_, "
            f"as in printed_cycle_time and printed_{objective_name(item)}."
        )
    return columns


def _fixing_columns(item: Item, table: Table, kept: set[str]) -> dict[str, int]:
    """A column that is named for one of the item's own decisions, or the level, fixes it."""
    columns = {}
    for index, header in enumerate(table.headers):
        if header.strip() in item.decisions and fold(header) not in kept:
            columns[header.strip()] = index
        elif fold(header) == fold("green_level") and fold(header) not in kept:
            columns["green_level"] = index
    return columns


def _changing_columns(table: Table, kept: set[str]) -> list[tuple[int, int]]:
    places = {fold(h): index for index, h in enumerate(table.headers) if fold(h) not in kept}
    pairs = [(fold(name), fold(value)) for name, value in _CHANGES]
    return [(places[name], places[value]) for name, value in pairs if {name, value} <= set(places)]


def _parameter_headers(item: Item, table: Table) -> list[str]:
    own = set(map(fold, item.parameters))
    return [header for header in table.headers if fold(split_unit(header)[0]) in own]


def _refuse_near_misses(item: Item, table: Table, passed: set[str]) -> None:
    """A row that quietly lost a setting or a printed figure would get a wrong verdict."""
    figures = list(figures_of(item, None))
    meant = {fold(name): f"printed_{name}" for name in figures}
    meant |= {fold(f"printed_{name}"): f"printed_{name}" for name in figures}
    meant |= {fold(name): name for name in (*item.parameters, *item.decisions)}
    parameters = _parameter_headers(item, table)
    for header in table.headers:
        is_result = re.match(r"(true|best|correct)_", header)  # of an earlier check, say
        if fold(header) in passed or header in parameters or field_of(header) or is_result:
            continue
        bare = fold(split_unit(header)[0])[:100]
        if close := difflib.get_close_matches(bare, meant, n=1, cutoff=0.85):
            raise InputError(
                f"{table.source}: the column {quoted(header)} sets nothing and is not printed_. "
                f"Did you mean {meant[close[0]]}? Rename it, or pass it through with "
                f"--keep {quoted(header)}."
            )


def _changes(
    table: Table,
    fixing: Mapping[str, int],
    changing: list[tuple[int, int]],
    decimal: str | None,
    errors: dict[int, str],
) -> list[dict[str, float]]:
    """What each row sets, beside its columns of fields and parameters."""
    names = {index: [name] * len(table) for name, index in fixing.items()}
    names |= {value: as_text(table.columns[name]).str.strip().tolist() for name, value in changing}
    changes: list[dict[str, float]] = [{} for _ in range(len(table))]
    for index, numbers in zip(names, read_numbers(table, list(names), decimal), strict=True):
        is_empty = is_blank(table.columns[index])
        for row, name in enumerate(names[index]):
            if is_empty[row] or name.casefold() == "base":
                continue
            if numbers.unreadable[row]:
                errors.setdefault(row, unreadable_message(table, row, index))
            elif not name:
                errors.setdefault(row, f"{table.place(row, index)}: no parameter is named for it.")
            elif numbers.percent[row] and index not in fixing.values():
                fault = "a percentage may be the value or a change in it. Give the value itself."
                errors.setdefault(row, f"{table.place(row, index)}: {fault}")
            else:
                field = "green_levels" if fold(name) == fold("green_level") else name
                changes[row][field] = float(numbers.values[row])
    return changes
