"""The lines of a sales file, with each column in the role that the user gave it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.cells.columns import column_named
from greenlot.files.cells.dates import read_dates, spelled_day
from greenlot.files.cells.labels import CellLabels
from greenlot.files.cells.matching import having, having_some
from greenlot.files.cells.numbers import (
    Numbers,
    currency_notes,
    in_header_unit,
    read_numbers,
    unreadable_message,
    without_units,
)
from greenlot.files.sales import blanks, codes, date_range, non_sales
from greenlot.files.sales.hints import codes_note, transactions_note
from greenlot.files.sales.ledger import Ledger
from greenlot.files.sales.roles import A_LINE, Covariate, Roles
from greenlot.files.sales.several_files import SalesSource, read_files, repeated_days
from greenlot.files.tables.summary_rows import names_a_summary, summary_rows
from greenlot.files.tables.table import Table, TableOptions, is_blank
from greenlot.models.fields import LARGEST_VALUE
from greenlot.text import counted, quoted

_MOST_STORE_DAYS = 20_000_000  # beyond which all stores share one calendar
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_UNNAMED = {"", "#n/a"}  # among categories, None and NA are names like any other
_ERROR_VALUE = re.compile(r"#[^\s#]+[!?]|#(?:nv|n/[bd]|fmt)|#{3,}|err:\d+")  # in any language


class Trade(NamedTuple):
    """From the whole file: its trading days, and how much each store sold on each.

    `are_wanted` is False for a day that a filter leaves out whole, which is no day of no sales.
    """

    days: Array = np.zeros(0)
    are_wanted: Mask = np.zeros(0, dtype=bool)
    volume: Array = np.zeros((1, 0))
    stores: tuple[str, ...] = ("",)
    store_of: Indices = np.zeros(1, dtype=np.intp)  # each product's


@dataclass(frozen=True, kw_only=True)
class SalesLines:
    """`product` is each line's row in `products`. A return has a negative quantity."""

    roles: Roles
    price: Array
    quantity: Array
    variables: list[Covariate]
    product: Indices
    products: pd.DataFrame
    groups: Indices | None  # each product's
    days: Array | None
    days_are_numbers: bool
    trade: Trade
    left_out: dict[str, int]
    notes: list[str]
    hint: str | None  # that these look like till lines


def read_sales(source: SalesSource, roles: Roles, options: TableOptions) -> SalesLines:
    names = [name for name in (*roles.used, *roles.where, *roles.where_not) if name != A_LINE]
    table = read_files(source, names, options)
    if roles.quantity == A_LINE:
        amounts = table.columns[column_named(table, roles.money)]
        table.headers.append(A_LINE)
        table.columns.append(pd.Series(np.where(is_blank(amounts), np.nan, 1.0)))
    return _Reader(table, roles, options).lines()


class _Reader:
    def __init__(self, table: Table, roles: Roles, options: TableOptions) -> None:
        self.table, self.roles, self.ledger = table, roles, Ledger(table)
        self.notes = self.ledger.notes
        indices = [column_named(table, name) for name in roles.used]
        for name, index in zip(roles.used, indices, strict=True):
            if indices.count(index) > 1:
                raise InputError(
                    f"the column {quoted(name)} is given for two roles. Use it for one."
                )
        self.index = dict(zip(roles.used, indices, strict=True))
        table.columns[indices[1]] = without_units(table.columns[indices[1]])
        numeric = [n for n in roles.used if n not in (*roles.categories, *roles.by, roles.date)]
        # The whole file is evidence for the decimal mark, so it is read before it is filtered.
        read = read_numbers(table, [self.index[name] for name in numeric], options.decimal)
        self.numbers = dict(zip(numeric, read, strict=True))
        self.numbers[roles.quantity] = self.numbers[roles.quantity].as_counts()
        self.notes += currency_notes(read)
        summed = [] if options.no_totals else [name for name in roles.measured if name != A_LINE]
        measured = [self.numbers[name].values for name in summed]
        self.is_summary = np.zeros(len(table), dtype=bool)
        self.is_summary[summary_rows(table, measured, till=roles.is_summed)] = True
        self.is_line = ~self.is_summary & np.isfinite(self.numbers[roles.quantity].values)

    def lines(self) -> SalesLines:
        table, roles, ledger = self.table, self.roles, self.ledger
        days, are_numbers, undated = self._days()
        filters = self._filters(days)
        ledger.leave_out(self.is_summary, "totals or averages")
        ledger.leave_out(self._error_cells(undated), "lines with an error value, such as #DIV/0!,")
        self._refuse_undated(undated)
        if days is not None and not are_numbers:
            days = self._without_strays(days)
        unwanted = self._leave_out_days(days, are_numbers)
        columns = [
            self._variable(name) for name in (*roles.measured, *roles.controls, *roles.instruments)
        ]
        keys = [self._labels(name, days) for name in roles.by]
        ledger.leave_out(_error_labels(keys, len(table)), "lines with an error value as a key")
        needed = [column.values for column in (columns[:2] if roles.is_summed else columns)]
        gaps = [np.isnan(values) for values in (*needed, *([] if days is None else [days]))]
        gaps += [labels.among(_UNNAMED) for labels in keys]
        ledger.leave_out(np.logical_or.reduce(gaps), "rows with a missing value")
        for column in columns:
            self._check(column, np.flatnonzero(ledger.kept))
        price, quantity = self._sold(columns[0].values, columns[1].values)
        keys = [codes.with_zeros_restored(labels, price, self.notes) for labels in keys]
        rows = np.flatnonzero(ledger.kept)
        product, products, first = codes.products_of(keys, roles.by, rows)
        trade, variables, hint = Trade(), columns[2:], None
        if days is not None and roles.is_summed:
            owner = np.full(len(table), -1)
            owner[rows] = product
            rows = self._sales_among(owner, days, price, quantity)
            product = owner[rows]
            trade, variables = self._trade(
                np.where(unwanted, np.nan, days), filters, variables, keys, first
            )
        else:
            hint = transactions_note(
                table, rows, product, quantity[rows], self.index.get(roles.date or "")
            )
        self.notes += filter(None, map(self._codes_note, variables))
        return SalesLines(
            roles=roles,
            price=price[rows],
            quantity=quantity[rows],
            variables=[variable._replace(values=variable.values[rows]) for variable in variables],
            product=product,
            products=products,
            groups=self._labels(roles.group, None).codes[first] if roles.group else None,
            days=None if days is None else days[rows],
            days_are_numbers=are_numbers,
            trade=trade,
            left_out=ledger.left_out,
            notes=list(dict.fromkeys(self.notes)),
            hint=hint,
        )

    def _labels(self, name: str, days: Array | None) -> CellLabels:
        index = column_named(self.table, name)
        labels = blanks.continued_labels(self.table, index, self.is_line, days, self.notes)
        codes.refuse_rounded(self.table, index, labels)
        return labels

    def _filters(self, days: Array | None) -> dict[str, Mask]:
        filters, kept = {}, self.ledger.kept.copy()
        for name, given in self.roles.where.items():
            labels = self._labels(name, days)
            filters[name] = having_some(self.table.source, name, labels, given, kept)
            if blank := int((labels.among({""}) & kept & self.is_line & ~filters[name]).sum()):
                self.notes.append(
                    f"The filter on {quoted(name)} leaves out {counted(blank, 'line')} with a "
                    f"blank there. To keep them, add --where {quoted(f'{name}=')}."
                )
            kept &= filters[name]
        for name, given in self.roles.where_not.items():
            filters[f"{name}!"] = ~having(self._labels(name, days), given)
            kept &= filters[f"{name}!"]
        self.ledger.leave_out(~kept, "other rows than --where asks for", is_asked=True)
        return filters

    def _days(self) -> tuple[Array | None, bool, Mask]:
        """Also whether they are plain numbers, and the lines whose date cannot be read."""
        if not self.roles.date:
            return None, False, np.zeros(len(self.table), dtype=bool)
        table, index = self.table, self.index[self.roles.date]
        dates = read_dates(table, index, self.roles.date_order)
        days, remarks = self.roles.clock.trading_days(dates.days, table.columns[index])
        self.notes += dates.notes + remarks * self.roles.is_summed
        is_blank = np.isnan(days) & ~dates.unreadable & self.is_line
        days = blanks.continued_days(table, index, days, is_blank, self.notes)
        return np.where(self.is_summary, np.nan, days), dates.are_numbers, dates.unreadable

    def _error_cells(self, undated: Mask) -> Mask:
        doubtful = {name: numbers.unreadable for name, numbers in self.numbers.items()}
        if self.roles.date:
            doubtful[self.roles.date] = undated
        found = np.zeros(len(self.table), dtype=bool)
        for name, rows in doubtful.items():
            if rows.any():
                labels = CellLabels.of(self.table.columns[self.index[name]][rows])
                found[rows] |= _error_labels([labels], int(rows.sum()))
        return found

    def _leave_out_days(self, days: Array | None, are_numbers: bool) -> Mask:
        """The lines that count as if the files never had them."""
        if days is None:
            return np.zeros(len(self.table), dtype=bool)
        roles, repeated = self.roles, repeated_days(self.table, days)
        outside = date_range.outside(days, are_numbers, roles.since, roles.until, roles.date_order)
        self.ledger.leave_out(outside, "dates outside --since and --until", is_asked=True)
        self.ledger.leave_out(repeated, "days that an earlier file has too")
        return outside | repeated

    def _refuse_undated(self, unreadable: Mask) -> None:
        # A footer has no quantity, and goes with the rows that miss a value.
        if not (bad := unreadable & self.ledger.kept & self.is_line).any():
            return
        table, index = self.table, self.index[self.roles.date or ""]
        for row in np.flatnonzero(bad & ~self._is_missing(index, bad))[:1000].tolist():
            if not names_a_summary(cell := table.columns[index].iloc[row]):
                raise InputError(
                    f"{table.source}, {table.place(row, index)}: {quoted(str(cell))} is not a "
                    "date, or not in the order of the others. Write it as 2026-03-31, or remove "
                    "the row."
                )

    def _without_strays(self, days: Array) -> Array:
        if (is_stray := non_sales.stray_dates(days)).any():
            example = spelled_day(days[is_stray][0])
            self.ledger.leave_out(is_stray, f"dates far from all the others, such as {example},")
        return np.where(is_stray, np.nan, days)

    def _sold(self, money: Array, quantity: Array) -> tuple[Array, Array]:
        """Each line's price, which is NaN if it has none, and its signed quantity."""
        ledger, is_revenue = self.ledger, self.roles.is_revenue
        if is_revenue and not self.roles.is_summed:
            ledger.leave_out(quantity == 0, "rows that sold nothing, and so have no price,")
        refunds = (money < 0) & (quantity > 0) & ledger.kept
        if (quantity[ledger.kept] < 0).any():
            ledger.leave_out(refunds, "lines with a negative amount and a positive quantity")
        elif refunds.any():
            quantity = np.where(refunds, -quantity, quantity)
            self.notes.append(
                "Each line with a negative amount and a positive quantity was counted as a "
                f"return: {counted(int(refunds.sum()), 'line')}."
            )
        with np.errstate(all="ignore"):
            price = np.abs(money / quantity if is_revenue else money)
        return np.where(np.isfinite(price), price, np.nan), quantity

    def _sales_among(self, product: Indices, days: Array, price: Array, quantity: Array) -> Indices:
        ledger = self.ledger
        ledger.leave_out(price == 0, "giveaways or write-offs, at a price of 0,")
        for reason, finder, columns in (
            ("voids and the sales that they cancel", non_sales.voided, (days, quantity, price)),
            ("prices 5 times above or below the usual", non_sales.stray_prices, (price,)),
        ):
            rows, unwanted = np.flatnonzero(ledger.kept), np.zeros(len(days), dtype=bool)
            unwanted[rows] = finder(product[rows], *(column[rows] for column in columns))
            ledger.leave_out(unwanted, reason)
        return np.flatnonzero(ledger.kept)

    def _is_missing(self, index: int, doubtful: Mask) -> Mask:
        missing = np.zeros(len(self.table), dtype=bool)
        if doubtful.any():
            missing[doubtful] = CellLabels.of(self.table.columns[index][doubtful]).among(_MISSING)
        return missing

    def _variable(self, name: str) -> Covariate:
        table, index, numbers = self.table, self.index[name], self.numbers.get(name)
        if numbers is not None:
            filled = self.ledger.kept & (numbers.unreadable | np.isfinite(numbers.values))
            texts = numbers.unreadable & ~self._is_missing(index, numbers.unreadable)
            self.numbers[name] = numbers._replace(unreadable=texts)
            if self.ledger.kept.any() and not filled.any():
                raise InputError(
                    f"{table.source}: the column {quoted(name)} is empty. Leave it out."
                )
            if name in self.roles.measured or _mostly_numbers(self.numbers[name], self.ledger.kept):
                is_money = name == self.roles.money
                values = in_header_unit(table, index, numbers) if is_money else numbers.values
                return Covariate(name, np.where(texts, np.inf, values))  # inf is refused later
        labels = CellLabels.of(table.columns[index])
        return Covariate(name, np.where(labels.among(_UNNAMED), np.nan, labels.codes), labels.keys)

    def _check(self, column: Covariate, rows: Indices) -> None:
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

    def _codes_note(self, variable: Covariate) -> str | None:
        if variable.labels is not None or variable.name not in self.roles.controls:
            return None
        return codes_note(variable.name, variable.values[self.ledger.kept])

    def _trade(
        self,
        days: Array,
        filters: dict[str, Mask],
        variables: list[Covariate],
        keys: list[CellLabels],
        first: Indices,
    ) -> tuple[Trade, list[Covariate]]:
        """`first` has a line of each product."""
        dated, store = np.isfinite(days), self.roles.store
        dated &= filters.get(store or "", True)
        day_codes, trading_days = pd.factorize(days[dated], sort=True)
        count = len(trading_days)

        def by_day(values: Array) -> Array | None:
            known, found = np.isfinite(own := values[dated]), np.full(count, np.nan)
            found[day_codes[known]] = own[known]
            return found if np.array_equal(found[day_codes[known]], own[known]) else None

        are_wanted = np.ones(count, dtype=bool)
        for matches in filters.values():
            if (whole_days := by_day(matches.astype(float))) is not None:
                are_wanted &= whole_days > 0
        stores, names = np.zeros(len(days), dtype=np.intp), [""]
        if store and store in self.roles.by:
            stores, _, names = keys[list(self.roles.by).index(store)]
        if len(names) * count > _MOST_STORE_DAYS:
            stores, names = 0 * stores, [""]
        sold = np.fmax(self.numbers[self.roles.quantity].values[dated], 1)
        volume = np.bincount(stores[dated] * count + day_codes, sold, len(names) * count)
        trade = Trade(
            np.asarray(trading_days),
            are_wanted,
            volume.reshape(len(names), count).astype(float),
            tuple(names),
            stores[first],
        )
        return trade, [variable._replace(by_day=by_day(variable.values)) for variable in variables]


def _error_labels(columns: list[CellLabels], count: int) -> Mask:
    found = np.zeros(count, dtype=bool)
    for labels in columns:
        if errors := set(filter(_ERROR_VALUE.fullmatch, labels.keys)):
            found |= labels.among(errors)
    return found


def _mostly_numbers(numbers: Numbers, chosen: Mask) -> bool:
    count = np.isfinite(numbers.values[chosen]).sum()
    return bool(count and count >= numbers.unreadable[chosen].sum())
