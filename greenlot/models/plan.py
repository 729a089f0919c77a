"""A plan, and what it earns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.models.arithmetic import Order, PlanFields
from greenlot.models.buying_rules import RuleLists, cheapest_order
from greenlot.models.closed_forms import item_cycle, numeric_fields
from greenlot.models.curves import decay
from greenlot.models.excess import limit_excess, multiple_excess
from greenlot.models.fields import PRICE_LISTS, PlanField, finite_number
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.tables import Decision, Frozen
from greenlot.models.item import (
    Item,
    formulas_of,
    numbers_of,
    orders_freely,
    range_limits,
    require_item,
    rule_lists,
)
from greenlot.models.item_numbers import decay_curve, emission_factor
from greenlot.notebook import view
from greenlot.text import listed, number, plain, quoted, suggestion, words

if TYPE_CHECKING:
    from greenlot.models.formulas.reference.outcome import Outcome

SHORT_ORDER_TOLERANCE = 1e-6
RUN_TIMES = ("run_end", "restart")  # which follow from the decisions, where there is production
NoPrice: TypeAlias = Any  # None, under objective = "cost" alone, so no other caller need check


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Four decisions and all that follows from them. Money and emissions are per unit time."""

    green_level: float
    price: float | NoPrice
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
    # From an item's own tables: its decisions, and each of its lines per unit time.
    variables: Mapping[str, float] = field(default=Frozen(), repr=False)
    costs: Mapping[str, float] = field(default=Frozen(), repr=False)
    income: Mapping[str, float] = field(default=Frozen(), repr=False)
    outputs: Mapping[str, float] = field(default=Frozen(), repr=False)

    @property
    def cost_rate(self) -> float:
        """The costs, less any income beside the revenue."""
        return self.revenue_rate - self.profit_rate

    def to_dict(self) -> dict[str, Any]:
        names = ("variables", "costs", "income", "outputs")
        tables = {name: dict(getattr(self, name)) for name in names if getattr(self, name)}
        return (
            {str(n): getattr(self, n) for n in PLAN_FIELDS} | {"cost_rate": self.cost_rate} | tables
        )

    def _repr_html_(self) -> str:
        own = {words(name): getattr(self, name) or None for name in PLAN_FIELDS}
        lines = {f"cost: {name}": amount for name, amount in self.costs.items()}
        lines |= {f"income: {name}": amount for name, amount in self.income.items()}
        return view(
            "Plan.",
            "Rates are per unit time, and figures of 0 are left out.",
            {**own, **self.variables, **self.outputs, **lines},
        )


PLAN_FIELDS: tuple[PlanField, ...] = get_args(PlanField)
COST_FIELDS = tuple(name for name in PLAN_FIELDS if name.endswith("_cost_rate"))
DECISIONS: tuple[PlanField, ...] = ("green_level", "price", "stockout_time", "cycle_time")


def evaluate(
    item: Item,
    *,
    price: float | None = None,
    stockout_time: float | None = None,
    cycle_time: float,
    green_level: float | None = None,
    order_quantity: float | None = None,
    variables: Mapping[str, float] | None = None,
    **decisions: float,
) -> Plan:
    """What a plan earns per unit time. The item's limits are not enforced.

    `green_level` may be left out when only one is offered, and `stockout_time` when there can be
    no shortage. `order_quantity` is by default the cheapest allowed order that covers the need.
    An item's own decisions are given by name, or together as `variables`.

    >>> import greenlot as gl
    >>> plan = gl.evaluate(gl.load("paper"), price=587.44, stockout_time=0.6488,
    ...                    cycle_time=0.9537, green_level=2)
    >>> round(plan.profit_rate)
    290454788
    """
    require_item(item)
    inputs = _checked_schedule(item, green_level, price, stockout_time, cycle_time)
    # A plan's own `variables` hold the times of its run too, which follow from the rest.
    following = set(RUN_TIMES) - item.decisions.keys() if "production" in item.cycle else set()
    if named := sorted(following & decisions.keys()):
        raise InputError(f"{named[0]} follows from the other decisions. Leave it out.")
    given = {name: value for name, value in (variables or {}).items() if name not in following}
    theirs = _checked_decisions(item, given | decisions)
    order = None if order_quantity is None else finite_number("order_quantity", order_quantity)
    try:
        if definitions := formulas_of(item):
            plan = _by_formulas(definitions, inputs | theirs, order)
        else:
            plan = _by_closed_forms(item, list(inputs.values()), order)
    except OverflowError:
        raise InputError(
            "the plan's quantities overflow. Shorten stockout_time or cycle_time."
        ) from None
    need = plan.order_quantity - plan.surplus
    if plan.order_quantity < need * (1 - SHORT_ORDER_TOLERANCE):
        raise InputError(
            f"order_quantity ({plain(plan.order_quantity)}) does not cover the need of "
            f"{number(need)}. Order more, or shorten the cycle."
        )
    if plan.surplus < 0:  # by a solver's rounding
        return replace(plan, surplus=0.0, waste_share=max(plan.waste_share, 0.0))
    return plan


def _checked_schedule(
    item: Item, level: float | None, price: float | None, t1: float | None, length: float
) -> dict[str, float]:
    if level is None and len(item.green_levels) > 1:
        raise InputError("the item offers several levels. Say which with green_level.")
    if item.objective == "cost" and price is not None:
        raise InputError('there is no price under objective = "cost". Leave it out.')
    is_fixed = item.limits.min_price is not None and item.limits.min_price == item.limits.max_price
    given = (
        item.green_levels[0] if level is None else level,
        0.0
        if item.objective == "cost"
        else item.limits.min_price
        if price is None and is_fixed
        else price,
        length if t1 is None and item.limits.min_fill_rate == 1 else t1,
        length,
    )
    if missing := [name for name, value in zip(DECISIONS, given, strict=True) if value is None]:
        raise InputError(f"the plan needs a value for {listed(missing)}.")
    inputs = {str(n): finite_number(n, value) for n, value in zip(DECISIONS, given, strict=True)}
    for name, value in inputs.items():
        if value < 0:
            raise InputError(f"{name} is {plain(value)}, but cannot be negative.")
    _, _, t1, length = inputs.values()
    if length == 0:
        raise InputError("cycle_time is 0, but must be above 0.")
    if t1 > length:
        raise InputError(f"stockout_time ({plain(t1)}) cannot exceed cycle_time ({plain(length)}).")
    is_excused = (model := formulas_of(item)) and model.excuses("backorder_cost")
    if t1 < length and item.backorder_cost is None and item.backlog_share > 0 and not is_excused:
        raise InputError(
            "the plan has a shortage, but the item has no backorder_cost. "
            "Give one, or make stockout_time equal to cycle_time."
        )
    return inputs


def _checked_decisions(item: Item, given: Mapping[str, float]) -> dict[str, float]:
    for name in given.keys() - item.decisions.keys():
        hint = suggestion(name, [*item.decisions, *DECISIONS])
        raise InputError(f"the item has no decision {quoted(name)}.{hint}")
    allowed = {name: Decision.of(entry) for name, entry in item.decisions.items()}
    values = {name: one.low for name, one in allowed.items() if one.low == one.high} | dict(given)
    if missing := [name for name in allowed if name not in values]:
        raise InputError(f"the plan needs a value for {listed(missing)}.")
    return {name: finite_number(name, values[name]) for name in allowed}


def _by_closed_forms(item: Item, decisions: list[float], order: float | None) -> Plan:
    numbers, lists, (level, price, _, _) = numbers_of(item), rule_lists(item), decisions
    fields = numeric_fields(numbers, *np.array(decisions))
    if fields.demand_rate < 0:
        raise InputError(
            f"demand is negative ({number(fields.demand_rate)}) at price {plain(price)} and "
            f"level {plain(level)}. Lower the price."
        )
    if not all(map(math.isfinite, fields)):
        raise OverflowError
    if order is None and orders_freely(item):
        carbon = item.carbon_price * emission_factor(numbers, level) * item.emissions_per_unit
        order = cheapest_order(
            float(fields.order_quantity), numbers, lists, item.disposal_cost + carbon
        )
    if order is not None:
        numbers = numbers._replace(unit_cost=lists.unit_cost(order, item.unit_cost))
        fields = numeric_fields(numbers, *np.array([*decisions, order]))
    return as_plan(fields)


def _by_formulas(definitions: Definitions, inputs: dict[str, float], order: float | None) -> Plan:
    from greenlot.models.formulas.reference.outcome import outcome_of

    outcome = outcome_of(definitions, inputs, order)
    accounts, length, need = outcome.accounts, inputs["cycle_time"], outcome.accounts.cycle.need
    order = outcome.inputs.get("order_quantity", need) if order is None else order
    surplus = 0.0 if abs(order - need) <= 1e-9 * order else order - need
    bought = Order(order, surplus) if order else None
    variables = {name: inputs[name] for name in definitions.decisions}
    if definitions.has_production:
        variables = {n: outcome.scope.known[f"the {n}"] for n in RUN_TIMES} | variables
    return replace(
        as_plan(accounts.fields(inputs["price"], inputs["green_level"], bought)),
        price=inputs["price"] if definitions.has_price else None,
        variables=Frozen(variables),
        costs=Frozen({name: amount / length for name, amount in accounts.costs.items()}),
        income=Frozen({name: amount / length for name, amount in accounts.income.items()}),
        outputs=Frozen(outcome.outputs),
    )


def outcome_at(plan: Plan, definitions: Definitions) -> "Outcome":
    from greenlot.models.formulas.reference.outcome import outcome_of

    known = {str(name): getattr(plan, name) or 0.0 for name in PLAN_FIELDS} | dict(plan.variables)
    return outcome_of(definitions, known, plan.order_quantity)


def as_plan(fields: PlanFields) -> Plan:
    return Plan(**dict(zip(PLAN_FIELDS, np.array(fields, dtype=float).tolist(), strict=True)))


def violations(item: Item, plan: Plan) -> dict[str, float]:
    """The limits that a plan breaks, each with its relative excess."""
    excess = limit_excess(numbers_of(item), plan, range_limits(item))
    excess |= multiple_excess(numbers_of(item), plan)
    for name in PRICE_LISTS:
        if listed := getattr(item.limits, name):
            nearest = RuleLists(**{name: listed}).nearest_price(plan.price)
            excess[name] = abs(plan.price - nearest) / (nearest or 1.0)
    need = plan.max_stock + plan.max_backlog
    if definitions := formulas_of(item):
        outcome = outcome_at(plan, definitions)
        need, excess = outcome.accounts.cycle.need, excess | outcome.constraint_excess
        for name, decision in definitions.decisions.items():
            excess[name] = decision.excess(plan.variables[name])
    excess["order_quantity"] = max(need - plan.order_quantity * (1 + 1e-9), 0) / (need or 1.0)
    if plan.surplus and not orders_freely(item):
        excess["surplus"] = plan.surplus / plan.order_quantity
    return {name: float(amount) for name, amount in excess.items() if amount > 0}


def stock_curves(item: Item, plan: Plan, times: Array) -> dict[str, Array]:
    """Each stock at times within a cycle. `stock` itself is below 0 by the backlog."""
    if definitions := formulas_of(item):
        scope = outcome_at(plan, definitions).scope
        return scope.get(lambda: scope.curves(times))
    return {"stock": _closed_form_curve(item, plan, times)}


def _closed_form_curve(item: Item, plan: Plan, times: Array) -> Array:
    """Equations 2, 4 and 8."""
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
