"""Where a fitted curve should not be trusted."""

import numpy as np

from greenlot.arrays import Array
from greenlot.estimation.estimator import Curve
from greenlot.estimation.history import History
from greenlot.estimation.instruments import WEAK_F
from greenlot.files.products.fit_columns import FitWarning
from greenlot.notes import kinds_of, warning
from greenlot.text import counted, number, plain

_CLEAR_MISS, _CLEAR_ERRORS = 0.1, 2.5
_FAR_OFF = 1.35  # times what sold, or that share of it


def weakness_notes(curve: Curve) -> list[str]:
    notes = []
    if curve.first_stage_f is not None and curve.first_stage_f < WEAK_F:
        notes.append(
            f"The instruments are weak (robust first-stage F = {curve.first_stage_f:.1f}), so the "
            "slope may be biased and the intervals too narrow."
        )
    if curve.curvature_f is not None and curve.curvature_f < WEAK_F:
        notes.append(
            f"The instruments are too weak to identify the curvature (F = {curve.curvature_f:.1f} "
            "for the squared price). Use --form linear."
        )
    return [warning(FitWarning.WEAK_INSTRUMENTS, note) for note in notes]


def outlying_price_notes(history: History) -> list[str]:
    """A few periods beyond a gap that is wider than half of all the other prices' range."""
    prices, notes = np.sort(history.price), []
    most = max(len(prices) // 100, 1)
    for limit, ordered in (("max_price", prices[::-1]), ("min_price", prices)):
        gaps = np.abs(np.diff(ordered[: most + 1]))
        count = int(np.argmax(gaps)) + 1
        usual = ordered[count]
        if gaps.max() > max(0.5 * abs(ordered[-1 - most] - usual), 0.1 * usual):
            notes.append(
                f"The allowed range reaches {plain(round(ordered[0], 6))} because of an outlying "
                f"price in {counted(count, 'period')}. The others end at {plain(round(usual, 6))}: "
                f"check the data, or set {limit} to that."
            )
    return [warning(FitWarning.OUTLYING_PRICE, note) for note in notes]


def advice_notes(history: History, expected: Array, price: float, tries_all: bool) -> list[str]:
    advised = f"the advised price of {number(price, 3)}"
    if np.abs(history.price - price).min() > max(0.15 * np.ptp(history.price), 0.1 * price):
        text = f"No period had a price near {advised}, so the curve is untested there."
        return [warning(FitWarning.UNTESTED_PRICE, text)]
    return _misfit_notes(history, expected, price, advised, tries_all)


def gross_misfit_notes(
    history: History, expected: Array, prices: dict[str, float], tries_all: bool
) -> list[str]:
    """For the first of these prices, each with its name, at which the curve is far off."""
    for name, price in prices.items():
        place = f"{name} of {number(price, 3)}"
        notes = _misfit_notes(history, expected, price, place, tries_all)
        if FitWarning.MISFIT in kinds_of(notes):
            return notes
    return []


def _misfit_notes(
    history: History, expected: Array, price: float, place: str, tries_all: bool
) -> list[str]:
    """Hold the curve against the tenth of the periods whose prices are nearest to this one."""
    distance = np.abs(history.price - price)
    count = min(max(len(history) // 10, 8), len(history))
    near = distance <= np.partition(distance, count - 1)[count - 1]
    sold, forecast = history.quantity[near].mean(), expected[near].mean()
    error = (history.quantity - expected)[near].std(ddof=1) / np.sqrt(near.sum())
    if abs(forecast - sold) <= max(_CLEAR_MISS * sold, _CLEAR_ERRORS * error):
        return []
    fix = "" if tries_all else " Try another --form."
    text = (
        f"The curve misses the data near {place}: it expects {number(max(forecast, 0), 3)} a "
        f"period at the nearest prices, where {number(sold, 3)} sold.{fix}"
    )
    is_far = not sold / _FAR_OFF <= forecast <= sold * _FAR_OFF
    return [warning(FitWarning.MISFIT if is_far else FitWarning.LOOSE_FIT, text)]
