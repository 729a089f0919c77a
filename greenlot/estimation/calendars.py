"""When each store trades, and the days, weeks or months that its sales are summed over."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.files.sales.lines import Trade
from greenlot.text import counted, listed

_WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_DAYS_A_MONTH = 365.25 / 12
PERIOD_DAYS = {"day": 1.0, "week": 7.0, "month": _DAYS_A_MONTH}
PERIODS = tuple(PERIOD_DAYS)
_LONGEST_HOLIDAY = 7  # days. After a longer break, no goods are left to spoil
_BUSY = 10  # units a day, at which a day without any is no chance
_STORES_NAMED = 5


class Calendar(NamedTuple):
    """`periods` number them in order. `counts` and `scales` have a row for each store.

    A period counts if the store traded through it. Its sales times its scale are a rate per
    calendar day, or per month of mean length. With `has_parts`, the dates are finer than periods.
    """

    periods: Array
    period_of_day: Indices  # for each of the file's trading days
    counts: Mask
    scales: Array
    time_unit: str | None
    notes: list[str]
    has_parts: bool = False


def calendar_of(trade: Trade, per: str, are_numbers: bool) -> Calendar:
    steps = np.diff(trade.days)
    if are_numbers:
        note = (
            f"The dates are plain numbers, and each was taken for one {per}. If they count "
            "days, use --per day."
        )
        return _summed(trade, trade.days, per, [] if per == "day" else [note])
    if per == "day" and steps.size and steps.min() < 7:
        return _by_day(trade)
    if per == "month":
        return _by_month(trade)
    if per == "day":
        return _with_spacing_checked(_summed(trade, trade.days, per, []))
    if steps.size and np.median(steps) >= 6:  # a date for each week, give or take a slip
        usual = np.bincount((trade.days % 7).astype(np.intp)).argmax()
        return _with_spacing_checked(_summed(trade, np.round((trade.days - usual) / 7), per, []))
    weeks = _summed(trade, _week(trade.days), per, [])
    return _without_partial_periods(trade, weeks, _week, "Weeks run from Monday. ")


def _weekday(days: Array) -> Indices:
    return ((days + 3) % 7).astype(np.intp)  # 1970 began on a Thursday


def _week(days: Array) -> Array:
    return (days + 3) // 7


def _month(days: Array) -> Array:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(float)


def _summed(trade: Trade, numbers: Array, per: str, notes: list[str]) -> Calendar:
    """A period that a filter has taken days from is scaled up to the whole."""
    periods, places = np.unique(numbers, return_inverse=True)
    usual = [_usual_trade(trade, volume) for volume in trade.volume]
    whole, wanted = (
        np.array([np.bincount(places, own * days, len(periods)) for own in usual])
        for days in (1, trade.are_wanted)
    )
    scales = np.divide(whole, wanted, out=np.ones(whole.shape), where=wanted > 0)
    if short := int((scales > 1).any(axis=0).sum()):
        notes = [
            *notes,
            f"The filter takes days out of {counted(short, per)}. The sales of the other days "
            f"were scaled up to a whole {per}, by each weekday's usual trade.",
        ]
    return Calendar(periods, places, wanted > 0, scales, per, notes)


def _usual_trade(trade: Trade, volume: Array) -> Array:
    """For each day that a store is open, its mean on the wanted days of that weekday, if any."""
    weekdays, is_seen = _weekday(trade.days), (volume > 0) & trade.are_wanted
    totals, days = (np.bincount(weekdays, is_seen * each, 7) for each in (volume, 1))
    means = np.where(days > 0, totals / np.maximum(days, 1), totals.sum() / max(days.sum(), 1))
    return np.asarray(means[weekdays] * (volume > 0))


def _with_spacing_checked(calendar: Calendar) -> Calendar:
    gaps, per = np.diff(calendar.periods), calendar.time_unit
    if not gaps.size or gaps.min() <= 1:
        return calendar
    note = (
        f"The dates are at least {gaps.min():.0f} {per}s apart, so each period probably holds "
        f"more than one {per}'s sales. Give the costs in that longer time unit."
    )
    return calendar._replace(time_unit=None, notes=[*calendar.notes, note])


def _without_partial_periods(
    trade: Trade, calendar: Calendar, period_of: Callable[[Array], Array], rule: str
) -> Calendar:
    """A period is partial if a usual trading day in it lies outside its store's seasons."""
    is_partial = np.zeros(calendar.counts.shape, dtype=bool)
    for own, volume in zip(is_partial, trade.volume, strict=True):
        if (days := trade.days[volume > 0]).size:
            is_usual = 2 * np.bincount(_weekday(days), minlength=7) >= len(np.unique(_week(days)))
            breaks = _long_breaks(days, volume[volume > 0])
            week = np.arange(1, 8)[:, None]
            before, after = days[[0, *breaks + 1]] - week, days[[*breaks, -1]] + week
            missed = np.setdiff1d([before, after], days)
            own[:] = np.isin(calendar.periods, period_of(missed[is_usual[_weekday(missed)]]))
    if partial := int((is_partial & calendar.counts).any(axis=0).sum()):
        calendar.notes.append(
            f"{rule}Where trade starts or stops, "
            f"{counted(partial, f'partial {calendar.time_unit}')} did not count."
        )
    return calendar._replace(counts=calendar.counts & ~is_partial, has_parts=True)


def _long_breaks(days: Array, volume: Array) -> Indices:
    """Of the days on which a store trades, the last one before each such break."""
    steps = np.diff(days)
    by_chance = 0 if np.median(volume) >= _BUSY else 15 * np.median([1, *steps])
    return np.flatnonzero(steps > max(_LONGEST_HOLIDAY, by_chance) + 1)


def _by_month(trade: Trade) -> Calendar:
    calendar = _with_spacing_checked(_summed(trade, _month(trade.days), "month", []))
    starts, ends = (
        (calendar.periods + more).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        for more in (0, 1)
    )
    calendar.scales[:] *= _DAYS_A_MONTH / (ends - starts)
    if (steps := np.diff(trade.days)).size and np.median(steps) < 28:
        return _without_partial_periods(trade, calendar, _month, "")
    return calendar


def _by_day(trade: Trade) -> Calendar:
    days = np.arange(trade.days[0], trade.days[-1] + 1)
    places = (trade.days - days[0]).astype(np.intp)
    counts, scales, notes = np.zeros((len(trade.stores), len(days)), dtype=bool), [], []
    for is_open, name, own in zip(counts, trade.stores, trade.volume, strict=True):
        volume = np.zeros(len(days))
        volume[places] = own
        is_open[:], share, closed = _opening_days(days, volume)
        scales.append(share)
        if closed:
            notes.append(f"{f'The store {name}' if name else 'The shop'} was shut {closed}.")
    if not trade.are_wanted.all():
        counts &= np.isin(days, trade.days[trade.are_wanted])
    if notes:
        unnamed = len(notes) - _STORES_NAMED
        more = [f"So were {unnamed:,} more."] if unnamed > 0 else []
        rule = "Rates are per calendar day, since goods spoil on those days too."
        notes = [" ".join([*notes[:_STORES_NAMED], *more, rule])]
    every = np.broadcast_to(np.array(scales)[:, None], counts.shape)
    return Calendar(days, places, counts, every, "day", notes)


def _opening_days(days: Array, volume: Array) -> tuple[Mask, float, str]:
    """Also their share of the calendar, and the closed days in words."""
    if not (traded := np.flatnonzero(volume)).size:
        return volume > 0, 1.0, ""
    is_busy, breaks = np.median(volume[traded]) >= _BUSY, _long_breaks(days[traded], volume[traded])
    in_season = (days >= days[traded[0]]) & (days <= days[traded[-1]])
    for last, first in zip(traded[breaks], traded[breaks + 1], strict=True):
        in_season[last + 1 : first] = False
    weekdays = _weekday(days)
    weeks, open_weeks = (np.bincount(weekdays, on, 7) for on in (in_season, volume > 0))
    usual = np.minimum((open_weeks / np.maximum(weeks, 1)).max(), 0.999)
    is_rest_day = (open_weeks == 0) & ((1 - usual) ** weeks < 1e-3)
    is_open = volume > 0 if is_busy else in_season & ~is_rest_day[weekdays]
    others = int((in_season & ~is_open & ~is_rest_day[weekdays]).sum())
    closed = [name for name, rests in zip(_WEEKDAYS, is_rest_day, strict=True) if rests]
    if others:
        closed.append(counted(others, "other day" if closed else "day"))
    words = [f"on {listed(closed)}"] if closed else []
    if breaks.size:
        words.append(f"for {counted(breaks.size, 'long break')}, which did not count")
    share = float(np.mean(np.bincount(weekdays, is_open, 7)[weeks > 0] / weeks[weeks > 0]))
    return is_open, share, ", and ".join(words)
