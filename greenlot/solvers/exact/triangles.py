"""Show that no price in a node's range lets a priced cycle earn anything. Step 3 of the proof."""

import math
from typing import NamedTuple

from greenlot.models.curves import demand
from greenlot.models.curves.elementary import TINY, sqrt
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.solvers.exact.best_cycle import best_cycle
from greenlot.solvers.exact.problem import NO_PRICE, ItemNode, clipped
from greenlot.solvers.exact.weights import Weights, charged

_MOST_TRIANGLES = 400  # on one side; only rounding noise needs more
_NARROWEST = 1e-13  # of a triangle, relative to its price
_RAISES = 10


class Tangent(NamedTuple):
    price: float
    rate: float
    slope: float


def tangent_at(level: ItemAtLevel, price: float) -> Tangent:
    rate, slope, _ = demand.rate_and_slopes(level.demand, price)
    return Tangent(price, rate, slope)


def apex(low: Tangent, high: Tangent) -> tuple[float, float]:
    """The revenue and demand rates where two tangents of the curve (D, pD) meet."""
    width, fall = high.price - low.price, low.rate - high.rate
    # How far in price to follow the lower tangent. It cannot pass the other end's demand.
    reach = min(width, fall / -low.slope) if low.slope < 0.0 else width
    turn = low.slope * high.rate - high.slope * low.rate + width * low.slope * high.slope
    if turn != 0.0:
        across = -fall * high.rate - width * high.slope * low.rate
        reach = clipped(across / turn, 0.0, reach)
    rate = max(low.rate + reach * low.slope, 0.0)
    return low.price * rate + reach * low.rate, rate


def _holds_on_curve(level: ItemAtLevel, node: ItemNode, w: Weights, at: Tangent) -> bool:
    return best_cycle(level, node, w, at.price * at.rate, at.rate)[0] <= 0.0


def holds_at_once(level: ItemAtLevel, node: ItemNode, w: Weights, centre: float) -> bool:
    """Whether one triangle on each side of `centre` is enough, as it is for most poor nodes."""
    low, middle = tangent_at(level, node.price.low), tangent_at(level, centre)
    high = tangent_at(level, node.price.high)
    for corner in range(4):
        end = low if corner % 2 else high
        if corner >= 2:
            revenue, rate = end.price * end.rate, end.rate
        else:
            revenue, rate = apex(low, middle) if corner else apex(middle, high)
        if not best_cycle(level, node, w, revenue, rate)[0] <= 0.0:
            return False
    return True


def failing_price(level: ItemAtLevel, node: ItemNode, w: Weights, centre: float) -> float:
    """A price at which φ > 0, or NO_PRICE. `centre` only guides the triangles' sizes."""
    middle = tangent_at(level, centre)
    value, t1, x = best_cycle(level, node, w, centre * middle.rate, middle.rate)
    if not value <= 0.0:
        return centre
    # An apex lies about |D'|·width²/4 above the curve, so this width uses up the slack.
    width = 1.9 * sqrt(-value / (-middle.slope * (t1 + x) + TINY))
    for end in (node.price.high, node.price.low):
        price = NO_PRICE if end == centre else _march(level, node, w, middle, end, width)
        if price != NO_PRICE:
            return price
    return NO_PRICE


def proven_excess(
    level: ItemAtLevel, node: ItemNode, w: Weights, failing: float, least: float, most: float
) -> float:
    """How far the target must rise for no price to fail. It is inf if `most` is not enough.

    These are Dinkelbach's steps, each overshooting by more than the last.
    """
    excess, overshoot, price = 0.0, 1e-3, failing
    for _ in range(_RAISES):
        at = tangent_at(level, price)
        value, t1, x = best_cycle(level, node, charged(w, excess), price * at.rate, at.rate)
        excess = (excess + max(value / (t1 + x + TINY), least)) * (1.0 + overshoot)
        if not excess < most:
            break
        price, overshoot = failing_price(level, node, charged(w, excess), price), 4.0 * overshoot
        if price == NO_PRICE:
            return excess
    return math.inf


def _march(
    level: ItemAtLevel, node: ItemNode, w: Weights, near: Tangent, end: float, width: float
) -> float:
    """Cover the prices from `near` to `end`. Each inner corner lies between two apexes."""
    upwards, growth = end > near.price, 12.0
    for _ in range(_MOST_TRIANGLES):
        width = clipped(width, _NARROWEST * near.price, abs(end - near.price))
        is_last = width >= abs(end - near.price)
        far = tangent_at(level, end if is_last else near.price + (width if upwards else -width))
        revenue, rate = apex(near, far) if upwards else apex(far, near)
        holds = best_cycle(level, node, w, revenue, rate)[0] <= 0.0
        if (is_last or not holds) and not _holds_on_curve(level, node, w, far):
            return far.price
        if holds and is_last:
            return NO_PRICE
        if holds:
            near, width = far, width * growth
        elif width <= _NARROWEST * near.price:
            break
        else:
            width, growth = (
                (width / 3.0 if width < 30.0 * near.price else sqrt(width * near.price)),
                2.5,
            )
    return near.price
