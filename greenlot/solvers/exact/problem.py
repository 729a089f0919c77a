"""What the kernel works on: an item's lists, a node of the search, and a plan within one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from greenlot.models.buying_rules import tidy
from greenlot.models.curves import demand
from greenlot.models.curves.elementary import FAR, TINY
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.item_numbers import ItemNumbers

NO_PRICE = -1.0
_LARGEST_ENDED = 1e12  # floats hold no cents beyond this price


class Lists(NamedTuple):
    """An item's price points and discounts, as places in `numbers`, which all items share."""

    numbers: Sequence[float]
    first_price: int
    price_count: int
    are_endings: bool
    first_discount: int  # pairs of least order and unit cost
    discount_count: int


class Range(NamedTuple):
    low: float
    high: float


class ItemNode(NamedTuple):
    """The item with narrower limits, at one supplier's price.

    The order is the need plus a surplus. Only the least order can be worth a surplus.
    """

    price: Range
    stockout_time: Range
    shortage_time: Range
    cycle: Range
    order: Range
    most_surplus: float
    supplier_price: float


class Point(NamedTuple):
    price: float
    stockout_time: float
    shortage_time: float
    surplus: float


# Places in a node. The first three are those of a point too.
PRICE, STOCKOUT, SHORTAGE, CYCLE, ORDER = range(5)
SURPLUS = 3  # in a point


def no_point() -> Point:
    return Point(0.0, 0.0, 0.0, 0.0)


def length_of(at: Point) -> float:
    return at.stockout_time + at.shortage_time


def clipped(value: float, low: float, high: float) -> float:
    return high if value > high else value if value > low else low


def within(value: float, ends: Range) -> float:
    return clipped(value, ends.low, ends.high)


def moved_into(node: ItemNode, at: Point) -> Point:
    return Point(
        within(at.price, node.price),
        within(at.stockout_time, node.stockout_time),
        within(at.shortage_time, node.shortage_time),
        min(at.surplus, node.most_surplus),
    )


def with_range(node: ItemNode, axis: int, low: float, high: float) -> ItemNode:
    ends = Range(low, high)
    return ItemNode(
        ends if axis == PRICE else node.price,
        ends if axis == STOCKOUT else node.stockout_time,
        ends if axis == SHORTAGE else node.shortage_time,
        ends if axis == CYCLE else node.cycle,
        ends if axis == ORDER else node.order,
        node.most_surplus,
        node.supplier_price,
    )


def orders_freely(item: ItemNumbers, lists: Lists) -> bool:
    return bool(item.order_multiple > 0.0 or lists.discount_count > 0)


def unit_cost(item: ItemNumbers, level: ItemAtLevel, supplier_price: float) -> float:
    return float(supplier_price * (1.0 + item.spend_price) + level.unit_carbon)


def best_margin(level: ItemAtLevel, cost: float, low: float, high: float) -> tuple[float, float]:
    """The profit rate if ordering and stock were free, which no positive profit exceeds."""
    price = clipped(demand.best_price(level.demand, cost), low, high)
    rate = demand.rate(level.demand, price)
    return (rate * (price - cost) - level.overhead if rate > 0.0 else 0.0), price


def price_above(lists: Lists, price: float) -> float:
    """The least allowed price that is not below this one; FAR if there is none."""
    if lists.price_count == 0 or (price > _LARGEST_ENDED and lists.are_endings):
        return price
    whole = float(math.floor(price)) if lists.are_endings else 0.0
    at = _count_below(lists, price - whole - 1e-13 * price)
    if at < lists.price_count:
        return tidy(whole + lists.numbers[lists.first_price + at])
    return tidy(whole + 1.0 + lists.numbers[lists.first_price]) if lists.are_endings else FAR


def price_below(lists: Lists, price: float) -> float:
    """The greatest allowed price that is not above this one, or NO_PRICE."""
    if lists.price_count == 0 or (price > _LARGEST_ENDED and lists.are_endings):
        return price
    whole = float(math.floor(price)) if lists.are_endings else 0.0
    at = _count_below(lists, price - whole + 1e-13 * price + TINY)
    if at > 0:
        return tidy(whole + lists.numbers[lists.first_price + at - 1])
    last = lists.numbers[lists.first_price + lists.price_count - 1]
    return tidy(whole - 1.0 + last) if whole > 0.0 else NO_PRICE


def _count_below(lists: Lists, value: float) -> int:
    low, high = 0, lists.price_count
    while low < high:
        middle = (low + high) // 2
        if lists.numbers[lists.first_price + middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
