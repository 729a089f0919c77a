"""At most one plan for each product, within the caps: a beam search, which proves nothing."""

import numpy as np

from greenlot.arrays import Array, Indices

_WIDTH = 1500
_MOST_CHANGED = 40  # products, of those whose second choice is nearest to their first
_IMBALANCE = 0.3  # how much of the worth of a cap's excess or slack counts against a state


def best_combination(
    products: Indices, profit: Array, usage: Array, caps: Array, prices: Array
) -> Indices:
    """From each product's best plan at these prices, one product after another may change."""
    count, is_capped = len(profit), np.isfinite(caps)
    # The last column stands for not stocking.
    table = np.pad(np.vstack([profit, usage[is_capped]]), [(0, 0), (0, 1)])
    prices, caps = prices[is_capped], caps[is_capped]
    net = table[0] - prices @ table[1:]
    menus = [np.append(np.flatnonzero(products == one), count) for one in np.unique(products)]
    menus = [menu[np.argsort(-net[menu], kind="stable")] for menu in menus]
    menus.sort(key=lambda menu: net[menu[0]] - net[menu[1]])
    firsts = np.array([menu[0] for menu in menus], dtype=np.intp)
    states, picks = table[:, firsts].sum(axis=1, keepdims=True), firsts[None, :_MOST_CHANGED]
    best, most = np.zeros(0, dtype=np.intp), 0.0
    for place, menu in enumerate(menus[:_MOST_CHANGED]):
        changes = table[:, menu] - table[:, menu[:1]]
        grown = (states[:, :, None] + changes[:, None]).reshape(len(table), -1)
        slack = caps[:, None] - grown[1:]
        earned = np.where((slack >= 0).all(axis=0), grown[0], 0.0)
        promise = grown[0] + prices @ (slack - _IMBALANCE * np.abs(slack))
        promise[earned.argmax()] = np.inf
        kept = np.argsort(-promise, kind="stable")[:_WIDTH]
        states, picks = grown[:, kept], picks[kept // len(menu)]
        picks[:, place] = menu[kept % len(menu)]
        if earned.max() > most:
            best, most = np.append(picks[0], firsts[_MOST_CHANGED:]), earned.max()
    return best[best < count]
