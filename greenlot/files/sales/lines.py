"""The lines of a sales file, with each column in the role that the user gave it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.cells.columns import column_named, wanted_names
from greenlot.files.cells.dates import read_dates
from greenlot.files.cells.labels import CellLabels
from greenlot.files.cells.numbers import (
    Numbers,
    currency_notes,
    in_header_unit,
    read_numbers,
    unreadable_message,
)
from greenlot.files.sales.hints import codes_note, transactions_note
from greenlot.files.tables.reading import TableSource, read_table
from greenlot.files.tables.summary_rows import names_a_summary, summary_rows
from greenlot.files.tables.table import Table, TableOptions
from greenlot.models.fields import LARGEST_VALUE
from greenlot.text import counted, quoted, suggestion

MAX_PRODUCTS = 200_000
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_UNNAMED = {"", "#n/a"}  # among categories, None and NA are names like any other


@dataclass(frozen=True, kw_only=True)
class Roles:
    """`money` names the prices, or with `is_revenue` the line totals."""

    money: str
    quantity: str
    is_revenue: bool = False
    green: str | None = None
    controls: Sequence[str] = ()
    instruments: Sequence[str] = ()
    categories: Sequence[str] = ()
    by: Sequence[str] = ()
    where: Mapping[str, Any] = field(default_factory=dict)
    date: str | None = None
    date_order: str | None = None
    is_summed: bool = False  # lines are to be added up, so returns are allowed

    @property
    def measured(self) -> list[str]:
        return [self.money, self.quantity, *([self.green] if self.green else [])]

    @property
    def used(self) -> list[str]:
        dated = [self.date] if self.date else []
        return [*self.measured, *self.controls, *self.instruments, *self.by, *dated]


class Variable(NamedTuple):
    """A number for each line, or a category's code. NaN is missing.

    `by_day` has its value on each trading day, if that is the same for all of the day's lines.
    """

    name: str
    values: Array
    labels: list[str] | None = None
    by_day: Array | None = None


@dataclass(frozen=True, kw_only=True)
class SalesLines:
    """`product` is each line's row in `products`. `trading_days` come from the whole file."""

    roles: Roles
    money: Array
    quantity: Array
    variables: list[Variable]
    product: Indices
    products: pd.DataFrame
    days: Array | None
    trading_days: Array
    days_are_numbers: bool
    notes: list[str]
    hint: str | None  # that these look like till lines


def read_sales(source: TableSource, roles: Roles, options: TableOptions) -> SalesLines:
    table = read_table(source, options, wanted_names([*roles.used, *roles.where]))
    if table.faults:
        number, fault = min(table.faults.items())
        raise InputError(f"{table.source}, row {number}: {fault}")
    return _Reader(table, roles, options).lines()


class _Reader:
    def __init__(self, table: Table, roles: Roles, options: TableOptions) -> None:
        self.table, self.roles, self.notes = table, roles, list(table.notes)
        indices = [column_named(table, name) for name in roles.used]
        for name, index in zip(roles.used, indices, strict=True):
            if indices.count(index) > 1:
                raise InputError(
                    f"the column {quoted(name)} is given for two roles. Use it for one."
                )
        self.index = dict(zip(roles.used, indices, strict=True))
        numeric = [n for n in roles.used if n not in (*roles.categories, *roles.by, roles.date)]
        # The whole file is evidence for the decimal mark, so it is read before it is filtered.
        read = read_numbers(table, [self.index[name] for name in numeric], options.decimal)
        self.numbers = dict(zip(numeric, read, strict=True))
        self.notes += currency_notes(read)
        self.filters = _filters(table, roles.where)
        self.chosen = np.logical_and.reduce([np.ones(len(table), dtype=bool), *self.filters])

    def lines(self) -> SalesLines:
        table, roles = self.table, self.roles
        measured = [self.numbers[name].values for name in roles.measured]
        summaries = summary_rows(table, measured, till=roles.is_summed)
        is_summary = np.zeros(len(table), dtype=bool)
        is_summary[summaries] = True
        self._leave_out(is_summary, "Totals or averages were left out")
        days, are_numbers = self._days(is_summary)
        columns = [
            self._variable(name) for name in (*roles.measured, *roles.controls, *roles.instruments)
        ]
        keys = [CellLabels.of(table.columns[self.index[name]]) for name in roles.by]
        needed = [column.values for column in (columns[:2] if roles.is_summed else columns)]
        gaps = [np.isnan(values) for values in (*needed, *([] if days is None else [days]))]
        gaps += [labels.among(_UNNAMED) for labels in keys]
        self._leave_out(np.logical_or.reduce(gaps), "Rows with a missing value were left out")
        if roles.is_revenue and not roles.is_summed:
            self._leave_out(columns[1].values == 0, "Rows that sold nothing have no price")
        rows = np.flatnonzero(self.chosen)
        for column in columns:
            self._check(column, rows)
        product, products = _products(keys, roles.by, rows)
        trading_days, variables = np.empty(0), columns[2:]
        if days is not None and roles.is_summed:
            trading_days, variables = self._calendar(days, variables)
        self.notes += filter(None, map(self._codes_note, variables))
        quantity = columns[1].values[rows]
        return SalesLines(
            roles=roles,
            money=columns[0].values[rows],
            quantity=quantity,
            variables=[variable._replace(values=variable.values[rows]) for variable in variables],
            product=product,
            products=products,
            days=None if days is None else days[rows],
            trading_days=trading_days,
            days_are_numbers=are_numbers,
            notes=self.notes,
            hint=None
            if roles.is_summed
            else transactions_note(
                table, rows, product, quantity, self.index.get(roles.date or "")
            ),
        )

    def _leave_out(self, unwanted: Mask, reason: str) -> None:
        if (rows := np.flatnonzero(unwanted & self.chosen)).size:
            self.chosen[rows] = False
            first = self.table.place(rows[0])
            self.notes.append(f"{reason}: {counted(len(rows), 'row')}, starting at {first}.")

    def _days(self, is_summary: Mask) -> tuple[Array | None, bool]:
        if not self.roles.date:
            return None, False
        table, index = self.table, self.index[self.roles.date]
        dates = read_dates(table, index, self.roles.date_order)
        self.notes += dates.notes
        # A footer has no quantity, and goes with the rows that miss a value.
        bad = dates.unreadable & self.chosen & np.isfinite(self.numbers[self.roles.quantity].values)
        rows = np.flatnonzero(bad & ~self._is_missing(index, bad)).tolist()
        if rows := [
            row for row in rows[:1000] if not names_a_summary(table.columns[index].iloc[row])
        ]:
            raise InputError(
                f"{table.source}, {table.place(rows[0], index)}: "
                f"{quoted(str(table.columns[index].iloc[rows[0]]))} is not a date, or not in the "
                "order of the others. Write it as 2026-03-31, or remove the row."
            )
        return np.where(is_summary, np.nan, dates.days), dates.are_numbers

    def _is_missing(self, index: int, doubtful: Mask) -> Mask:
        missing = np.zeros(len(self.table), dtype=bool)
        if doubtful.any():
            missing[doubtful] = CellLabels.of(self.table.columns[index][doubtful]).among(_MISSING)
        return missing

    def _variable(self, name: str) -> Variable:
        table, index, numbers = self.table, self.index[name], self.numbers.get(name)
        if numbers is not None:
            filled = self.chosen & (numbers.unreadable | np.isfinite(numbers.values))
            texts = numbers.unreadable & ~self._is_missing(index, numbers.unreadable)
            self.numbers[name] = numbers._replace(unreadable=texts)
            if self.chosen.any() and not filled.any():
                raise InputError(
                    f"{table.source}: the column {quoted(name)} is empty. Leave it out."
                )
            if name in self.roles.measured or _mostly_numbers(self.numbers[name], self.chosen):
                is_money = name == self.roles.money
                values = in_header_unit(table, index, numbers) if is_money else numbers.values
                return Variable(name, np.where(texts, np.inf, values))  # inf is refused later
        labels = CellLabels.of(table.columns[index])
        return Variable(name, np.where(labels.among(_UNNAMED), np.nan, labels.codes), labels.keys)

    def _check(self, column: Variable, rows: Indices) -> None:
        table, index, values = self.table, self.index[column.name], column.values[rows]
        if (bad := rows[np.isinf(values)]).size:
            raise InputError(f"{table.source}, {unreadable_message(table, bad[0], index)}")
        signless = self.roles.measured[2 * self.roles.is_summed :]
        if (
            bad := rows[(np.abs(values) > LARGEST_VALUE) | (values < 0) & (column.name in signless)]
        ).size:
            raise InputError(
                f"{table.source}, {table.place(bad[0], index)}: {column.values[bad[0]]:g} is out "
                "of range. Mend or remove the row. For till lines, --date with --per nets returns "
                "against sales."
            )

    def _codes_note(self, variable: Variable) -> str | None:
        if variable.labels is not None or variable.name not in self.roles.controls:
            return None
        return codes_note(variable.name, variable.values[self.chosen])

    def _calendar(self, days: Array, variables: list[Variable]) -> tuple[Array, list[Variable]]:
        dated = np.isfinite(days)
        day_codes, trading_days = pd.factorize(days[dated], sort=True)

        def by_day(values: Array) -> Array | None:
            known = np.isfinite(own := values[dated])
            found = np.full(len(trading_days), np.nan)
            found[day_codes[known]] = own[known]
            return found if np.array_equal(found[day_codes[known]], own[known]) else None

        # A filter that takes whole days, such as on the year, does not make them days of no sales.
        kept = np.ones(len(trading_days), dtype=bool)
        for matches in self.filters:
            if (whole_days := by_day(matches.astype(float))) is not None:
                kept &= whole_days > 0
        daily = [by_day(variable.values) for variable in variables]
        return np.asarray(trading_days)[kept], [
            variable._replace(by_day=None if values is None else values[kept])
            for variable, values in zip(variables, daily, strict=True)
        ]


def _mostly_numbers(numbers: Numbers, chosen: Mask) -> bool:
    count = np.isfinite(numbers.values[chosen]).sum()
    return bool(count and count >= numbers.unreadable[chosen].sum())


def _filters(table: Table, where: Mapping[str, Any]) -> list[Mask]:
    """For each column, the rows that have its value, or one of its values."""
    filters, chosen = [], np.ones(len(table), dtype=bool)
    for name, given in where.items():
        labels = CellLabels.of(table.columns[column_named(table, name)])
        values = [str(v) for v in (given if isinstance(given, list | tuple | set) else [given])]
        filters.append(labels.among(set(CellLabels.of(pd.Series(values, dtype="str")).keys)))
        if not (chosen & filters[-1]).any():
            seen = [labels.spellings[code] for code in pd.unique(labels.codes[chosen])[:2000]]
            raise InputError(
                f"{table.source}: no row has {name} = {quoted(values[0])}."
                f"{suggestion(values[0], seen)} Values there include "
                f"{', '.join(map(quoted, seen[:8]))}."
            )
        chosen &= filters[-1]
    return filters


def _products(
    keys: list[CellLabels], names: Sequence[str], rows: Indices
) -> tuple[Indices, pd.DataFrame]:
    """In the order in which they first appear."""
    product = np.zeros(len(rows), dtype=np.intp)
    for labels in keys:
        product = pd.factorize(product * len(labels.keys) + labels.codes[rows])[0]
    first = rows[np.flatnonzero(~pd.Series(product).duplicated())]
    if len(first) > MAX_PRODUCTS:
        raise InputError(
            f"by gives {len(first):,} products, over {MAX_PRODUCTS:,}. Split the file."
        )
    columns = {
        name: [re.sub(r"^(\d+)\.0$", r"\1", labels.spellings[code]) for code in labels.codes[first]]
        for name, labels in zip(names, keys, strict=True)
    }
    return product, pd.DataFrame(columns, dtype="str")
