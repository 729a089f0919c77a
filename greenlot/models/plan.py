"""A plan, and what it earns."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from greenlot.errors import InputError
from greenlot.models.arithmetic import (
    Array,
    Num,
    Values,
    decay_curve,
    emission_factor,
    item_cycle,
    numeric_fields,
)
from greenlot.models.buying_rules import RuleLists, cheapest_order
from greenlot.models.curves import decay
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS, MULTIPLES, PRICE_LISTS, finite_number
from greenlot.models.item import (
    Item,
    item_values,
    orders_freely,
    require_item,
    rule_lists,
)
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


PLAN_FIELDS = tuple(field.name for field in dataclasses.fields(Plan))
COST_FIELDS = tuple(name for name in PLAN_FIELDS if name.endswith("_cost_rate"))
DECISIONS = ("green_level", "price", "stockout_time", "cycle_time")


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
    v, lists = item_values(item), rule_lists(item)
    fields = numeric_fields(v, *np.array(decisions))
    if fields["demand_rate"] < 0:
        raise InputError(
            f"demand is negative ({number(fields['demand_rate'])}) at price {plain(p)} and "
            f"level {plain(w)}. Lower the price."
        )
    if not all(map(math.isfinite, fields.values())):
        raise InputError("the plan's quantities overflow. Shorten stockout_time or cycle_time.")
    need = float(fields["order_quantity"])
    if order_quantity is None and orders_freely(item):
        carbon = item.carbon_price * emission_factor(v, w) * item.emissions_per_unit
        order_quantity = cheapest_order(need, v, lists, item.disposal_cost + carbon)
    if order_quantity is not None:
        order = finite_number("order_quantity", order_quantity)
        if order < need * (1 - SHORT_ORDER_TOLERANCE):
            raise InputError(
                f"order_quantity ({plain(order)}) does not cover the need of {number(need)}. "
                "Order more, or shorten the cycle."
            )
        v["unit_cost"] = lists.unit_cost(order, item.unit_cost)
        fields = numeric_fields(v, *np.array([*decisions, order]))
        if order < need:  # by a solver's rounding
            fields["surplus"], fields["waste_share"] = 0.0, max(fields["waste_share"], 0.0)
    return Plan(**{name: float(value) for name, value in fields.items()})


def limit_excess(v: Values, fields: Values, names: Iterable[str]) -> dict[str, Num]:
    """How far a plan is past each limit, relative to that limit. Negative means slack."""
    # A limit of 0 has no size of its own.
    stand_in = {"max_stock": fields["order_quantity"], "max_stockout_time": fields["cycle_time"]}
    stand_in["max_emissions"] = fields["emissions_rate"] + 1e-300
    excess = {}
    with np.errstate(all="ignore"):
        for name in names:
            limit, value = v[name], fields[LIMITED_PLAN_FIELD[name]]
            size = np.where(limit > 0, limit, stand_in.get(name, 1.0))
            past = limit - value if name.startswith("min") else value - limit
            excess[name] = np.where(np.isinf(limit), -1.0, past / size)
    return excess


def multiple_excess(v: Values, fields: Values) -> dict[str, Num]:
    """How far the order and the cycle are from a multiple, as a share of one."""
    excess = {}
    for name, field in zip(MULTIPLES, ("order_quantity", "cycle_time"), strict=True):
        if name in v and np.any(v[name]):
            with np.errstate(all="ignore"):
                count = fields[field] / np.asarray(v[name])
                off = np.abs(count - np.maximum(np.round(count), 1)) - 1e-12 * count
            excess[name] = np.where(v[name] > 0, off, 0.0)
    return excess


def violations(item: Item, plan: Plan) -> dict[str, float]:
    """The limits that a plan breaks, each with its relative excess."""
    v = item.limits.to_dict()
    excess = limit_excess(v, vars(plan), filter(v.__contains__, LIMITS))
    excess |= multiple_excess(v, vars(plan))
    for name in filter(v.__contains__, PRICE_LISTS):
        nearest = RuleLists(**{name: v[name]}).nearest_price(plan.price)
        excess[name] = abs(plan.price - nearest) / (nearest or 1.0)
    need = plan.max_stock + plan.max_backlog
    excess["order_quantity"] = max(need - plan.order_quantity * (1 + 1e-9), 0) / (need or 1.0)
    if plan.surplus and not orders_freely(item):
        excess["surplus"] = plan.surplus / plan.order_quantity
    return {name: float(amount) for name, amount in excess.items() if amount > 0}


def stock_curve(item: Item, plan: Plan, times: Array) -> Array:
    """Stock on hand (negative: the backlog) at times within a cycle. Equations 2, 4 and 8."""
    v, t1 = item_values(item), plan.stockout_time
    # What is still to be sold, as bought on delivery, times the share that has survived.
    until = np.minimum(times, t1)
    exposed = decay.exposure(decay_curve(v), np.maximum(until - item.fresh_period, 0))
    stock = (plan.max_stock - plan.demand_rate * item_cycle(v, until, until).stock) / np.exp(
        exposed
    )
    to_come = plan.demand_rate * item_cycle(v, 0.0, np.maximum(plan.cycle_time - times, 0)).backlog
    return np.asarray(np.where(times <= t1, stock, to_come - plan.max_backlog))
