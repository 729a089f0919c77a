"""Price points and discounts from their spellings, and which values the buying rules allow."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from greenlot.arrays import Num
from greenlot.errors import InputError
from greenlot.models.fields import LARGEST_VALUE, finite_number
from greenlot.models.item_numbers import ItemNumbers
from greenlot.text import plain, quoted

LIST_SIZES = {"allowed_prices": 1000, "price_endings": 100, "quantity_discounts": 100}
_FORMS = {
    "allowed_prices": "Write prices as [4.49, 4.99], or in a cell as 4.49 4.99.",
    "price_endings": "Write endings as [0.49, 0.99], or in a cell as 0.49 0.99.",
    "quantity_discounts": "Write pairs of least order and unit cost as [[500, 1.95], [1000, 1.8]], "
    "or in a cell as 500:1.95 1000:1.8.",
}
Discounts = tuple[tuple[float, float], ...]


class Extent(NamedTuple):
    """The ends of an item's lists, or arrays of them for a catalogue. Costs are inf if none."""

    lowest_price: Num
    highest_price: Num
    first_discount: Num
    last_discount: Num


class RuleLists(NamedTuple):
    """An item's rules that are lists. An empty one is no rule."""

    allowed_prices: tuple[float, ...] = ()
    price_endings: tuple[float, ...] = ()
    quantity_discounts: Discounts = ()

    def extent(self) -> Extent:
        prices = self.allowed_prices or (min(self.price_endings, default=0.0), math.inf)
        costs = [cost for _, cost in self.quantity_discounts] or [math.inf]
        return Extent(prices[0], prices[-1], costs[0], costs[-1])

    def listed_prices(self) -> tuple[float, ...]:
        """The allowed prices that have an allowed ending too."""
        return tuple(
            price
            for price in self.allowed_prices
            if not self.price_endings or any(abs(price % 1 - e) < 1e-9 for e in self.price_endings)
        )

    def nearest_price(self, price: float) -> float:
        choices: Sequence[float] = self.listed_prices() or self.allowed_prices
        if self.price_endings and not choices:
            wholes = range(max(math.floor(price) - 1, 0), math.floor(price) + 2)
            choices = [tidy(whole + ending) for whole in wholes for ending in self.price_endings]
        return min(choices, key=lambda choice: abs(choice - price), default=price)

    def prices_within(self, low: float, high: float, most: int) -> list[float]:
        """The first `most` prices in this range that the lists allow. There must be a list."""
        choices: Iterable[float] = self.listed_prices()
        if not self.allowed_prices:
            wholes = range(math.floor(low), math.floor(low) + most + 1)
            choices = (tidy(whole + ending) for whole in wholes for ending in self.price_endings)
        return list(islice((p for p in choices if low <= p <= high), most))

    def unit_cost(self, order: float, undiscounted: float) -> float:
        reached = [cost for least, cost in self.quantity_discounts if order >= least]
        return reached[-1] if reached else undiscounted


def tidy(value: float) -> float:
    """The short decimal that a sum or product was meant to be: 0.3, not 0.30000000000000004."""
    if not value < 1e6:
        return value
    short = math.floor(value * 1e9 + 0.5) / 1e9
    return short if abs(short - value) <= 1e-15 * value else value


def multiple_above(value: float, step: float) -> float:
    """The least multiple that is not below the value. A step of 0 allows every value."""
    if step == 0.0 or not value < 1e15 * step:
        return value
    return tidy(math.ceil(value / step * (1.0 - 1e-14)) * step)


def multiple_below(value: float, step: float) -> float:
    if step == 0.0 or not value < 1e15 * step:
        return value
    return tidy(math.floor(value / step * (1.0 + 1e-14)) * step)


def covering_orders(need: float, item: ItemNumbers, lists: RuleLists) -> list[float]:
    """The least allowed order that covers the need, at each of the supplier's prices."""
    step, short = item.order_multiple, need * (1 - 1e-9)
    floors = [0.0, *(least for least, _ in lists.quantity_discounts)]
    orders = [multiple_above(max(short, item.min_order, floor, step), step) for floor in floors]
    allowed = [order for order in orders if order <= item.max_order] or orders[:1]
    return [need if order == short else order for order in allowed]


def cheapest_order(need: float, item: ItemNumbers, lists: RuleLists, extra: float) -> float:
    """`extra` is what else each unit costs."""
    orders = covering_orders(need, item, lists)
    return min(orders, key=lambda q: q * (lists.unit_cost(q, item.unit_cost) + extra))


def parse_list(name: str, given: Any) -> tuple[Any, ...]:
    """Sorted and distinct, from numbers or from text."""
    try:
        entries = _entries(name, given)
        if name == "quantity_discounts":
            return _discounts(entries)
        values = sorted({finite_number("an entry", entry) for entry in entries})
    except (TypeError, ValueError) as error:
        if str(error).startswith(name):
            raise
        raise InputError(f"{name} cannot be read: {quoted(given)}. {_FORMS[name]}") from None
    if not values:
        raise InputError(f"{name} is empty. Give at least one, or leave it out.")
    if name == "price_endings" and not 0 <= values[0] <= values[-1] < 1:
        raise InputError(f"{name} must be at least 0 and below 1. {_FORMS[name]}")
    if name == "allowed_prices" and not 0 < values[0] <= values[-1] <= LARGEST_VALUE:
        raise InputError(f"{name} must be above 0, and at most {LARGEST_VALUE:g}.")
    return tuple(values)


def _entries(name: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        given = _spelled(name, given)
    elif isinstance(given, Mapping):
        given = [(float(key), value) for key, value in given.items()]
    elif not isinstance(given, Iterable):
        given = [given]
    entries = list(islice(given, LIST_SIZES[name] + 1))
    if len(entries) > LIST_SIZES[name]:
        raise InputError(f"{name} has more than {LIST_SIZES[name]:,} entries. Give fewer.")
    return entries


def _spelled(name: str, text: str) -> list[Any]:
    if re.match(r"\s*\[\s*\[", text):
        return list(json.loads(text))
    body = re.sub(r"\s*:\s*", ":", re.sub("[$€£]", "", text).strip().strip("[]()"))
    parts = [part.strip(",") for part in re.findall(r"[^\s;]+", body) if part.strip(",")]
    if name == "quantity_discounts":
        pairs = [p.split(":") for t in parts for p in (t.split(",") if t.count(":") > 1 else [t])]
        if any(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", pair[0]) for pair in pairs):
            raise InputError(f"{name} is ambiguous: {quoted(text)}. Drop the thousands separator.")
        return [[float(number.replace(",", ".")) for number in pair] for pair in pairs]
    if len(parts) == 1 and re.fullmatch(r"[1-9]\d*,\d\d(,\d+,\d\d)*", body):
        raise InputError(f"{name} is ambiguous: {quoted(text)}. {_FORMS[name]}")
    decimal_commas = [
        part.replace(",", ".")
        if re.fullmatch(r"\d+,\d+", part) and (len(parts) > 1 or ";" in body or part[0] == "0")
        else part
        for part in parts
    ]
    return [float(number) for part in decimal_commas for number in part.split(",")]


def _discounts(entries: list[Any]) -> Discounts:
    pairs = sorted((finite_number("a", least), finite_number("a", cost)) for least, cost in entries)
    for least, cost in pairs:
        if not (0 < least <= LARGEST_VALUE and 0 <= cost <= LARGEST_VALUE):
            raise InputError(
                f"quantity_discounts holds {plain(least)}:{plain(cost)}. The least order must be "
                "above 0, and the cost cannot be negative."
            )
    for (small, dear), (large, cheap) in pairwise(pairs):
        if small == large or cheap >= dear:
            raise InputError(
                f"quantity_discounts must fall as the order grows, but has {plain(small)}:"
                f"{plain(dear)} and {plain(large)}:{plain(cheap)}. Mend or drop one."
            )
    return tuple(pairs)
