"""How many periods stand behind a history's prices, and which price is today's."""

import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.estimation.history import History

_ENOUGH = 3  # periods at or near a price, for it to say anything of the curve's form
_FEW = 10
_SHORT = 12  # periods, in which every price is a rare one
_RECENT = 28


def deciding_periods(history: History, term: Array) -> float | None:
    """Satterthwaite's count of the periods that decide the slope on this term, if they are few."""
    known = history.control_basis
    moves = (term - known @ (known.T @ term))[~history.is_filled]
    squares = (moves / (np.abs(moves).max(initial=0) or 1.0)) ** 2
    count = float(squares.sum() ** 2 / max(squares @ squares, 1e-300))
    return count if count < min(_FEW, len(moves) / 4) else None


def _usual_range(history: History) -> tuple[float, float]:
    prices = np.sort(history.selling_prices)
    rank = _ENOUGH - 1 if len(prices) >= _SHORT else 0
    return float(prices[rank]), float(prices[-1 - rank])


def has_usual_price(history: History) -> Mask:
    """False far beyond the third highest and third lowest price at which something sold."""
    low, high = _usual_range(history)
    reach = 0.25 * (high - low)
    return np.asarray((history.price >= low - reach) & (history.price <= high + reach))


def shows_a_bend(history: History) -> bool:
    """Whether enough periods lie between the usual extremes to tell one form from another."""
    (low, high), prices = _usual_range(history), history.selling_prices
    margin = 0.02 * (high - low)
    between = np.count_nonzero((prices > low + margin) & (prices < high - margin))
    return bool(between >= (_ENOUGH if len(prices) >= _SHORT else 1))


def current_price(history: History) -> float:
    """The last price, unless it is a one-off or a short promotion below the recent usual one."""
    seen = history.selling_prices if history.selling_prices.size else history.price
    recent = seen[-_RECENT:]
    prices, counts = np.unique(recent, return_counts=True)
    usual, last = prices[counts == counts.max()][-1], recent[-1]
    is_passing = last < usual or counts[prices == last][0] == 1
    return float(usual if is_passing and counts.max() >= max(0.4 * len(recent), 2) else last)
