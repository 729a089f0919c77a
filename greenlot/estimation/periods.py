"""From a file's lines to each product's history: as they stand, or summed by period."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices
from greenlot.estimation.calendars import PERIOD_DAYS, calendar_of
from greenlot.estimation.empty_periods import not_on_offer, shelf_prices
from greenlot.estimation.history import Ending, History
from greenlot.estimation.single_periods import without_bulk_sales
from greenlot.files.sales.date_range import spelled_date
from greenlot.files.sales.ledger import USED
from greenlot.files.sales.lines import SalesLines
from greenlot.files.sales.roles import Covariate

_PRICE_SHIFT = 0.25  # returns that move a period's price by more were sold at another
_LEAST_SHARE = 0.5  # of a period's days, from which its rate is told


class Noted(NamedTuple):
    history: History
    notes: list[str]


class Rows:
    """Each line is a period. `account` says what became of the file's lines."""

    def __init__(self, lines: SalesLines) -> None:
        self.lines, self.notes = lines, list[str]()
        self.time_unit: str | None = None
        self.account = {USED: len(lines.product), **lines.left_out}
        self._order = np.lexsort(
            [lines.product] if lines.days is None else [lines.days, lines.product]
        )
        self._starts = _starts(lines.product[self._order], lines)
        self._last_day = np.nan if lines.days is None else lines.days.max()

    def of(self, product: int) -> Indices:
        return self._order[self._starts[product] : self._starts[product + 1]]

    def history(self, product: int) -> Noted:
        lines, rows = self.lines, self.of(product)
        variables = [v._replace(values=v.values[rows]) for v in lines.variables]
        dates = None if lines.days is None else lines.days[rows]
        history = History.of(lines.price[rows], lines.quantity[rows], variables, lines.roles, dates)
        if dates is not None:
            steps = np.diff(np.unique(dates))
            spacing = float(np.median(steps)) if steps.size else 1.0
            last = dates[history.quantity > 0].max(initial=-np.inf)
            silent = self._last_day - last
            ending = Ending(_spelled(last, lines), silent, silent // spacing, np.zeros(0), spacing)
            history = replace(history, age=(self._last_day - dates) / spacing, ending=ending)
        return Noted(*without_bulk_sales(history))


class PeriodSums:
    """A cell is one product in one period, and is kept only if it has lines."""

    def __init__(self, lines: SalesLines, days: Array, per: str, skip_empty: bool) -> None:
        self.lines, self.skip_empty, trade = lines, skip_empty, lines.trade
        self.calendar = calendar = calendar_of(trade, per, lines.days_are_numbers)
        self.time_unit, self.notes = calendar.time_unit, calendar.notes
        count = len(calendar.periods)
        self.day = np.searchsorted(trade.days, days)
        period = calendar.period_of_day[self.day]
        used = int(calendar.counts[trade.store_of[lines.product], period].sum())
        partial = {f"lines in a partial {per}": len(period) - used} if used < len(period) else {}
        self.account = {USED: used, **lines.left_out, **partial}
        cell, keys = pd.factorize(lines.product * count + period, sort=True)
        owners, self.period = np.divmod(keys, max(count, 1))
        self._starts = _starts(owners, lines)
        self.quantity, self.price = self._sold(cell, len(keys))
        self._last_sales = np.full(len(self._starts) - 1, -np.inf)
        np.maximum.at(self._last_sales, lines.product, np.where(lines.quantity > 0, days, -np.inf))
        self._spacing = float(np.diff(calendar.periods).min()) if count > 1 else 1.0
        self._per_days = PERIOD_DAYS[per]
        self.values = [
            _typical(v, v.values, cell, len(keys))
            if v.by_day is None
            else _typical(
                v, np.where(trade.are_wanted, v.by_day, np.nan), calendar.period_of_day, count
            )
            for v in lines.variables
        ]

    def _sold(self, cell: Indices, count: int) -> tuple[Array, Array]:
        """The net quantity, and the price. That is NaN where no line states one."""
        quantity, stated = self.lines.quantity, self.lines.price
        revenue = np.nan_to_num(stated) * quantity
        net, takings, gross, sales = (
            np.bincount(cell, weights, count)
            for weights in (quantity, revenue, np.fmax(quantity, 0), revenue * (quantity >= 0))
        )
        with np.errstate(all="ignore"):
            price, on_the_shelf = takings / net, sales / gross
            price = np.where(abs(price / on_the_shelf - 1) <= _PRICE_SHIFT, price, on_the_shelf)
        unsold = np.bincount(cell, quantity != 0, count) == 0
        price = np.where(unsold, _typical(Covariate("", stated), stated, cell, count), price)
        return net.astype(float), np.where(np.isfinite(price), _tidied(price), np.nan)

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self.lines)

    def _share_on_offer(self, product: int, store: int) -> Array:
        """Of each period's open days. A gap seldom starts or ends where a week or month does."""
        trade, rows = self.lines.trade, self._rows.of(product)
        is_open = (trade.volume[store] > 0) & trade.are_wanted
        sold, count = (
            np.bincount(self.day[rows], weights, len(is_open))[is_open]
            for weights in (self.lines.quantity[rows], None)
        )
        on_offer = ~not_on_offer(np.fmax(sold, 0.0), count == 0)
        places, size = self.calendar.period_of_day[is_open], len(self.calendar.periods)
        return np.bincount(places, on_offer, size) / np.maximum(np.bincount(places, None, size), 1)

    def history(self, product: int) -> Noted:
        store = self.lines.trade.store_of[product] if len(self.lines.trade.store_of) else 0
        periods = np.flatnonzero(self.calendar.counts[store])
        cells = np.arange(self._starts[product], self._starts[product + 1])
        cells = cells[self.calendar.counts[store, self.period[cells]]]

        def spread(values: Array) -> Array:
            full = np.full(len(periods), np.nan)
            full[np.searchsorted(periods, self.period[cells])] = values[cells]
            return full

        net, price = spread(self.quantity), spread(self.price)
        sold, empty, priced = np.fmax(net, 0.0), np.isnan(net), np.isfinite(price)
        inside = np.maximum.accumulate(priced) & np.maximum.accumulate(priced[::-1])[::-1]
        if self.calendar.has_parts:
            share = self._share_on_offer(product, store)[periods]
        else:
            share = np.where(not_on_offer(sold, empty), 0.0, 1.0)
        absent = share < share[priced].max(initial=0.1).clip(max=_LEAST_SHARE)
        absent |= empty & self.skip_empty
        price = shelf_prices(price) if priced.any() else price
        values = [
            _carried(spread(own)) if v.by_day is None else own[periods]
            for v, own in zip(self.lines.variables, self.values, strict=True)
        ]
        known = np.isfinite([price, *values]).all(axis=0)
        kept, is_told = inside & known & ~absent, not self.skip_empty
        remarks = {
            "Periods in which it has no line count as no sales at the last price "
            "(--skip-empty leaves them out)": kept & empty,
            "Periods in gaps too long to be chance count as out of season or delisted, and were "
            "left out": absent & np.maximum.accumulate(priced) & is_told,
            "Periods in which it was on offer for a part were scaled up": kept & (share < 1),
            "Periods with more returns than sales count as no sales": kept & (net < 0),
            "Periods with no value for a control were left out": inside & ~known,
        }
        notes = [f"{text}: {rows.sum():,}." for text, rows in remarks.items() if rows.any()]
        pairs = zip(self.lines.variables, values, strict=True)
        variables = [variable._replace(values=own[kept]) for variable, own in pairs]
        scales = self.calendar.scales[store, periods[kept]] / share[kept]
        dates = self.calendar.periods[periods[kept]]
        history = History.of(price[kept], sold[kept] * scales, variables, self.lines.roles, dates)
        idle = int((~inside & ~absent).sum())
        scale = float(scales.mean()) if kept.any() else 1.0
        ages = (
            self.calendar.periods[periods[-1:]] - self.calendar.periods[periods]
        ) / self._spacing
        is_after_last_line = ~np.maximum.accumulate(~empty[::-1])[::-1]
        ending = self._ending(product, periods, ages[is_after_last_line & is_told])
        history = replace(
            history, is_filled=~priced[kept], scale=scale, idle=idle, age=ages[kept], ending=ending
        )
        history, bulk = without_bulk_sales(history)
        return Noted(history, [*notes, *bulk])

    def _ending(self, product: int, periods: Indices, empty_ages: Array) -> Ending:
        """`periods` are those that count for its store."""
        trade, last = self.lines.trade, self._last_sales[product]
        silent_days = trade.days[trade.are_wanted].max(initial=last) - last
        if self.lines.days_are_numbers:
            silent_days *= self._per_days
        last_period = self.calendar.period_of_day[np.searchsorted(trade.days, last)]
        silent_periods = int((periods > last_period).sum())
        period_days = self._per_days * self._spacing
        return Ending(
            _spelled(last, self.lines), silent_days, silent_periods, empty_ages, period_days
        )


def _spelled(day: float, lines: SalesLines) -> str:
    return spelled_date(day, lines.days_are_numbers) if np.isfinite(day) else ""


def _carried(values: Array) -> Array:
    return values[np.maximum.accumulate(np.isfinite(values) * np.arange(len(values)))]


def _starts(sorted_products: Indices, lines: SalesLines) -> Indices:
    return np.searchsorted(sorted_products, np.arange(max(len(lines.products), 1) + 1))


def _tidied(price: Array) -> Array:
    """Without the rounding noise of the division, which would look like a change of price."""
    with np.errstate(all="ignore"):
        unit = 10.0 ** (11 - np.floor(np.log10(price)))
        return np.where(price > 0, np.round(price * unit) / unit, price)


def _typical(variable: Covariate, values: Array, groups: Indices, count: int) -> Array:
    """Each group's mean, or its most frequent category."""
    known = np.isfinite(values)
    values, groups = values[known], groups[known]
    if variable.labels is None:
        with np.errstate(all="ignore"):
            return np.bincount(groups, values, count) / np.bincount(groups, minlength=count)
    pairs, counts = np.unique(groups * len(variable.labels) + values, return_counts=True)
    owners, codes = np.divmod(pairs[np.argsort(counts, kind="stable")], len(variable.labels))
    typical = np.full(count, np.nan)
    typical[owners.astype(np.intp)] = codes  # the last, and most frequent, stays
    return typical
