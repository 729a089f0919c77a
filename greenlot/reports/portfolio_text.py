"""A portfolio's totals in plain words, and in the terminal."""

from greenlot.models.resources import RESOURCES, USAGE_NAMES
from greenlot.planning.portfolio.solve import PortfolioResult
from greenlot.reports import terminal
from greenlot.reports.labels import Labels
from greenlot.text import counted, number, words

RESOURCE_HEADERS = ["resource", "used", "limit", "shadow price"]


def total_sentences(result: PortfolioResult) -> list[str]:
    if result.profit_rate is None:
        return []
    labels = Labels.of(result)
    stocked = f"{result.plans['stocked'].sum():,} of {counted(len(result.plans), 'item')}"
    sentences = [f"Stock {stocked}, for a profit of {labels.rate(result.profit_rate)}."]
    if result.objective is not None and result.objective != result.profit_rate:
        sentences.append(f"With the added terms, the objective is {labels.rate(result.objective)}.")
    return sentences


def bound_sentences(result: PortfolioResult) -> list[str]:
    if result.upper_bound is None:
        return []
    gap = "" if result.gap is None else f", a gap of {result.gap:.1e}"
    return [f"No portfolio earns more than {Labels.of(result).amount(result.upper_bound)}{gap}."]


def resource_rows(result: PortfolioResult) -> list[list[str]]:
    prices = dict(result.shadow_prices)
    rows = [
        [
            words(used),
            *map(number, (result.usage[used], result.limits.get(cap), prices.pop(cap, None))),
        ]
        for used, cap in zip(USAGE_NAMES, RESOURCES, strict=True)
    ]
    return rows + [[name, "", "", number(price)] for name, price in prices.items()]


def show_portfolio(result: PortfolioResult) -> None:
    terminal.say(f"Portfolio: {result.status}, by {result.solver}.", style="bold")
    if result.profit_rate is not None:
        terminal.say(*total_sentences(result))
        terminal.table(RESOURCE_HEADERS, resource_rows(result), [False, True, True, True])
    terminal.say(*bound_sentences(result))
    terminal.notes(result.notes)
