"""What the kernel is given: an item, that item at one level, and a node of the search."""

from collections.abc import Sequence
from typing import NamedTuple

from greenlot.models.curves import demand
from greenlot.models.curves.decay import Decay
from greenlot.models.curves.demand import Demand
from greenlot.models.curves.elementary import FAR, power
from greenlot.models.curves.waiting import Waiting

Numbers = Sequence[float]  # a list when interpreted, and an array when compiled


class Record(NamedTuple):
    """An item's numbers. Compiled code gets a NumPy record with the same names.

    The last six say where its levels, prices and discounts are in the shared arrays.
    """

    market_potential: float
    price_slope: float
    price_curvature: float
    green_sensitivity: float
    order_cost: float
    unit_cost: float
    holding_cost: float
    backorder_cost: float
    lost_sale_cost: float
    impatience: float
    fresh_period: float
    deterioration_rate: float
    greening_cost: float
    greening_cost_per_period: float
    emissions_per_order: float
    emissions_per_unit: float
    emissions_per_unit_held: float
    abatement: float
    carbon_price: float
    unit_volume: float
    deterioration_shape: float
    backlog_share: float
    disposal_cost: float
    demand_curve: float
    backlog_curve: float
    min_price: float
    max_price: float
    min_order: float
    max_order: float
    max_stock: float
    min_cycle: float
    max_cycle: float
    min_stockout_time: float
    max_stockout_time: float
    min_fill_rate: float
    max_waste_share: float
    max_emissions: float
    order_multiple: float
    cycle_multiple: float
    max_spend: float  # these four are a portfolio's
    max_average_stock: float
    spend_price: float
    first_level: float
    level_count: float
    first_price: float
    price_count: float  # negative for a list of endings
    first_discount: float
    discount_count: float


class Level(NamedTuple):
    """Carbon is folded into the costs. A unit costs its supplier's price, and `unit_carbon`."""

    demand: Demand
    decay: Decay
    waiting: Waiting
    cycle_cost: float
    unit_carbon: float
    holding_cost: float
    backorder_cost: float
    lost_sale_cost: float
    overhead: float
    emission_factor: float


class Node(NamedTuple):
    """The item with narrower limits, at one supplier's price.

    The order is the need, between its two ends, unless the node is `padded`. It is then
    `most_order`, and the need may be anything up to that.
    """

    low_price: float
    high_price: float
    first_stockout: float
    last_stockout: float
    least_shortage: float
    most_shortage: float
    least_cycle: float
    most_cycle: float
    least_order: float
    most_order: float
    supplier_price: float
    padded: bool


class Point(NamedTuple):
    price: float
    stockout_time: float
    shortage_time: float


def level_of(item: Record, w: float) -> Level:
    counted = item.carbon_price > 0.0 or item.max_emissions < FAR
    factor = power(1.0 - item.abatement, w) if counted else 1.0
    tax = item.carbon_price * factor
    potential = item.market_potential + item.green_sensitivity * w
    return Level(
        Demand(int(item.demand_curve), potential, item.price_slope, item.price_curvature),
        Decay(item.fresh_period, item.deterioration_rate, item.deterioration_shape),
        Waiting(int(item.backlog_curve), item.impatience, item.backlog_share),
        item.order_cost + item.greening_cost * w * w + tax * item.emissions_per_order,
        tax * item.emissions_per_unit,
        item.holding_cost + tax * item.emissions_per_unit_held,
        item.backorder_cost if item.backorder_cost > 0.0 else 0.0,
        item.lost_sale_cost,
        item.greening_cost_per_period * w * w,
        factor,
    )


def unit_cost(item: Record, level: Level, supplier_price: float) -> float:
    return supplier_price * (1.0 + item.spend_price) + level.unit_carbon


def clipped(value: float, low: float, high: float) -> float:
    return high if value > high else value if value > low else low


def best_margin(level: Level, cost: float, low: float, high: float) -> tuple[float, float]:
    """The profit rate if ordering and stock were free, which no positive profit exceeds."""
    price = clipped(demand.best_price(level.demand, cost), low, high)
    rate = demand.rate(level.demand, price)
    return (rate * (price - cost) - level.overhead if rate > 0.0 else 0.0), price
