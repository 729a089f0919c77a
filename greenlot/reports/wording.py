"""A result in plain words, for the terminal and the page alike."""

import math
from collections.abc import Mapping

from greenlot.models.item import Item, rule_lists
from greenlot.models.milestones import milestones
from greenlot.models.plan import COST_FIELDS, Plan
from greenlot.reports.labels import Labels
from greenlot.text import counted, listed, money, number, percent, plain, words
from greenlot.verification.result import Result, added_terms, held_values

_ROUNDING = 1e-13  # relative: what floating point leaves of an equality that holds
_NEGLIGIBLE = 1e-9  # as a share of the cycle or of the stock


def shadow_price_meaning(labels: Labels, objective: str = "profit") -> str:
    return f"Shadow prices are rates for a small change, in {objective} {labels.per_time}."


def order_words(item: Item, quantity: float) -> str:
    labels, pack = Labels.of(item), item.limits.order_multiple
    units = f"{labels.figure(quantity)} {'unit' if quantity == 1 else 'units'}"
    cases = quantity / pack if pack and pack > 1 else 0.0
    if not cases or abs(cases - round(cases)) > 1e-9 * cases:
        return f"{labels.symbol('Q')}{units}"
    return f"{counted(round(cases), 'case')} of {plain(pack or 0)} ({units})"


def order_and_price(item: Item, plan: Plan) -> str:
    labels = Labels.of(item)
    order = f"{order_words(item, plan.order_quantity)} {labels.every(plan.cycle_time)}"
    if plan.price is None:
        return order
    return f"{order}, and sell at {labels.symbol('price p')}{labels.price(plan.price)}"


def plan_sentences(item: Item, plan: Plan, added: float = 0.0) -> list[str]:
    labels, lot = Labels.of(item), "run" if _is_made(item) else "order"
    sentences = [f"{_obtain(item).capitalize()} {order_and_price(item, plan)}."]
    if plan.green_level or len(item.green_levels) > 1:
        sentences.append(f"Choose greenness level w = {plain(plan.green_level)}.")
    if chosen := {name: plan.variables[name] for name in item.decisions}:
        sentences.append(f"Choose {_assignments(chosen)}.")
    paid = rule_lists(item).unit_cost(plan.order_quantity, item.unit_cost)
    if paid < item.unit_cost and "unit_cost" not in item.formulas:
        a_lot = "A run" if _is_made(item) else "An order"
        sentences.append(f"{a_lot} of this size costs {labels.price(paid)} a unit.")
    if _is_made(item):
        sentences.append(_run_sentence(item, plan))
    surplus = f", with a surplus of {labels.figure(plan.surplus)} units that is discarded"
    surplus += "" if _is_made(item) else " on arrival"
    demand_is = "averages" if "demand" in item.formulas else "is"
    sentences += [
        _stock_sentence(item, plan),
        f"Demand {demand_is} {labels.figure(plan.demand_rate)} units {labels.per_time}, and "
        f"{plan.waste_share:.1%} of each {lot} is wasted{surplus if plan.surplus else ''}.",
    ]
    if plan.emissions_rate:
        sentences.append(f"Emissions are {labels.figure(plan.emissions_rate)} {labels.per_time}.")
    if plan.outputs:
        sentences.append(f"This gives {_assignments(plan.outputs)}.")
    terms = ", with your added terms" if added else ""
    if item.objective == "cost":
        return [*sentences, f"The plan costs {labels.rate(plan.cost_rate - added)}{terms}."]
    return [
        *sentences,
        f"The plan earns a profit of {labels.rate(plan.profit_rate + added)}{terms}.",
    ]


def _is_made(item: Item) -> bool:
    return "production" in item.cycle


def _obtain(item: Item) -> str:
    return "make" if _is_made(item) else "order"


def _run_sentence(item: Item, plan: Plan) -> str:
    """The run that clears a backlog goes on into the next cycle, so the two are one."""
    labels, marks = Labels.of(item), milestones(item, plan)
    length = marks.run_end + plan.cycle_time - marks.restart
    peak = f"stock peaks at {labels.figure(plan.max_stock)} units"
    if length >= plan.cycle_time * (1 - _NEGLIGIBLE):
        return f"The line never stops, and {peak}."
    if marks.restart >= plan.cycle_time * (1 - _NEGLIGIBLE):
        return f"Each run takes {labels.duration(length)}, and {peak}."
    return (
        f"Each run takes {labels.duration(length)}, from {labels.figure(marks.restart)} in one "
        f"cycle to {labels.figure(marks.run_end)} in the next, and {peak}."
    )


def _stock_sentence(item: Item, plan: Plan) -> str:
    labels, refill = Labels.of(item), "run" if _is_made(item) else "delivery"
    if plan.fill_rate >= 1 - _NEGLIGIBLE:
        marks = milestones(item, plan)
        fates = (marks.carried, "stay on the shelf"), (marks.cleared, "are cleared")
        left = [
            f"{labels.figure(amount)} units {fate}"
            for amount, fate in fates
            if amount > _NEGLIGIBLE * plan.max_stock
        ]
        return (
            f"Stock lasts until the next {refill}{', when ' if left else ''}{' and '.join(left)}."
        )
    lasts = (
        f"Stock lasts for {labels.symbol('t1')}{labels.duration(plan.stockout_time)}, or "
        f"{plan.fill_rate:.1%} of the cycle."
    )
    if not plan.max_backlog:
        return f"{lasts} Then sales are lost until the next {refill}."
    until = ", which the next run makes first" if _is_made(item) else " until the next delivery"
    return f"{lasts} Then up to {labels.figure(plan.max_backlog)} units are owed{until}."


def _decided(value: float) -> str:
    """Five digits, unless a limit or a list set it."""
    typed = round(value, 4)
    return f"{typed + 0.0:,.12g}" if math.isclose(value, typed, rel_tol=1e-9) else number(value)


def _assignments(values: Mapping[str, float]) -> str:
    return ", ".join(
        f"no value for {name}" if math.isnan(value) else f"{name} = {_decided(value)}"
        for name, value in values.items()
    )


def _current_words(result: Result) -> str:
    labels = Labels.of(result.item)
    said = {"price": labels.price, "cycle_time": labels.duration, "stockout_time": labels.duration}
    return "the current " + listed(
        f"{words(name)} of {said.get(name, plain)(value)}"
        for name, value in held_values(result).items()
    )


def recommendation(result: Result) -> list[str]:
    """The plan, and how it compares with today's and with the best that no rule holds back."""
    item, labels = result.item, Labels.of(result.item)
    sentences = plan_sentences(item, result.plan, added_terms(result)) if result.plan else []
    sentences += extension_sentences(result)
    if (gain := result.gain) is not None:
        today = result.current_objective or 0.0
        current = _current_words(result)
        does, betters = ("costs", "saves") if result.minimises else ("earns", "gains")
        change = f"{betters if gain >= 0 else 'loses'} {labels.rate(abs(gain))}"
        sentences.append(
            f"The best plan with {current} {does} {labels.rate(today)}, so this one "
            f"{change} ({percent(abs(gain / today))})."
            if today
            else f"No plan with {current} makes a profit, so this one {change}."
        )
    if (free := result.without_rules) and (cost := result.rules_cost) is not None:
        sentences.append(
            f"The buying rules cost {labels.rate(cost)} ({cost / free.profit_rate:.1%}). Without "
            f"them you would {_obtain(item)} "
            f"{order_and_price(item.replace(order_multiple=None), free)}."
        )
    return sentences


def costs_of(plan: Plan) -> dict[str, float]:
    costs = {words(name.removesuffix("_rate")): getattr(plan, name) for name in COST_FIELDS}
    lines = {name: amount for name, amount in costs.items() if amount}
    for kind, own, sign in (("cost", plan.costs, 1), ("income", plan.income, -1)):
        for name, amount in own.items():
            is_taken = words(name) in (*lines, "revenue", "profit", "total cost", "added terms")
            lines[f"{words(name)} (your {kind})" if is_taken else words(name)] = sign * amount
    return lines


def account_rows(plan: Plan, added: float = 0.0) -> list[list[str]]:
    costs = costs_of(plan) | ({"added terms": -added} if added else {})
    if plan.price is None:
        amounts = costs | {"total cost": plan.cost_rate - added}
    else:
        amounts = {"revenue": plan.revenue_rate} | {
            name: 0.0 - cost for name, cost in costs.items()
        }
        amounts["profit"] = plan.profit_rate + added
    in_cents = 1 <= (plan.revenue_rate or abs(plan.cost_rate)) < 1e15
    return [
        [name, f"{amount:,.2f}" if in_cents else number(amount)] for name, amount in amounts.items()
    ]


def extension_sentences(result: Result) -> list[str]:
    own = result.plan.variables if result.plan else result.item.decisions
    added = {n: v for n, v in result.variables.items() if n not in own}
    shown = {name: value for name, value in added.items() if value or len(added) <= 8}
    rest = "" if len(shown) == len(added) else "; the rest are 0"
    return [f"Added variables: {_assignments(shown)}{rest}."] if shown else []


def check_sentences(result: Result) -> list[str]:
    details = [f"through {result.driver}"] if result.driver else []
    if result.formulation:
        way = "as a MINLP" if result.level_method == "minlp" else "level by level"
        details += [f"{result.formulation} formulation", way]
    how = f" ({', '.join(details)})" if details else ""
    sentences = [
        f"Solver: {result.solver}{how}, {result.seconds:.3g} s. It said: "
        f"{result.message.rstrip('.') or 'nothing'}."
    ]
    if result.violation is not None:
        sentences.append(
            f"{result.item.objective.capitalize()} and limits were recomputed from the plan. "
            + (
                f"The largest relative violation is {result.violation:.1e}."
                if result.violation > _ROUNDING
                else "Nothing is violated."
            )
        )
    side, beats = ("Lower", "costs less") if result.minimises else ("Upper", "earns more")
    if (bound := result.lower_bound if result.minimises else result.upper_bound) is not None:
        gap = "" if result.gap is None else f", a gap of {result.gap:.1e}"
        sentences.append(
            f"{side} bound from {result.bound_source}: no plan {beats} than {money(bound)}{gap}."
        )
    if result.cross_check:
        sentences.append(f"Cross-check {result.cross_check.message}.")
    return sentences
