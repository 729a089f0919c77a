"""Till lines that record no sale at a shelf price: giveaways, slips of the finger, and voids."""

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask

_FAR_PRICE = 5.0  # times a product's median, or that share of it
_RARE = 0.1  # of a product's lines
_VOID_DAYS = 31
_FAR_DAYS = 365


def stray_dates(days: Array) -> Mask:
    """A few days, further from all the others than those span."""
    distinct = np.unique(days[np.isfinite(days)])
    if len(distinct) < 8:
        return np.zeros(len(days), dtype=bool)
    most = max(len(distinct) // 50, 2)
    reach = max(distinct[-1 - most] - distinct[most], _FAR_DAYS / 2)
    breaks = np.flatnonzero(np.diff(distinct) > reach)
    first = distinct[breaks[breaks < most].max(initial=-1) + 1]
    last = distinct[breaks[breaks >= len(distinct) - 1 - most].min(initial=len(distinct) - 1)]
    return np.asarray((days < first) | (days > last))


def stray_prices(product: Indices, price: Array) -> Mask:
    """Rare ones that are several times a product's usual price, or a fraction of it."""
    ratio = price / pd.Series(price).groupby(product).transform("median").to_numpy()
    lines, stray = np.bincount(product), np.zeros(len(price), dtype=bool)
    for is_far in (ratio > _FAR_PRICE, ratio < 1 / _FAR_PRICE):
        is_rare = np.bincount(product, is_far) <= np.maximum(_RARE * lines, lines > 2)
        stray |= is_far & is_rare[product]
    return stray


def voided(product: Indices, days: Array, quantity: Array, price: Array) -> Mask:
    """Each return of just what an earlier line sold, and the latest such line."""
    paired = np.zeros(len(days), dtype=bool)
    if not (is_return := quantity < 0).any():
        return paired
    alike = pd.DataFrame({"product": product, "size": np.abs(quantity), "price": price.round(6)})
    kind = alike.groupby(list(alike), sort=False, dropna=False).ngroup().to_numpy()
    rows = np.flatnonzero(np.isin(kind, kind[is_return]))
    rows = rows[np.lexsort((is_return[rows], days[rows], kind[rows]))]
    sales: list[tuple[int, int, float]] = []  # those not yet cancelled, the latest last
    columns = (values[rows].tolist() for values in (kind, days, is_return))
    for row, own, day, is_void in zip(rows.tolist(), *columns, strict=True):
        if not is_void:
            sales.append((row, own, day))
        elif sales and sales[-1][1] == own and day - sales[-1][2] <= _VOID_DAYS:
            paired[[sales.pop()[0], row]] = True
    return paired
