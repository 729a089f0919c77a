"""A portfolio's totals in the terminal."""

from greenlot.models.resources import RESOURCES, USAGE_NAMES
from greenlot.planning.portfolio.solve import PortfolioResult
from greenlot.reports import terminal
from greenlot.text import money, number, words


def show_portfolio(result: PortfolioResult) -> None:
    terminal.say(f"Portfolio: {result.status}, by {result.solver}.", style="bold")
    if result.profit_rate is not None:
        stocked = f"{result.plans['stocked'].sum():,} of {len(result.plans):,} items"
        terminal.say(f"Stock {stocked}, for a profit of {money(result.profit_rate)} per unit time.")
        if result.objective != result.profit_rate:
            terminal.say(f"With the added terms, the objective is {money(result.objective)}.")
        prices = dict(result.shadow_prices)
        rows = [
            [
                words(used),
                *map(number, (result.usage[used], result.limits.get(cap), prices.pop(cap, None))),
            ]
            for used, cap in zip(USAGE_NAMES, RESOURCES, strict=True)
        ]
        rows += [[name, "", "", number(price)] for name, price in prices.items()]
        terminal.table(
            ["resource", "used", "limit", "shadow price"], rows, [False, True, True, True]
        )
    if result.upper_bound is not None:
        gap = "" if result.gap is None else f", a gap of {result.gap:.1e}"
        terminal.say(f"No portfolio earns more than {money(result.upper_bound)}{gap}.")
    terminal.notes(result.notes)
