"""A simulation in plain words, for the terminal and the page alike."""

from collections.abc import Mapping

import pandas as pd

from greenlot.models.plan import COST_FIELDS
from greenlot.planning.result_rows import item_names
from greenlot.reports import terminal
from greenlot.reports.labels import Labels, rounded
from greenlot.simulation.outcome import Simulation, policy_of
from greenlot.simulation.replicates import RUNS
from greenlot.simulation.setting import PROJECTED, demand_rate
from greenlot.simulation.shop import GROUPS
from greenlot.simulation.table import SIMULATED
from greenlot.text import counted, listed, number, plain, words

_ROWS_SHOWN = 20
_SHARES = ("fill_rate", "waste_share")
_QUANTITIES = ("demand_rate", "order_quantity", "average_stock", "emissions_rate")


def rule_sentences(found: Simulation) -> list[str]:
    """What a buyer does: the level and the price, what to count, and in which packs."""
    labels, limits, lead = Labels.of(found.item), found.item.limits, found.conditions.lead_time
    counting = "Count the stock on hand and on order, less what customers are owed."
    if found.policy == PROJECTED and lead:
        sales = rounded(demand_rate(found.item, policy_of(found)) * lead, 2)
        counting = (
            "Count only what should be left when the order arrives: the stock on hand and on "
            f"order, less the sales until then (about {sales} units) and what will spoil or expire."
        )
    sentences = [
        f"Order up to {counted(found.order_up_to, 'unit')} {labels.every(found.cycle_time)}, and "
        f"sell at {labels.price(found.price)}.",
        counting,
    ]
    if len(found.levels) > 1:
        days = len(found.conditions.pattern)
        daily = sorted(
            (round(place * found.cycle_time) % days + 1, level)
            for place, level in enumerate(found.levels)
        )
        levels = listed(f"{level:,} on {labels.time_unit or 'day'} {day}" for day, level in daily)
        sentences.append(
            f"That level is a mean. By when in the pattern the goods arrive, use {levels}."
        )
    rules = [
        f"round up to cases of {plain(pack)}" if (pack := limits.order_multiple or 1) > 1 else "",
        f"order at least {plain(limits.min_order)} or nothing" if limits.min_order else "",
        f"never order over {plain(limits.max_order)}" if limits.max_order else "",
        "go up to a discount where that costs less" if found.item.quantity_discounts else "",
    ]
    return [*sentences, f"Then {listed(filter(None, rules))}."] if any(rules) else sentences


def policy_sentences(found: Simulation) -> list[str]:
    labels, (low, high) = Labels.of(found.item), found.profit_interval
    plan, spread = found.plan, found.cycle_profit
    safety = f"The safety stock is {rounded(found.safety_stock, 2)} units, on top of"
    if found.safety_stock < 0:
        safety = (
            f"There is no safety stock: the level is {rounded(-found.safety_stock, 2)} units below"
        )
    covers_lead_time = found.conditions.lead_time and found.policy != PROJECTED
    sentences = [
        *rule_sentences(found),
        f"This earns {labels.rate(found.profit_rate)} on average (95% interval "
        f"{labels.amount(low)} to {labels.amount(high)}). "
        f"The plan promised {labels.amount(plan.profit_rate)}.",
        f"{found.fill_rate:.1%} of demand is met at once, and {found.waste_share:.1%} of the goods "
        f"are wasted. The plan had {plan.fill_rate:.1%} and {plan.waste_share:.1%}.",
        f"Nine cycles in ten earn {labels.amount(spread['low'])} to {labels.rate(spread['high'])}.",
        f"{safety} the mean demand of a cycle"
        + (" and the lead time." if covers_lead_time else "."),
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
    if untuned := found.untuned:
        labels, both = Labels.of(found.item), (untuned, found)
        rows[:0] = [
            ["policy", "", *(one.policy for one in both)],
            ["price", *(labels.price(one.price or 0) for one in (found.plan, *both))],
            [
                f"cycle ({labels.times})",
                *(labels.figure(one.cycle_time) for one in (found.plan, *both)),
            ],
            ["order up to", "", *(f"{one.order_up_to:,}" for one in both)],
        ]
    return [f"figures {Labels.of(found.item).per_time}", *columns], rows


def method_sentences(found: Simulation) -> list[str]:
    labels, given = Labels.of(found.item), found.conditions
    facts = [
        f"a lead time of {labels.duration(given.lead_time)}" if given.lead_time else "no lead time",
        f"expiry after {labels.duration(given.shelf_life)}" if given.shelf_life else "no expiry",
        f"demand with a variance of {rounded(given.dispersion)} times its mean"
        if given.dispersion > 1
        else "Poisson demand",
    ]
    if len(given.pattern) > 1:
        facts.append(f"a pattern of {labels.duration(len(given.pattern))}")
    facts.append(f"the {given.issue} sold first")
    sentences = [
        f"Conditions: {', '.join(facts)}.",
        f"Simulated {found.cycles:,} cycles in {RUNS} runs from different stocks, each after a "
        f"warm-up of {found.warm_up_cycles:,} or more, with seed {found.seed}"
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


def show_table(table: pd.DataFrame, written: list[str]) -> None:
    done = table.assign(item=item_names(table))[table["status"] == SIMULATED]
    rows = [
        [
            row["item"],
            row["policy"],
            f"{row['order_up_to']:,.0f}",
            *(f"{row[name]:,.2f}" for name in ("planned_profit_rate", "profit_rate")),
            *(f"{row[name]:.1%}" for name in _SHARES),
        ]
        for _, row in done.head(_ROWS_SHOWN).iterrows()
    ]
    headers = ["item", "policy", "order up to", "planned profit", "simulated", "fill rate", "waste"]
    if rows:
        terminal.table(headers, rows, [False, False, *[True] * 5])
    counts = ", ".join(
        f"{count:,} {status}" for status, count in table["status"].value_counts().items()
    )
    more = "" if written else "Add --out FILE for every row and figure."
    if files := [path for path in written if path != "-"]:
        more = f"Wrote {' and '.join(files)}."
    terminal.say(f"{counted(len(table), 'row')}: {counts}. {more}".strip())
