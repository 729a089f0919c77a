"""Periods in which a product has no line: no sales by chance, or not on offer."""

import math

import numpy as np

from greenlot.arrays import Array, Mask

_FEWEST_SALES = 5  # periods, from which a usual rate can be told
_FAR = 3.0  # times the prices on both sides
_SLOWEST = 1.5  # a high price may divide the usual rate by this


def not_on_offer(sold: Array, is_empty: Mask) -> Mask:
    """The runs of empty periods that are too long to be chance at the rate of the others."""
    absent, edges = np.zeros(len(sold), dtype=bool), np.diff(is_empty, prepend=False, append=False)
    if (~is_empty).sum() < _FEWEST_SALES:
        return absent
    starts, ends = np.flatnonzero(edges).reshape(-1, 2).T
    count, total, squares = len(sold), sold.sum(), sold @ sold
    for run in np.argsort(starts - ends, kind="stable").tolist():
        length = ends[run] - starts[run]
        count -= length
        # Mean² over variance is the rate of a Poisson stream with this noise, in any unit.
        rate = total**2 / max(count * squares - total**2, 1e-9 * total**2, 1e-300)
        if length * rate / _SLOWEST < math.log(100 * len(sold)):
            break
        absent[starts[run] : ends[run]] = True
    return absent


def shelf_prices(price: Array) -> Array:
    """Each period with none takes the last price, unless that was a lone and far-off one.

    An ordinary lone price is carried too. A slow seller's prices show only on days that it sells,
    so without the empty days after them, each rare price would seem to sell well.
    """
    own = price[np.isfinite(price)]
    carried, before, after = own.copy(), own[:-2], own[2:]
    is_far = (own[1:-1] > _FAR * np.maximum(before, after)) | (
        _FAR * own[1:-1] < np.minimum(before, after)
    )
    carried[1:-1] = np.where(is_far, before, own[1:-1])
    latest = np.maximum(np.cumsum(np.isfinite(price)) - 1, 0)
    return np.where(np.isfinite(price), price, carried[latest])
