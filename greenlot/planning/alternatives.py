"""The plans that a result is compared with: today's, and the best without the buying rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from greenlot.errors import InputError
from greenlot.models.arithmetic import PlanFields
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import RULE_LIMITS, finite_number, fold
from greenlot.models.item import Item, orders_freely, require_finite_optimum
from greenlot.models.plan import Plan, as_plan, evaluate, violations
from greenlot.solvers.exact.search import find_optima
from greenlot.text import listed, number, quoted, suggestion
from greenlot.verification.recompute import FEASIBILITY_TOLERANCE
from greenlot.verification.result import Result, Status

# For each value that can be held: its symbol, its limits, and the rules that it overrides.
_HOLDS = {
    "price": ("p", "price", ("allowed_prices", "price_endings")),
    "cycle_time": ("T", "cycle", ("cycle_multiple",)),
    "order_quantity": ("Q", "order", ("order_multiple",)),
    "stockout_time": ("t1", "stockout_time", ()),
}
_SPELLINGS = {fold(s): name for name, (symbol, *_) in _HOLDS.items() for s in (name, symbol)}
_SPELLINGS |= {fold("green_level"): "green_level", "w": "green_level"}


def best_without_rules(item: Item, seconds: float) -> Plan | None:
    """None unless it is proven. Discounts stay, since they are an offer and no limit."""
    if not any(getattr(item.limits, name) for name in RULE_LIMITS):
        return None
    try:
        require_finite_optimum(free := item.replace(**dict.fromkeys(RULE_LIMITS)))
    except InputError:  # only a rule kept the optimum finite
        return None
    catalogue = Catalogue.of([free])
    optima = find_optima(catalogue, seconds=seconds)
    fields = catalogue.fields(optima.decisions)
    plan = as_plan(PlanFields(*(values[0] for values in fields)))
    return plan if plan.profit_rate > 0 and not optima.open_rows().size else None


def current_values(given: Mapping[str, object], item: Item) -> dict[str, float]:
    values = {}
    for spelling, value in given.items():
        if spelling in item.decisions:
            values[spelling] = finite_number(spelling, value)
            continue
        if (name := _SPELLINGS.get(fold(spelling))) is None:
            choices = [*_HOLDS, "green_level", *item.decisions]
            raise InputError(
                f"current cannot hold {quoted(spelling)}.{suggestion(spelling, choices)} "
                f"Choose among {listed(choices)}."
            )
        values[name] = finite_number(name, value)
        if values[name] < 0 or (values[name] == 0 and name not in ("green_level", "stockout_time")):
            raise InputError(f"the current {name} is {values[name]:g}, but must be above 0.")
    return values


def held_at(item: Item, values: Mapping[str, float]) -> Item:
    """The item with these values fixed. Today's practice need not keep their own limits."""
    changes: dict[str, Any] = {}
    for name, value in values.items():
        if name == "green_level" or name in item.decisions:
            changes["green_levels" if name == "green_level" else name] = value
            continue
        _, kind, rules = _HOLDS[name]
        changes |= {f"min_{kind}": value, f"max_{kind}": value} | dict.fromkeys(rules)
    if "order_quantity" in values and item.limits.order_multiple:
        changes["order_multiple"] = values["order_quantity"]  # so that a surplus stays allowed
    return item.replace(**changes)


def with_current(
    result: Result, today: Result, held: Mapping[str, float], *, may_evaluate: bool
) -> Result:
    """`today` is the best that keeps the current values. Without one, they may stand as given."""
    plan, notes = today.plan, []
    earned = 0.0 if today.status == Status.UNPROFITABLE else today.objective
    if plan is None and may_evaluate and (plan := _as_printed(result.item, held)):
        earned = plan.cost_rate if result.minimises else plan.profit_rate
        if plan.order_quantity != held.get("order_quantity", plan.order_quantity):
            notes.append(
                f"The other current values need an order of {number(plan.order_quantity)}."
            )
    elif plan is None:
        why = f", as {listed(today.conflict)} cannot hold together." if today.conflict else "."
        notes.append(f"With the current values, the status is {today.status}{why}")
    elif today.status != Status.OPTIMAL:
        notes.append(
            "The plan with the current values is not proven best, so the gain may be less."
        )
    excess = violations(result.item, plan) if plan else {}
    if broken := [name for name, by in excess.items() if by > FEASIBILITY_TOLERANCE]:
        notes.append(f"The current values break {listed(broken)}, which the new plan keeps.")
    return replace(
        result, current=plan, current_objective=earned, _held=held, notes=(*result.notes, *notes)
    )


def _as_printed(item: Item, held: Mapping[str, float]) -> Plan | None:
    """Printed decisions are rounded, so they may miss an equality and still count."""
    given: dict[str, Any] = {
        n: v for n, v in held.items() if n != "order_quantity" or orders_freely(item)
    }
    try:
        return evaluate(item, **given) if "cycle_time" in given else None
    except InputError:
        return None
