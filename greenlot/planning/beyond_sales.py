"""Where a plan goes beyond the sales that its curve was fitted to."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.files.products.reading import Products
from greenlot.models.catalogue import Catalogue
from greenlot.text import percent, plain

EDGE_PRICE, UNSEEN_PRICE, RECORD_SALES = "edge_price", "unseen_price", "record_sales"
_NOTABLY_BEYOND = 0.01


class Caution(NamedTuple):
    kind: str
    text: str


def cautions(
    catalogue: Catalogue, price: Array, demand: Array, facts: Mapping[str, Array]
) -> dict[int, list[Caution]]:
    """By row. `facts` are the fit's `seen_from`, `seen_to` and `most_sold`."""
    low, high = facts["seen_from"], facts["seen_to"]
    is_chosen = catalogue.numbers.min_price < catalogue.numbers.max_price
    found = defaultdict(list)
    for row in np.flatnonzero(np.isfinite(price + low + high)).tolist():
        if caution := _unseen(price[row], low[row], high[row]):
            found[row].append(caution)
        elif is_chosen[row] and (end := _end(catalogue, row, price[row], low[row], high[row])):
            text = f"The price is the {end} that the sales show, and the best may lie beyond it."
            found[row].append(Caution(EDGE_PRICE, text))
        if demand[row] > facts["most_sold"][row] * (1 + 1e-9):
            text = "The plan expects more sales than any period ever had."
            found[row].append(Caution(RECORD_SALES, text))
    return dict(found)


def _unseen(price: float, low: float, high: float) -> Caution | None:
    if price > high * (1 + _NOTABLY_BEYOND) > 0:
        distance = f"{percent(price / high - 1)} above the highest"
        nearest = high
    elif price < low * (1 - _NOTABLY_BEYOND):
        distance = f"{percent(1 - price / low)} below the lowest"
        nearest = low
    else:
        return None
    text = f"The price is {distance} that it has sold at, {plain(round(nearest, 4))}."
    return Caution(UNSEEN_PRICE, text)


def _end(catalogue: Catalogue, row: int, price: float, low: float, high: float) -> str | None:
    """Which end of the prices seen this is, among those that the row's rules allow."""
    is_top, is_bottom = price >= high * (1 - 1e-7), price <= low * (1 + 1e-7)
    lists = catalogue.lists_of(row)
    if low < price < high and (lists.allowed_prices or lists.price_endings):
        is_top = not lists.prices_within(price * (1 + 1e-9), high, 1)
        is_bottom = not lists.prices_within(low, price * (1 - 1e-9), 1)
    if is_top == is_bottom or low == high:
        return None
    return "highest" if is_top else "lowest"


def row_cautions(
    products: Products, rows: Indices, price: Array, demand: Array
) -> dict[int, list[Caution]]:
    """By place in `rows`. None unless the table is from `fit`."""
    facts = {name: products.numbers_under(name) for name in ("seen_from", "seen_to", "most_sold")}
    if np.isnan(facts["seen_from"]).all():
        return {}
    own = {name: values[rows] for name, values in facts.items()}
    return cautions(products.catalogue.take(rows), price, demand, own)
