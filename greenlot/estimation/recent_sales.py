"""What a product has sold lately: whether it still sells, and whether its level has moved."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

from greenlot.arrays import Array, Floats
from greenlot.errors import NoDemandCurveError
from greenlot.estimation.history import History
from greenlot.files.products.fit_columns import FitWarning
from greenlot.notes import warning
from greenlot.text import counted, number

MeanSales = Callable[[Floats, Floats], Floats]  # at a price and a level of greenness

_RECENT_DAYS, _FEWEST_RECENT = 28, 3
_STOPPED_DAYS = 14  # a shorter silence may be a stockout
_GONE_DAYS = 60  # after which even a slow seller has stopped
_FEWEST_SALES = 5  # periods, from which a usual rate can be told
_CHANCE = 1e-3
_MOVED, _MOVED_LATELY, _CLEAR_ERRORS = 1.3, 1.8, 2.5
_PRIOR_WEEKS = 4  # of an even week, against which a product's own weekdays are weighed


class Window(NamedTuple):
    """The file's last periods. Those since the last sale count too, at the last price."""

    sold: Array
    price: Array
    green: Array
    age: Array

    @classmethod
    def of(cls, history: History, count: int) -> "Window":
        assert history.age is not None and history.ending is not None
        rows = np.flatnonzero(history.age < count)
        empty_ages = history.ending.empty_ages[history.ending.empty_ages < count]
        empty = len(empty_ages)
        if not rows.size and not empty:  # it has no record of these periods, so take its own last
            rows = np.arange(len(history))[-count:]
        at = np.r_[rows, np.full(empty, len(history) - 1)]
        green = np.zeros(len(at)) if history.green is None else history.green[at]
        sold = np.r_[history.quantity[rows], np.zeros(empty)]
        return cls(sold, history.price[at], green, np.r_[history.age[rows], empty_ages])

    def expected(self, curve: MeanSales) -> Array:
        return np.asarray(np.maximum(curve(self.price, self.green), 0.0))


class _Noise(NamedTuple):
    """`weekdays` are factors by age, less whole weeks: a busy Saturday is no change of level.

    `dispersion` is the variance of what is left, over the mean.
    """

    weekdays: Array
    dispersion: float

    @classmethod
    def of(cls, history: History, curve: MeanSales) -> "_Noise":
        assert history.age is not None and history.ending is not None
        sold, weekday = history.quantity, history.age.astype(np.intp) % 7
        modelled = np.maximum(
            curve(history.price, 0.0 if history.green is None else history.green), 0
        )
        modelled = modelled * sold.sum() / (modelled.sum() or 1.0)
        factors = np.ones(7)
        if history.ending.period_days == 1:
            prior = _PRIOR_WEEKS * sold.mean()
            factors = (np.bincount(weekday, sold, 7) + prior) / (
                np.bincount(weekday, modelled, 7) + prior
            )
        # Differences between neighbours show the noise, whatever the level has done.
        steps = np.diff(sold - modelled * factors[weekday])
        if len(steps) < _FEWEST_SALES:  # too few to show it
            return cls(factors, max(float(sold.mean()), 1e-12))
        return cls(factors, max(float(steps @ steps / (2 * sold.sum())), 1e-12))


def recent_count(history: History, asked: int | None) -> int:
    """By default four weeks, or three periods if those are longer."""
    assert history.ending is not None
    return asked or max(round(_RECENT_DAYS / history.ending.period_days), _FEWEST_RECENT)


def recent_facts(history: History, asked: int | None) -> dict[str, float]:
    if history.ending is None or not len(history):
        return {}
    window = Window.of(history, recent_count(history, asked))
    return {
        "recent_demand": float(window.sold.mean()),
        "recent_revenue": float(np.mean(window.sold * window.price)),
    }


def yardstick(
    history: History, curve: MeanSales, price: float, asked: int | None
) -> dict[str, float]:
    """Recent sales moved along the curve to the current `price`, their standard error, and the
    mean of all periods.
    """
    if history.ending is None:
        return {}
    window = Window.of(history, recent_count(history, asked))
    expected, there = window.expected(curve), np.maximum(curve(price, window.green), 0.0)
    dispersion = _Noise.of(history, curve).dispersion
    return {
        "long_run_demand": float(history.quantity.mean()),
        "current_demand": window.sold.mean() * there.mean() / expected.mean()
        if expected.any()
        else np.nan,
        "recent_error": math.sqrt(dispersion * max(window.sold.sum(), dispersion))
        / len(window.sold),
    }


def has_stopped(history: History, asked: int | None) -> bool:
    """Whether its silence at the end is too long for chance or a stockout, or fills `asked`."""
    if (ending := history.ending) is None or not ending.last_sold:
        return False
    if ending.silent_days >= max(_GONE_DAYS, _FEWEST_RECENT * ending.period_days):
        return True
    if asked and history.quantity.any() and not Window.of(history, asked).sold.any():
        return True
    return ending.silent_days >= _STOPPED_DAYS and _is_silent(history)


def _is_silent(history: History) -> bool:
    """Mean² over variance is the rate of a Poisson stream with this noise, in any unit."""
    selling = np.flatnonzero(history.quantity)
    if history.ending is None or len(selling) < _FEWEST_SALES:
        return False
    before = history.quantity[selling[0] : selling[-1] + 1][-3 * _RECENT_DAYS :]
    rate = before.mean() ** 2 / max(before.var(), (0.1 * before.mean()) ** 2)
    return bool(history.ending.silent_periods * rate > -math.log(_CHANCE))


def silence_notes(history: History) -> list[str]:
    if history.ending is None or not (has_stopped(history, None) or _is_silent(history)):
        return []
    text = f"It has not sold since {history.ending.last_sold}, which is too long for chance."
    return [warning(FitWarning.NOT_SELLING, text)]


def level_of(history: History, curve: MeanSales, asked: int | None) -> tuple[float, list[str]]:
    """The factor that brings a curve to the `asked` last periods, and notes on its level."""
    if history.ending is None:
        return 1.0, []
    factor, notes = 1.0, []
    if asked:
        window = Window.of(history, asked)
        if not (window.sold.any() and window.expected(curve).any()):
            raise NoDemandCurveError(
                f"the last {counted(asked, 'period')} give no level: nothing sold, or the curve "
                "ends below their prices. Give a longer --recent, or try --form auto."
            )
        factor = float(window.sold.sum() / window.expected(curve).sum())
        if abs(factor - 1) >= 0.1:
            notes.append(
                f"The level is that of the last {counted(asked, 'period')}: {factor:.0%} of the "
                "whole history's."
            )
    return factor, [*notes, *_moved_notes(history, curve, factor, asked)]


def _moved_notes(history: History, curve: MeanSales, factor: float, asked: int | None) -> list[str]:
    """The recent periods are held against the curve, and so is each shorter run that ends them."""
    window = Window.of(history, recent_count(history, asked))
    weekdays, dispersion = _Noise.of(history, curve)
    each = factor * window.expected(curve) * weekdays[window.age.astype(np.intp) % 7]
    # Sales at a price beyond the curve's end tell against its form, and not its level.
    counted_sales = np.where(each > 0, window.sold, 0.0)
    sold, expected = np.cumsum(counted_sales[::-1]), np.cumsum(each[::-1])
    errors = np.sqrt(2 * np.abs(kl_div(sold, expected)) / dispersion)  # Poisson's deviance, as a z
    ratios = np.r_[np.full(len(sold) - 1, _MOVED_LATELY), _MOVED]
    errors[(expected / ratios <= sold) & (sold <= expected * ratios)] = 0.0
    if errors.max() <= _CLEAR_ERRORS:
        return []
    run = int(errors.argmax())
    count = int(window.age[-1 - run]) + 1
    means = [number(total[run] / (run + 1), 3) for total in (sold, expected)]
    fix = f" If that will last, try --recent {count}." if count >= _FEWEST_RECENT else ""
    text = (
        f"The level has moved: in the last {counted(count, 'period')} it sold {means[0]} a "
        f"period, where the curve gives {means[1]}.{fix}"
    )
    kind = FitWarning.LEVEL_FELL if sold[run] < expected[run] else FitWarning.LEVEL_ROSE
    return [warning(kind, text)]
