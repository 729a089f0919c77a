"""From a file's lines to each product's history: as they stand, or summed by day or week."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.estimation.history import History
from greenlot.files.sales.lines import SalesLines, Variable
from greenlot.text import counted

PERIODS = ("day", "week")
_PRICE_SHIFT = 0.25  # returns that move a period's price by more were sold at another


class Noted(NamedTuple):
    history: History
    notes: list[str]


class Rows:
    """Each line is a period."""

    def __init__(self, lines: SalesLines) -> None:
        self.lines, self.notes = lines, list[str]()
        self.time_unit: str | None = None
        self._order = np.lexsort(
            [lines.product] if lines.days is None else [lines.days, lines.product]
        )
        self._starts = _starts(lines.product[self._order], lines)

    def history(self, product: int) -> Noted:
        lines, rows = self.lines, self._order[self._starts[product] : self._starts[product + 1]]
        quantity = lines.quantity[rows]
        price = lines.money[rows] / quantity if lines.roles.is_revenue else lines.money[rows]
        variables = [v._replace(values=v.values[rows]) for v in lines.variables]
        dates = None if lines.days is None else lines.days[rows]
        return Noted(History.of(price, quantity, variables, lines.roles, dates), [])


class Sums:
    """A cell is one product in one period, and is kept only if it has lines."""

    def __init__(self, lines: SalesLines, days: Array, per: str, skip_empty: bool) -> None:
        self.lines, self.skip_empty, self.notes = lines, skip_empty, list[str]()
        self.time_unit: str | None = per
        by_week = per == "week" and not lines.days_are_numbers
        period_of_day, self.periods = pd.factorize(
            _week(lines.trading_days) if by_week else lines.trading_days, sort=True
        )
        self.is_whole = self._whole_weeks() if by_week else np.ones(len(self.periods), dtype=bool)
        self._check_spacing(per)
        period = period_of_day[np.searchsorted(lines.trading_days, days)]
        cell, keys = pd.factorize(lines.product * len(self.periods) + period, sort=True)
        owners, self.period = np.divmod(keys, max(len(self.periods), 1))
        self._starts = _starts(owners, lines)
        self.quantity, self.price = self._sold(cell, len(keys))
        self.values = [
            _typical(v, v.values, cell, len(keys))
            if v.by_day is None
            else _typical(v, v.by_day, period_of_day, len(self.periods))
            for v in lines.variables
        ]

    def _whole_weeks(self) -> Mask:
        """A week at an end is partial if it lacks a weekday on which the shop usually trades."""
        weekdays, whole = (self.lines.trading_days + 3) % 7, np.ones(len(self.periods), dtype=bool)
        counts = np.bincount(weekdays.astype(np.intp))
        if (usual := np.flatnonzero(2 * counts >= max(len(whole), 1))).size:
            whole[0] &= weekdays[0] <= usual[0]
            whole[-1] &= weekdays[-1] >= usual[-1]
        if not whole.all():
            partial = counted(int((~whole).sum()), "partial week")
            self.notes.append(
                f"Weeks run from Monday. At the file's ends, {partial} did not count."
            )
        return whole

    def _check_spacing(self, per: str) -> None:
        gaps = np.diff(self.periods)
        if gaps.size and (gap := gaps.min()) > 1 and not self.lines.days_are_numbers:
            self.time_unit = None
            self.notes.append(
                f"The dates are at least {gap:.0f} {per}s apart, so each period probably holds "
                f"more than one {per}'s sales. Give the costs in that longer time unit."
            )

    def _sold(self, cell: Indices, count: int) -> tuple[Array, Array]:
        """The net quantity, and the price. That is NaN where nothing was sold."""
        lines, quantity, money = self.lines, self.lines.quantity, self.lines.money
        if (refunds := (money < 0) & (quantity > 0)).any():
            is_the_sign = not (quantity < 0).any()
            fate = "counted as a return" if is_the_sign else "left out, as it is no sale or return"
            self.notes.append(
                f"Each line with a negative amount and a positive quantity was {fate}: "
                f"{counted(int(refunds.sum()), 'line')}."
            )
            quantity = np.where(refunds, -quantity * is_the_sign, quantity)
            money = np.where(refunds, -money * is_the_sign, money)
        if lines.roles.is_revenue:
            revenue = np.where(quantity < 0, -np.abs(money), money)
        else:
            revenue = np.abs(money) * quantity
        net, takings, gross, sales = (
            np.bincount(cell, weights, count)
            for weights in (quantity, revenue, np.fmax(quantity, 0), revenue * (quantity >= 0))
        )
        with np.errstate(all="ignore"):
            price, on_the_shelf = takings / net, sales / gross
            price = np.where(abs(price / on_the_shelf - 1) <= _PRICE_SHIFT, price, on_the_shelf)
        if not lines.roles.is_revenue:  # a line of no sales still states its price
            stated = _typical(Variable("", money), money, cell, count)
            unsold = np.bincount(cell, quantity != 0, count) == 0
            price = np.where(unsold, stated, price)
        price = np.where(np.isfinite(price) & (price >= 0), _tidied(price), np.nan)
        return net.astype(float), price

    def history(self, product: int) -> Noted:
        cells = np.arange(self._starts[product], self._starts[product + 1])
        priced = self.period[cells[np.isfinite(self.price[cells])]]
        span = np.arange(priced[0], priced[-1] + 1) if priced.size else priced
        cells = cells[np.isin(self.period[cells], span, kind="table")]
        places = self.period[cells] - span[:1]

        def spread(values: Array, carried: bool = True) -> Array:
            full = np.full(len(span), np.nan)
            full[places] = values[cells]
            latest = np.maximum.accumulate(np.isfinite(full) * np.arange(len(span)))
            return full[latest] if carried else full

        net, price = spread(self.quantity, carried=False), spread(self.price)
        values = [
            spread(own) if v.by_day is None else own[span]
            for v, own in zip(self.lines.variables, self.values, strict=True)
        ]
        whole, empty = self.is_whole[span], np.isnan(net)
        known = np.isfinite([price, *values]).all(axis=0)
        kept = whole & known & ~(empty & self.skip_empty)
        remarks = {
            "Periods in which only other things sold count as no sales at the last price "
            "(--skip-empty leaves them out)": kept & empty,
            "Periods with more returns than sales count as no sales": kept & (net < 0),
            "Periods with no value for a control were left out": whole & ~known,
        }
        notes = [f"{text}: {rows.sum():,}." for text, rows in remarks.items() if rows.any()]
        pairs = zip(self.lines.variables, values, strict=True)
        variables = [variable._replace(values=own[kept]) for variable, own in pairs]
        sold, dates = np.fmax(net[kept], 0.0), np.asarray(self.periods)[span[kept]]
        return Noted(History.of(price[kept], sold, variables, self.lines.roles, dates), notes)


def _week(days: Array) -> Array:
    return (days + 3) // 7  # 1970 began on a Thursday


def _starts(sorted_products: Indices, lines: SalesLines) -> Indices:
    return np.searchsorted(sorted_products, np.arange(max(len(lines.products), 1) + 1))


def _tidied(price: Array) -> Array:
    """Without the rounding noise of the division, which would look like a change of price."""
    with np.errstate(all="ignore"):
        unit = 10.0 ** (11 - np.floor(np.log10(price)))
        return np.where(price > 0, np.round(price * unit) / unit, price)


def _typical(variable: Variable, values: Array, groups: Indices, count: int) -> Array:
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
