"""A result in plain words, for the terminal and the page alike."""

from greenlot.models.plan import COST_FIELDS, Plan
from greenlot.text import money, number, plain, words
from greenlot.verification.result import Result

SHADOW_PRICE_MEANING = "Shadow prices are rates for a small change, in profit per unit time."


def added_terms(result: Result) -> float:
    return (result.objective or 0.0) - result.plan.profit_rate if result.plan else 0.0


def plan_sentences(plan: Plan, added: float = 0.0) -> list[str]:
    shortage = "There is no shortage."
    if plan.fill_rate < 1 - 1e-9:
        shortage = f"Then up to {number(plan.max_backlog)} units are owed until the next delivery."
    return [
        f"Choose greenness level w = {plain(plan.green_level)} and sell at price p = "
        f"{money(plan.price)}.",
        f"Order Q = {number(plan.order_quantity)} units every T = "
        f"{number(plan.cycle_time)} time units.",
        f"Stock lasts for t1 = {number(plan.stockout_time)}, or {plan.fill_rate:.1%} of the "
        f"cycle. {shortage}",
        f"Demand is {number(plan.demand_rate)} units per unit time, and {plan.waste_share:.1%} "
        "of each order spoils.",
        *(
            [f"Emissions are {number(plan.emissions_rate)} per unit time."]
            if plan.emissions_rate
            else []
        ),
        f"The plan earns a profit of {money(plan.profit_rate + added)} per unit time"
        + (", with your added terms." if added else "."),
    ]


def costs_of(plan: Plan) -> dict[str, float]:
    costs = {words(name.removesuffix("_rate")): getattr(plan, name) for name in COST_FIELDS}
    return {name: amount for name, amount in costs.items() if amount}


def account_rows(plan: Plan, added: float = 0.0) -> list[list[str]]:
    amounts = {"revenue": plan.revenue_rate} | {
        name: -cost for name, cost in costs_of(plan).items()
    }
    amounts |= ({"added terms": added} if added else {}) | {"profit": plan.profit_rate + added}
    in_cents = 1 <= plan.revenue_rate < 1e15
    return [
        [name, f"{amount:,.2f}" if in_cents else number(amount)] for name, amount in amounts.items()
    ]


def extension_sentences(result: Result) -> list[str]:
    shown = {n: v for n, v in result.variables.items() if v or len(result.variables) <= 8}
    values = ", ".join(f"{name} = {value:.8g}" for name, value in shown.items())
    rest = "" if len(shown) == len(result.variables) else "; the rest are 0"
    return [f"Added variables: {values}{rest}."] if shown else []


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
            "Profit and limits were recomputed from the plan. "
            + (
                f"The largest relative violation is {result.violation:.1e}."
                if result.violation
                else "Nothing is violated."
            )
        )
    if result.upper_bound is not None:
        gap = "" if result.gap is None else f", a gap of {result.gap:.1e}"
        sentences.append(
            f"Upper bound from {result.bound_source}: no plan earns more than "
            f"{money(result.upper_bound)}{gap}."
        )
    if result.cross_check:
        sentences.append(f"Cross-check {result.cross_check.message}.")
    return sentences
