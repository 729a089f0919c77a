"""A portfolio's totals in plain words, and in the terminal."""

from greenlot.models.resources import RESOURCES, USAGE_NAMES
from greenlot.planning.portfolio.solve import PortfolioResult
from greenlot.reports import terminal
from greenlot.reports.labels import Labels
from greenlot.reports.terminal import TextTable
from greenlot.text import counted, money, number, percent, words

_PRODUCTS_NAMED = 6


def total_sentences(result: PortfolioResult) -> list[str]:
    if result.profit_rate is None:
        return []
    labels = Labels.of(result)
    stocked = f"{result.plans['stocked'].sum():,} of {counted(len(result.plans), 'item')}"
    sentences = [f"Stock {stocked}, for a profit of {labels.rate(result.profit_rate)}."]
    if result.objective is not None and result.objective != result.profit_rate:
        sentences.append(f"With the added terms, the objective is {labels.rate(result.objective)}.")
    if free := result.uncapped_profit:
        lost = 1 - result.profit_rate / free
        sentences.append(
            f"With no caps it would earn about {labels.rate(free)}, so they cost {percent(lost)}."
            if lost > 1e-6
            else "The caps cost nothing."
        )
    if (saved := result.sharing_saves) is not None:
        sentences.append(
            f"Sharing deliveries {'saves' if saved >= 0 else 'costs'} {labels.rate(abs(saved))} "
            "against ordering each product apart."
        )
    return sentences


def bound_sentences(result: PortfolioResult) -> list[str]:
    if result.upper_bound is None:
        return []
    gap = "" if result.gap is None else f", a gap of {percent(result.gap)}"
    return [f"No portfolio earns more than {Labels.of(result).rate(result.upper_bound)}{gap}."]


def resource_grid(result: PortfolioResult) -> TextTable:
    labels, prices = Labels.of(result), dict(result.shadow_prices)
    units = (labels.money_per_time, "units of volume", labels.per_time)
    rows = [
        [
            f"{words(used)} ({unit})",
            *map(number, (result.usage[used], result.limits.get(cap), prices.pop(cap, None))),
            money(result.cap_gains.get(cap)),
        ]
        for used, cap, unit in zip(USAGE_NAMES, RESOURCES, units, strict=True)
    ]
    rows += [[name, "", "", number(price), ""] for name, price in prices.items()]
    headers = ["resource", "used", "limit", "shadow price", "gain from 10% more"]
    shown = len(headers) - (not result.cap_gains)
    return TextTable(headers[:shown], [row[:shown] for row in rows], [False, *[True] * (shown - 1)])


def supplier_grid(result: PortfolioResult) -> TextTable:
    labels, rows = Labels.of(result), []
    for one in result.suppliers:
        names, cycle = one["products"], one["delivery_cycle"]
        more = f" and {len(names) - _PRODUCTS_NAMED:,} more" * (len(names) > _PRODUCTS_NAMED)
        often = f"every {labels.duration(cycle)}" if cycle else "on call" if names else "not used"
        cost = labels.amount(one["delivery_cost_rate"]) if cycle else ""
        rows.append([one["supplier"], often, cost, ", ".join(names[:_PRODUCTS_NAMED]) + more])
    headers = ["supplier", "delivers", f"cost {labels.per_time}", "products"]
    return TextTable(headers, rows, [False, False, True, False])


def show_portfolio(result: PortfolioResult) -> None:
    terminal.say(f"Portfolio: {result.status}, by {result.solver}.", style="bold")
    if result.profit_rate is not None:
        terminal.say(*total_sentences(result))
        if result.suppliers:
            terminal.table(*supplier_grid(result))
        terminal.table(*resource_grid(result))
    terminal.say(*bound_sentences(result))
    terminal.notes(result.notes)
