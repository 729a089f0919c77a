"""Where a best plan should be read with care: beyond its sales data, or wasting good stock."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.models.catalogue import Catalogue
from greenlot.models.curves import decay
from greenlot.models.item_numbers import ItemNumbers, decay_curve

if TYPE_CHECKING:  # pandas is slow to import
    from greenlot.files.products.reading import Products

EDGE_NOTE = "The price is the {} that the sales show, and the best may lie beyond it."
PEAK_NOTE = "The plan expects more sales than any period ever had."
DISCARD_NOTE = (
    "The plan discards {:.0%} of each order on arrival, though it would keep until the next cycle. "
    "Carrying it over may earn more: try simulate --tune."
)
_NOTABLE_SURPLUS, _KEEPS = 0.02, 0.5  # shares of an order, and of that surplus after a cycle


def discard_notes(item: ItemNumbers, cycle: float, surplus: float, order: float) -> list[str]:
    """The model starts each cycle afresh, so it cannot carry a surplus over."""
    if not surplus > _NOTABLE_SURPLUS * order:
        return []
    aged = max(cycle - item.fresh_period, 0.0)
    keeps = decay.exposure(decay_curve(item), aged) <= -math.log(_KEEPS)
    return [DISCARD_NOTE.format(surplus / order)] * bool(keeps)


def cautions(
    catalogue: Catalogue, price: Array, demand: Array, facts: Mapping[str, Array]
) -> dict[int, str]:
    """By row. `facts` are the fit's `seen_from`, `seen_to` and `most_sold`."""
    low, high = facts["seen_from"], facts["seen_to"]
    is_top, is_bottom = price >= high * (1 - 1e-7), price <= low * (1 + 1e-7)
    for row in np.flatnonzero((low < price) & (price < high)).tolist():
        lists = catalogue.lists_of(row)
        if lists.allowed_prices or lists.price_endings:
            is_top[row] = not lists.prices_within(price[row] * (1 + 1e-9), high[row], 1)
            is_bottom[row] = not lists.prices_within(low[row], price[row] * (1 - 1e-9), 1)
    notes = (
        (is_top & ~is_bottom & (low < high), EDGE_NOTE.format("highest")),
        (is_bottom & ~is_top & (low < high), EDGE_NOTE.format("lowest")),
        (demand > facts["most_sold"] * (1 + 1e-9), PEAK_NOTE),
    )
    found: dict[int, str] = {}
    for applies, note in notes:
        for row in np.flatnonzero(applies).tolist():
            found[row] = f"{found.get(row, '')} {note}".strip()
    return found


def row_cautions(
    products: "Products", rows: Indices, price: Array, demand: Array
) -> dict[int, str]:
    """By place in `rows`. None unless the table is from `fit`."""
    facts = {name: products.numbers_under(name) for name in ("seen_from", "seen_to", "most_sold")}
    if np.isnan(facts["seen_from"]).all():
        return {}
    own = {name: values[rows] for name, values in facts.items()}
    return cautions(products.catalogue.take(rows), price, demand, own)
