"""The objective and each limit as weights on one cycle's quantities, and the best priced cycle."""

import math
from typing import NamedTuple

from greenlot.models.curves import decay, demand, waiting
from greenlot.models.curves.elementary import FAR, LARGEST_EXPONENT
from greenlot.solvers.exact.problem import Level, Node, Point, Record, clipped, unit_cost

# Each limit that is priced keeps its multiplier in one slot, from node to node.
MAX_ORDER, MIN_ORDER, STOCK, EMISSIONS, SPEND, SPACE, WASTE, FILL, MAX_CYCLE, MIN_CYCLE = range(10)
SLOTS = 10


class Weights(NamedTuple):
    """An amount per cycle. The last five are per unit of the demand rate D."""

    constant: float
    stockout_time: float
    shortage_time: float
    served: float  # on t1, the units sold from stock
    spoiled: float
    backlog: float
    held: float
    trade: float  # on the revenue, less the costs of waiting and of lost sales


class Limit(NamedTuple):
    """It holds where its weights give 0 or less."""

    slot: int
    weights: Weights


def _weights(
    node: Node,
    constant: float,
    per_time: float,
    ordered: float,
    sold: float,
    held: float,
    trade: float,
) -> Weights:
    if node.padded:
        constant, ordered = constant + ordered * node.most_order, 0.0
    return Weights(
        constant, per_time, per_time, ordered + sold, ordered, ordered + sold, held, trade
    )


def objective(item: Record, level: Level, node: Node, target: float) -> Weights:
    """What a cycle earns beyond the target."""
    cost, disposal = unit_cost(item, level, node.supplier_price), item.disposal_cost
    charge = target + level.overhead
    return _weights(
        node, -level.cycle_cost, -charge, -cost - disposal, disposal, -level.holding_cost, 1.0
    )


def list_limits(item: Record, level: Level, node: Node, limits: list[Limit]) -> None:
    """Fill `limits` with those that the node's ranges of price, t1 and x do not settle."""
    if len(limits):
        limits.clear()
    if node.most_order < FAR:
        limits.append(
            Limit(MAX_ORDER, Weights(-node.most_order, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0))
        )
    if node.least_order > 0.0 and not node.padded:
        limits.append(Limit(MIN_ORDER, _weights(node, node.least_order, 0.0, -1.0, 0.0, 0.0, 0.0)))
    if 0.0 < item.max_stock < FAR:
        limits.append(Limit(STOCK, Weights(-item.max_stock, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0)))
    if item.max_emissions < FAR:
        factor = level.emission_factor
        per_order, per_unit = factor * item.emissions_per_order, factor * item.emissions_per_unit
        held = factor * item.emissions_per_unit_held
        weights = _weights(node, per_order, -item.max_emissions, per_unit, 0.0, held, 0.0)
        limits.append(Limit(EMISSIONS, weights))
    if item.max_spend < FAR:
        weights = _weights(node, 0.0, -item.max_spend, node.supplier_price, 0.0, 0.0, 0.0)
        limits.append(Limit(SPEND, weights))
    if item.max_average_stock < FAR:
        weights = _weights(node, 0.0, -item.max_average_stock, 0.0, 0.0, item.unit_volume, 0.0)
        limits.append(Limit(SPACE, weights))
    if item.max_waste_share < 1.0 and (item.max_waste_share > 0.0 or node.padded):
        share = item.max_waste_share
        weights = Weights(0.0, 0.0, 0.0, -share, 1.0 - share, -share, 0.0, 0.0)
        if node.padded:
            weights = _weights(node, 0.0, 0.0, 1.0 - share, -1.0, 0.0, 0.0)
        limits.append(Limit(WASTE, weights))
    if 0.0 < item.min_fill_rate < 1.0:
        fill = item.min_fill_rate
        limits.append(Limit(FILL, Weights(0.0, fill - 1.0, fill, 0.0, 0.0, 0.0, 0.0, 0.0)))
    if node.most_cycle < min(node.last_stockout + node.most_shortage, FAR):
        limits.append(Limit(MAX_CYCLE, _weights(node, -node.most_cycle, 1.0, 0.0, 0.0, 0.0, 0.0)))
    if node.least_cycle > node.first_stockout + node.least_shortage:
        limits.append(Limit(MIN_CYCLE, _weights(node, node.least_cycle, -1.0, 0.0, 0.0, 0.0, 0.0)))


def priced(goal: Weights, limits: list[Limit], multipliers: list[float]) -> Weights:
    """The Lagrangian, which is at least the objective wherever the limits hold."""
    for limit in limits:
        price, w = multipliers[limit.slot], limit.weights
        if price > 0.0:
            # Each limit is eased by a sliver, so that rounding under a large price proves nothing.
            goal = Weights(
                goal.constant - price * (w.constant - 1e-14 * abs(w.constant)),
                goal.stockout_time - price * (w.stockout_time - 1e-14 * abs(w.stockout_time)),
                goal.shortage_time - price * (w.shortage_time - 1e-14 * abs(w.shortage_time)),
                goal.served - price * w.served,
                goal.spoiled - price * w.spoiled,
                goal.backlog - price * w.backlog,
                goal.held - price * w.held,
                goal.trade,
            )
    return goal


def best_cycle(
    level: Level, node: Node, w: Weights, revenue: float, rate: float
) -> tuple[float, float, float]:
    """φ, the most that the weights give at a revenue rate and a demand rate; then its t1 and x."""
    gain = w.stockout_time + revenue + rate * w.served
    stock_side, t1 = _best_stock(level, node, gain, -rate * w.spoiled, -rate * w.held)
    lost = rate * level.lost_sale_cost
    gain, owing = revenue + rate * w.backlog + lost, rate * level.backorder_cost
    shortage_side, x = _best_shortage(level, node, gain, owing, lost - w.shortage_time)
    return w.constant + stock_side + shortage_side, t1, x


def _best_stock(
    level: Level, node: Node, gain: float, spoiling: float, holding: float
) -> tuple[float, float]:
    first, last = node.first_stockout, node.last_stockout
    if spoiling >= 0.0 or level.decay.rate == 0.0 or last <= level.decay.fresh_period:
        spoiling = max(spoiling, 0.0)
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
    level: Level, node: Node, gain: float, owing: float, charge: float
) -> tuple[float, float]:
    if node.most_shortage == 0.0:
        return 0.0, 0.0
    peak, rises_again = waiting.best_shortage(level.waiting, gain, owing, charge)
    x = clipped(peak, node.least_shortage, node.most_shortage)
    backlog, waited, _ = waiting.totals(level.waiting, x)
    value = gain * backlog - owing * waited - charge * x
    if rises_again:
        backlog, waited, _ = waiting.totals(level.waiting, node.most_shortage)
        at_end = gain * backlog - owing * waited - charge * node.most_shortage
        if not at_end <= value:
            return at_end, node.most_shortage
    return value, x


class Quantities(NamedTuple):
    """One plan's, in the order of the weights. Those per unit of demand leave the rate out."""

    rate: float
    stockout_time: float
    shortage_time: float
    spoiled: float
    backlog: float
    held: float
    trade: float


def quantities(level: Level, at: Point) -> Quantities:
    spoiled, held = decay.totals(level.decay, at.stockout_time)
    backlog, waited, lost = waiting.totals(level.waiting, at.shortage_time)
    trade = at.price * (at.stockout_time + backlog) - level.backorder_cost * waited
    rate = max(demand.rate(level.demand, at.price), 0.0)
    trade -= level.lost_sale_cost * lost
    return Quantities(rate, at.stockout_time, at.shortage_time, spoiled, backlog, held, trade)


def per_demand(w: Weights, q: Quantities) -> float:
    stock_side = w.served * q.stockout_time + w.spoiled * q.spoiled + w.held * q.held
    return stock_side + w.backlog * q.backlog + w.trade * q.trade


def amount(w: Weights, q: Quantities) -> float:
    by_time = w.stockout_time * q.stockout_time + w.shortage_time * q.shortage_time
    return w.constant + by_time + q.rate * per_demand(w, q)


def keeps(limits: list[Limit], q: Quantities) -> bool:
    """Whether each limit holds, to 1e-11 of its terms."""
    for limit in limits:
        w = limit.weights
        size = abs(w.constant) + abs(w.shortage_time) * (q.stockout_time + q.shortage_time)
        size += q.rate * abs(w.served) * (q.stockout_time + q.backlog)
        if not amount(w, q) <= 1e-11 * size:
            return False
    return True
