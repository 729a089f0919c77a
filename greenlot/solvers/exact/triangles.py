"""The triangle bound: show that no price in a node's range lets a priced cycle earn anything."""

from typing import NamedTuple

from greenlot.models.curves import demand
from greenlot.models.curves.elementary import TINY, sqrt
from greenlot.solvers.exact.pricing import Weights, best_cycle
from greenlot.solvers.exact.problem import Level, Node, clipped

NONE_FAILS = -1.0
_MOST_TRIANGLES = 400  # on one side; only rounding noise needs more


class Tangent(NamedTuple):
    price: float
    rate: float
    slope: float


def tangent_at(level: Level, price: float) -> Tangent:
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


def _holds_on_curve(level: Level, node: Node, w: Weights, at: Tangent) -> bool:
    return best_cycle(level, node, w, at.price * at.rate, at.rate)[0] <= 0.0


def holds_at_once(level: Level, node: Node, w: Weights, centre: float) -> bool:
    """Whether one triangle on each side of `centre` is enough, as it is for most poor nodes."""
    low, middle = tangent_at(level, node.low_price), tangent_at(level, centre)
    high = tangent_at(level, node.high_price)
    for corner in range(4):
        end = low if corner % 2 else high
        if corner >= 2:
            revenue, rate = end.price * end.rate, end.rate
        else:
            revenue, rate = apex(low, middle) if corner else apex(middle, high)
        if not best_cycle(level, node, w, revenue, rate)[0] <= 0.0:
            return False
    return True


def failing_price(level: Level, node: Node, w: Weights, centre: float) -> float:
    """A price at which φ > 0, or NONE_FAILS. `centre` only guides the triangles' sizes."""
    middle = tangent_at(level, centre)
    value, t1, x = best_cycle(level, node, w, centre * middle.rate, middle.rate)
    if not value <= 0.0:
        return centre
    # An apex lies about |D'|·width²/4 above the curve, so this width uses up the slack.
    width = 1.9 * sqrt(-value / (-middle.slope * (t1 + x) + TINY))
    for end in (node.high_price, node.low_price):
        price = NONE_FAILS if end == centre else _march(level, node, w, middle, end, width)
        if price != NONE_FAILS:
            return price
    return NONE_FAILS


def _march(level: Level, node: Node, w: Weights, near: Tangent, end: float, width: float) -> float:
    """Cover the prices from `near` to `end`. Each inner corner lies between two apexes."""
    upwards, growth = end > near.price, 12.0
    for _ in range(_MOST_TRIANGLES):
        width = clipped(width, 1e-13 * near.price, abs(end - near.price))
        is_last = width >= abs(end - near.price)
        far = tangent_at(level, end if is_last else near.price + (width if upwards else -width))
        revenue, rate = apex(near, far) if upwards else apex(far, near)
        holds = best_cycle(level, node, w, revenue, rate)[0] <= 0.0
        if (is_last or not holds) and not _holds_on_curve(level, node, w, far):
            return far.price
        if holds and is_last:
            return NONE_FAILS
        if holds:
            near, width = far, width * growth
        elif width <= 1e-13 * near.price:
            break
        else:
            width, growth = (
                (width / 3.0 if width < 30.0 * near.price else sqrt(width * near.price)),
                2.5,
            )
    return near.price
