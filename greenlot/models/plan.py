"""A plan, and what it earns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import get_args

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import RuleLists, cheapest_order
from greenlot.models.closed_forms import item_cycle, numeric_fields
from greenlot.models.curves import decay
from greenlot.models.curves.elementary import Num
from greenlot.models.fields import (
    LIMITED_PLAN_FIELD,
    MULTIPLES,
    PRICE_LISTS,
    FieldName,
    PlanField,
    finite_number,
)
from greenlot.models.item import (
    Item,
    numbers_of,
    orders_freely,
    range_limits,
    require_item,
    rule_lists,
)
from greenlot.models.item_numbers import ItemNumbers, decay_curve, emission_factor
from greenlot.text import number, plain

SHORT_ORDER_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Four decisions and all that follows from them. Money and emissions are per unit time."""

    green_level: float
    price: float
    stockout_time: float
    cycle_time: float
    order_quantity: float
    profit_rate: float
    demand_rate: float
    max_stock: float
    max_backlog: float
    average_stock: float
    fill_rate: float
    waste_share: float
    emissions_rate: float
    revenue_rate: float
    purchase_cost_rate: float
    ordering_cost_rate: float
    holding_cost_rate: float
    backorder_cost_rate: float
    lost_sale_cost_rate: float
    greening_cost_rate: float
    carbon_cost_rate: float
    disposal_cost_rate: float = 0.0
    surplus: float = 0.0

    def to_dict(self) -> dict[str, float]:
        return dict(vars(self))


PLAN_FIELDS: tuple[PlanField, ...] = get_args(PlanField)
COST_FIELDS = tuple(name for name in PLAN_FIELDS if name.endswith("_cost_rate"))
DECISIONS: tuple[PlanField, ...] = ("green_level", "price", "stockout_time", "cycle_time")


def evaluate(
    item: Item,
    *,
    price: float,
    stockout_time: float,
    cycle_time: float,
    green_level: float | None = None,
    order_quantity: float | None = None,
) -> Plan:
    """What a plan earns, by equation 17 and its continuation to stock that sells out fresh.

    The item's limits are not enforced. `green_level` may be left out when only one is offered.
    `order_quantity` is by default the cheapest allowed order that covers the need.

    >>> import greenlot as gl
    >>> plan = gl.evaluate(gl.load("paper"), price=587.44, stockout_time=0.6488,
    ...                    cycle_time=0.9537, green_level=2)
    >>> round(plan.profit_rate)
    290454788
    """
    require_item(item)
    if green_level is None:
        if len(item.green_levels) > 1:
            raise InputError("the item offers several levels. Say which with green_level.")
        green_level = item.green_levels[0]
    given = zip(DECISIONS, (green_level, price, stockout_time, cycle_time), strict=True)
    w, p, t1, length = decisions = [finite_number(name, value) for name, value in given]
    for name, value in zip(DECISIONS, decisions, strict=True):
        if value < 0:
            raise InputError(f"{name} is {plain(value)}, but cannot be negative.")
    if length == 0:
        raise InputError("cycle_time is 0, but must be above 0.")
    if t1 > length:
        raise InputError(f"stockout_time ({plain(t1)}) cannot exceed cycle_time ({plain(length)}).")
    if t1 < length and item.backorder_cost is None and item.backlog_share > 0:
        raise InputError(
            "the plan has a shortage, but the item has no backorder_cost. "
            "Give one, or make stockout_time equal to cycle_time."
        )
    numbers, lists = numbers_of(item), rule_lists(item)
    fields = numeric_fields(numbers, *np.array(decisions))
    if fields.demand_rate < 0:
        raise InputError(
            f"demand is negative ({number(fields.demand_rate)}) at price {plain(p)} and "
            f"level {plain(w)}. Lower the price."
        )
    if not all(map(math.isfinite, fields)):
        raise InputError("the plan's quantities overflow. Shorten stockout_time or cycle_time.")
    need = float(fields.order_quantity)
    if order_quantity is None and orders_freely(item):
        carbon = item.carbon_price * emission_factor(numbers, w) * item.emissions_per_unit
        order_quantity = cheapest_order(need, numbers, lists, item.disposal_cost + carbon)
    if order_quantity is not None:
        order = finite_number("order_quantity", order_quantity)
        if order < need * (1 - SHORT_ORDER_TOLERANCE):
            raise InputError(
                f"order_quantity ({plain(order)}) does not cover the need of {number(need)}. "
                "Order more, or shorten the cycle."
            )
        numbers = numbers._replace(unit_cost=lists.unit_cost(order, item.unit_cost))
        fields = numeric_fields(numbers, *np.array([*decisions, order]))
        if order < need:  # by a solver's rounding
            fields = fields._replace(surplus=0.0, waste_share=max(fields.waste_share, 0.0))
    return as_plan(fields)


def as_plan(fields: PlanFields) -> Plan:
    return Plan(**{name: float(value) for name, value in fields._asdict().items()})


def limit_excess(
    item: ItemNumbers, fields: Plan | PlanFields, names: Iterable[FieldName]
) -> dict[str, Num]:
    """How far a plan is past each limit, relative to that limit. Negative means slack."""
    # A limit of 0 has no size of its own.
    stand_in: dict[FieldName, Num] = {
        "max_stock": fields.order_quantity,
        "max_stockout_time": fields.cycle_time,
        "max_emissions": fields.emissions_rate + 1e-300,
    }
    excess: dict[str, Num] = {}
    with np.errstate(all="ignore"):
        for name in names:
            limit, value = item.get(name), getattr(fields, LIMITED_PLAN_FIELD[name])
            size = np.where(limit > 0, limit, stand_in.get(name, 1.0))
            past = limit - value if name.startswith("min") else value - limit
            excess[name] = np.where(np.isinf(limit), -1.0, past / size)
    return excess


def multiple_excess(item: ItemNumbers, fields: Plan | PlanFields) -> dict[str, Num]:
    """How far the order and the cycle are from a multiple, as a share of one."""
    excess: dict[str, Num] = {}
    for name, value in zip(MULTIPLES, (fields.order_quantity, fields.cycle_time), strict=True):
        if np.any(step := item.get(name)):
            with np.errstate(all="ignore"):
                count = value / np.asarray(step)
                off = np.abs(count - np.maximum(np.round(count), 1)) - 1e-12 * count
            excess[name] = np.where(step > 0, off, 0.0)
    return excess


def violations(item: Item, plan: Plan) -> dict[str, float]:
    """The limits that a plan breaks, each with its relative excess."""
    excess = limit_excess(numbers_of(item), plan, range_limits(item))
    excess |= multiple_excess(numbers_of(item), plan)
    for name in PRICE_LISTS:
        if listed := getattr(item.limits, name):
            nearest = RuleLists(**{name: listed}).nearest_price(plan.price)
            excess[name] = abs(plan.price - nearest) / (nearest or 1.0)
    need = plan.max_stock + plan.max_backlog
    excess["order_quantity"] = max(need - plan.order_quantity * (1 + 1e-9), 0) / (need or 1.0)
    if plan.surplus and not orders_freely(item):
        excess["surplus"] = plan.surplus / plan.order_quantity
    return {name: float(amount) for name, amount in excess.items() if amount > 0}


def stock_curve(item: Item, plan: Plan, times: Array) -> Array:
    """Stock on hand (negative: the backlog) at times within a cycle. Equations 2, 4 and 8."""
    numbers, t1 = numbers_of(item), plan.stockout_time
    # What is still to be sold, as bought on delivery, times the share that has survived.
    until = np.minimum(times, t1)
    exposed = decay.exposure(decay_curve(numbers), np.maximum(until - item.fresh_period, 0))
    stock = (plan.max_stock - plan.demand_rate * item_cycle(numbers, until, until).stock) / np.exp(
        exposed
    )
    to_come = (
        plan.demand_rate * item_cycle(numbers, 0.0, np.maximum(plan.cycle_time - times, 0)).backlog
    )
    return np.asarray(np.where(times <= t1, stock, to_come - plan.max_backlog))
