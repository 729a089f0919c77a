"""φ, the most that a priced cycle can earn at one price. Step 1 of the proof."""

import math

from greenlot.models.curves import decay, waiting
from greenlot.models.curves.elementary import LARGEST_EXPONENT
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.solvers.exact.problem import ItemNode, clipped, within
from greenlot.solvers.exact.weights import Weights


def best_cycle(
    level: ItemAtLevel, node: ItemNode, w: Weights, revenue: float, rate: float
) -> tuple[float, float, float]:
    """φ, the most that the weights give at a revenue rate and a demand rate; then its t1 and x."""
    gain = w.stockout_time + revenue + rate * w.served
    stock_side, t1 = _best_stock(level, node, gain, -rate * w.spoiled, -rate * w.held)
    lost = rate * level.lost_sale_cost
    gain, owing = revenue + rate * w.backlog + lost, rate * level.backorder_cost
    shortage_side, x = _best_shortage(level, node, gain, owing, lost - w.shortage_time)
    return w.constant + stock_side + shortage_side + max(w.surplus, 0.0) * node.most_surplus, t1, x


def _best_stock(
    level: ItemAtLevel, node: ItemNode, gain: float, spoiling: float, holding: float
) -> tuple[float, float]:
    first, last = node.stockout_time
    if level.decay.rate == 0.0 or last <= level.decay.fresh_period:
        spoiling = 0.0
    if decay.is_concave(level.decay, spoiling, holding):
        t1 = clipped(decay.best_stockout_time(level.decay, gain, spoiling, holding), first, last)
        spoiled, held = decay.totals(level.decay, t1)
        return gain * t1 - spoiling * spoiled - holding * held, t1
    # A price on a minimum order can reward spoilage. That is convex, so its chord lies above it.
    if decay.exposure(level.decay, last - level.decay.fresh_period) > 0.5 * LARGEST_EXPONENT:
        return math.inf, last  # the chord's far end is beyond what floats hold
    at_first, at_last = decay.totals(level.decay, first)[0], decay.totals(level.decay, last)[0]
    rise = -spoiling * (at_last - at_first) / (last - first) if last > first else 0.0
    t1 = clipped(decay.best_stockout_time(level.decay, gain + rise, 0.0, holding), first, last)
    value = gain * t1 + rise * (t1 - first) - spoiling * at_first
    farthest = last if last - t1 > t1 - first else first  # where a split would help
    return value - holding * decay.totals(level.decay, t1)[1], farthest


def _best_shortage(
    level: ItemAtLevel, node: ItemNode, gain: float, owing: float, charge: float
) -> tuple[float, float]:
    if node.shortage_time.high == 0.0:
        return 0.0, 0.0
    peak, rises_again = waiting.best_shortage(level.waiting, gain, owing, charge)
    x = within(peak, node.shortage_time)
    backlog, waited, _ = waiting.totals(level.waiting, x)
    value = gain * backlog - owing * waited - charge * x
    if rises_again:
        backlog, waited, _ = waiting.totals(level.waiting, node.shortage_time.high)
        at_end = gain * backlog - owing * waited - charge * node.shortage_time.high
        if not at_end <= value:
            return at_end, node.shortage_time.high
    return value, x
