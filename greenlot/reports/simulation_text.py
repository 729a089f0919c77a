"""A simulation in plain words, for the terminal and the page alike."""

from collections.abc import Mapping

from greenlot.models.plan import COST_FIELDS
from greenlot.reports import terminal
from greenlot.reports.labels import Labels, rounded
from greenlot.simulation.outcome import Simulation
from greenlot.simulation.shop import GROUPS
from greenlot.text import counted, listed, number, plain, words

_SHARES = ("fill_rate", "waste_share")
_QUANTITIES = ("demand_rate", "order_quantity", "average_stock", "emissions_rate")


def policy_sentences(found: Simulation) -> list[str]:
    labels, (low, high) = Labels.of(found.item), found.profit_interval
    plan, spread = found.plan, found.cycle_profit
    safety = f"The safety stock is {rounded(found.safety_stock, 2)} units, on top of"
    if found.safety_stock < 0:
        safety = (
            f"There is no safety stock: the level is {rounded(-found.safety_stock, 2)} units below"
        )
    sentences = [
        f"Order up to {counted(found.order_up_to, 'unit')} {labels.every(found.cycle_time)}, and "
        f"sell at {labels.price(found.price)}.",
        f"This earns {labels.rate(found.profit_rate)} on average (95% interval "
        f"{labels.amount(low)} to {labels.amount(high)}). "
        f"The plan promised {labels.amount(plan.profit_rate)}.",
        f"{found.fill_rate:.1%} of demand is met at once, and {found.waste_share:.1%} of the goods "
        f"are wasted. The plan had {plan.fill_rate:.1%} and {plan.waste_share:.1%}.",
        f"Nine cycles in ten earn {labels.amount(spread['low'])} to {labels.rate(spread['high'])}.",
        f"{safety} the mean demand of a cycle"
        + (" and the lead time." if found.conditions.lead_time else "."),
    ]
    if found.green_level:
        sentences.append(f"The greenness level is the plan's, w = {plain(found.green_level)}.")
    if untuned := found.untuned:
        breaks = f", but breaks {listed(untuned.broken_limits)}" if untuned.broken_limits else ""
        sentences.append(
            f"Untuned, the plan earns {labels.rate(untuned.profit_rate)}{breaks}. The tuned policy "
            "is the best that a search found, and is not proven best."
        )
    return sentences


def figure_table(found: Simulation) -> tuple[list[str], list[list[str]]]:
    """The plan's figures beside the simulated ones."""
    columns: dict[str, Mapping[str, float]] = {"planned": vars(found.plan)}
    columns |= {"untuned": found.untuned.simulated} if found.untuned else {}
    columns["tuned" if found.untuned else "simulated"] = found.simulated
    in_cents = 1 <= found.plan.revenue_rate < 1e15

    def cell(name: str, value: float) -> str:
        if name in _SHARES:
            return f"{value:.1%}"
        if name in _QUANTITIES:
            return number(value, 3)
        value = 0.0 - value if name in COST_FIELDS else value
        return f"{value:,.2f}" if in_cents else number(value)

    rows = [
        [words(name if name in _SHARES else name.removesuffix("_rate"))]
        + [cell(name, figures[name]) for figures in columns.values()]
        for name in ("revenue_rate", *COST_FIELDS, "profit_rate", *_SHARES, *_QUANTITIES)
        if name in _SHARES or any(figures[name] for figures in columns.values())
    ]
    return ["figure", *columns], rows


def method_sentences(found: Simulation) -> list[str]:
    labels, given = Labels.of(found.item), found.conditions
    facts = [
        f"a lead time of {labels.duration(given.lead_time)}" if given.lead_time else "no lead time",
        f"expiry after {labels.duration(given.shelf_life)}" if given.shelf_life else "no expiry",
        f"demand with a variance of {plain(given.dispersion)} times its mean"
        if given.dispersion > 1
        else "Poisson demand",
        *([f"a pattern of {labels.duration(len(given.pattern))}"] * (len(given.pattern) > 1)),
        f"the {given.issue} sold first",
    ]
    sentences = [
        f"Conditions: {', '.join(facts)}.",
        f"Simulated {found.cycles:,} cycles after a warm-up of {found.warm_up_cycles:,}, with seed "
        f"{found.seed}"
        + (", on other random numbers than the search's." if found.untuned else "."),
    ]
    if found.grouped:
        sentences.append(
            f"Customers came in {GROUPS} groups a cycle. The interval allows for the bias of that."
        )
    return sentences


def show_simulation(found: Simulation) -> None:
    kind = "a tuned policy" if found.untuned else "the plan"
    terminal.say(f"{found.item.name or 'The item'}: {kind} under random demand.", "", style="bold")
    terminal.say(*policy_sentences(found))
    headers, rows = figure_table(found)
    terminal.table(headers, rows, [False] + [True] * (len(headers) - 1))
    terminal.say(*method_sentences(found))
    terminal.notes(found.notes)
