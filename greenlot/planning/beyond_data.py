"""Where a plan leans on a fitted curve further than the sales behind it go."""

from collections.abc import Mapping

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.files.products.reading import Products
from greenlot.models.catalogue import Catalogue

EDGE_NOTE = "The price is the {} that the sales show, and the best may lie beyond it."
PEAK_NOTE = "The plan expects more sales than any period ever had."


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


def row_cautions(products: Products, rows: Indices, price: Array, demand: Array) -> dict[int, str]:
    """By place in `rows`. None unless the table is from `fit`."""
    facts = {name: products.numbers_under(name) for name in ("seen_from", "seen_to", "most_sold")}
    if np.isnan(facts["seen_from"]).all():
        return {}
    own = {name: values[rows] for name, values in facts.items()}
    return cautions(products.catalogue.take(rows), price, demand, own)
