"""The objective and each limit, as weights on one cycle's quantities. Step 2 of the proof."""

from typing import NamedTuple

from greenlot.models.curves import decay, demand, waiting
from greenlot.models.curves.elementary import FAR
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.item_numbers import ItemNumbers
from greenlot.solvers.exact.problem import ItemNode, Point, unit_cost

# Each limit that is priced keeps its multiplier in one slot, from node to node.
MAX_ORDER, MIN_ORDER, STOCK, EMISSIONS, SPEND, SPACE, WASTE, FILL, MAX_CYCLE, MIN_CYCLE = range(10)
SLOTS = 10
_EASING = 1e-14  # of each priced limit, so that rounding under a large price proves nothing
_KEPT_WITHIN = 1e-11  # of a limit's terms


class Weights(NamedTuple):
    """An amount per cycle. The last five are per unit of the demand rate D."""

    constant: float
    stockout_time: float
    shortage_time: float
    surplus: float
    served: float  # on t1, the units sold from stock
    spoiled: float
    backlog: float
    held: float
    trade: float  # on the revenue, less the costs of waiting and of lost sales


class Limit(NamedTuple):
    """It holds where its weights give 0 or less."""

    slot: int
    weights: Weights


def per_cycle(
    constant: float = 0.0,
    in_stock: float = 0.0,
    in_shortage: float = 0.0,
    ordered: float = 0.0,
    shelved: float = 0.0,
    wasted: float = 0.0,
    held: float = 0.0,
    trade: float = 0.0,
) -> Weights:
    """From what each time and each unit counts for."""
    return Weights(
        constant=constant,
        stockout_time=in_stock,
        shortage_time=in_shortage,
        surplus=ordered + wasted,
        served=ordered + shelved,
        spoiled=ordered + shelved + wasted,
        backlog=ordered,
        held=held,
        trade=trade,
    )


def rate_at_most(cap: float, per_order: float, per_unit: float, per_unit_held: float) -> Weights:
    return per_cycle(per_order, -cap, -cap, ordered=per_unit, held=per_unit_held)


def objective(item: ItemNumbers, level: ItemAtLevel, node: ItemNode, target: float) -> Weights:
    """What a cycle earns beyond the target."""
    charge = target + level.overhead
    return per_cycle(
        constant=-level.cycle_cost,
        in_stock=-charge,
        in_shortage=-charge,
        ordered=-unit_cost(item, level, node.supplier_price),
        wasted=-level.disposal_cost,
        held=-level.holding_cost,
        trade=1.0,
    )


def variable_profit(item: ItemNumbers, level: ItemAtLevel, node: ItemNode) -> Weights:
    """The part of the objective that is in proportion to demand."""
    w = objective(item, level, node, 0.0)
    return Weights(0.0, 0.0, 0.0, w.surplus, w.served, w.spoiled, w.backlog, w.held, w.trade)


def charged(w: Weights, more: float) -> Weights:
    """The same with its target raised by `more`."""
    t1, x = w.stockout_time - more, w.shortage_time - more
    return Weights(w.constant, t1, x, w.surplus, w.served, w.spoiled, w.backlog, w.held, w.trade)


def list_limits(item: ItemNumbers, level: ItemAtLevel, node: ItemNode, limits: list[Limit]) -> None:
    """Fill `limits` with those that the node's ranges of price, t1 and x do not settle."""
    if len(limits):
        limits.clear()
    if node.order.high < FAR:
        _add(limits, MAX_ORDER, per_cycle(-node.order.high, ordered=1.0))
    if node.order.low > 0.0:
        _add(limits, MIN_ORDER, per_cycle(node.order.low, ordered=-1.0))
    if 0.0 < item.max_stock < FAR:
        _add(limits, STOCK, per_cycle(-item.max_stock, shelved=1.0))
    if item.max_emissions < FAR:
        factor = level.emission_factor
        per_order, per_unit = factor * item.emissions_per_order, factor * item.emissions_per_unit
        held = factor * item.emissions_per_unit_held
        _add(limits, EMISSIONS, rate_at_most(item.max_emissions, per_order, per_unit, held))
    if item.max_spend < FAR:
        _add(limits, SPEND, rate_at_most(item.max_spend, 0.0, node.supplier_price, 0.0))
    if item.max_average_stock < FAR:
        _add(limits, SPACE, rate_at_most(item.max_average_stock, 0.0, 0.0, item.unit_volume))
    if 0.0 < item.max_waste_share < 1.0:
        _add(limits, WASTE, per_cycle(ordered=-item.max_waste_share, wasted=1.0))
    if 0.0 < item.min_fill_rate < 1.0:
        fill = item.min_fill_rate
        _add(limits, FILL, per_cycle(in_stock=fill - 1.0, in_shortage=fill))
    longest = min(node.stockout_time.high + node.shortage_time.high, FAR)
    if node.cycle.high < longest * (1.0 - _EASING):
        _add(limits, MAX_CYCLE, per_cycle(-node.cycle.high, in_stock=1.0, in_shortage=1.0))
    if node.cycle.low * (1.0 - _EASING) > node.stockout_time.low + node.shortage_time.low:
        _add(limits, MIN_CYCLE, per_cycle(node.cycle.low, in_stock=-1.0, in_shortage=-1.0))


def _add(limits: list[Limit], slot: int, weights: Weights) -> None:
    limits.append(Limit(slot, weights))


def priced(goal: Weights, limits: list[Limit], multipliers: list[float]) -> Weights:
    """The Lagrangian, which is at least the objective wherever the limits hold."""
    for limit in limits:
        price, w = multipliers[limit.slot], limit.weights
        if price > 0.0:
            goal = Weights(
                goal.constant - price * (w.constant - _EASING * abs(w.constant)),
                goal.stockout_time - price * (w.stockout_time - _EASING * abs(w.stockout_time)),
                goal.shortage_time - price * (w.shortage_time - _EASING * abs(w.shortage_time)),
                goal.surplus - price * w.surplus,
                goal.served - price * w.served,
                goal.spoiled - price * w.spoiled,
                goal.backlog - price * w.backlog,
                goal.held - price * w.held,
                goal.trade,
            )
    return goal


class Quantities(NamedTuple):
    """One plan's. The last four are per unit of the demand rate."""

    rate: float
    stockout_time: float
    shortage_time: float
    surplus: float
    spoiled: float
    backlog: float
    held: float
    trade: float


def quantities(level: ItemAtLevel, at: Point) -> Quantities:
    t1, x = at.stockout_time, at.shortage_time
    spoiled, held = decay.totals(level.decay, t1)
    backlog, waited, lost = waiting.totals(level.waiting, x)
    trade = at.price * (t1 + backlog) - level.backorder_cost * waited - level.lost_sale_cost * lost
    rate = max(demand.rate(level.demand, at.price), 0.0)
    return Quantities(rate, t1, x, at.surplus, spoiled, backlog, held, trade)


def need_of(q: Quantities) -> float:
    return q.rate * (q.stockout_time + q.spoiled + q.backlog)


def per_demand(w: Weights, q: Quantities) -> float:
    stock_side = w.served * q.stockout_time + w.spoiled * q.spoiled + w.held * q.held
    return stock_side + w.backlog * q.backlog + w.trade * q.trade


def amount(w: Weights, q: Quantities) -> float:
    by_time = w.stockout_time * q.stockout_time + w.shortage_time * q.shortage_time
    return w.constant + by_time + w.surplus * q.surplus + q.rate * per_demand(w, q)


def keeps(limits: list[Limit], q: Quantities) -> bool:
    for limit in limits:
        w = limit.weights
        size = abs(w.constant) + abs(w.shortage_time) * (q.stockout_time + q.shortage_time)
        size += q.rate * abs(w.served) * (q.stockout_time + q.backlog)
        if not amount(w, q) <= _KEPT_WITHIN * size:
            return False
    return True
