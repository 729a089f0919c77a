"""Which prices and orders the buying rules allow."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Generic, NamedTuple

from greenlot.arrays import Num_co
from greenlot.models.item_numbers import ItemNumbers

Discounts = tuple[tuple[float, float], ...]


class Extent(NamedTuple, Generic[Num_co]):
    """The ends of an item's lists, or arrays of them for a catalogue. Costs are inf if none."""

    lowest_price: Num_co
    highest_price: Num_co
    first_discount: Num_co
    last_discount: Num_co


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
