"""The report on a portfolio: what to stock, what to drop, and what each cap costs."""

import pandas as pd

from greenlot.files.disk import PathLike
from greenlot.models.fields import fold
from greenlot.models.resources import RESOURCES, USAGE_NAMES
from greenlot.planning.orders.sheet import order_sheet
from greenlot.planning.portfolio.solve import PortfolioResult
from greenlot.planning.result_rows import CODE_NAMES, item_names
from greenlot.reports import portfolio_text, wording
from greenlot.reports.figures.deliveries import MOST_PRODUCTS, delivery_calendar
from greenlot.reports.labels import Labels
from greenlot.reports.orders_page import history_section
from greenlot.reports.page import Section, write_page
from greenlot.text import percent, words
from greenlot.verification.result import MEANINGS

_MOST_CALENDARS = 12


def write_portfolio_page(result: PortfolioResult, path: PathLike) -> None:
    plans = result.plans.set_axis(item_names(result.plans))
    first, *more = portfolio_text.total_sentences(result) or [MEANINGS[result.status]]
    opening = Section("Recommendation").lead(first).bullets([*more, *_cap_sentences(result)])
    sections = [opening]
    if result.profit_rate is not None:
        shortfall = f" It would earn at most {percent(result.gap)} more." if result.gap else ""
        opening.text(MEANINGS[result.status] + shortfall * (result.status != "optimal"))
        stocked = plans[plans["stocked"]].sort_values("profit_rate", ascending=False)
        if result.suppliers:
            sections.append(_suppliers(result, stocked))
        sections += [
            Section("Shared limits")
            .text(wording.shadow_price_meaning(Labels.of(result)))
            .grid(portfolio_text.resource_grid(result)),
            Section("Stocked")
            .text("The most profitable come first." if len(stocked) else "Nothing.")
            .table(_in_units(stocked, Labels.of(result))),
        ]
        if "recent_demand" in plans and "market_potential" in plans:
            sections.append(history_section(order_sheet(result.plans, result.plans)))
    dropped = plans.loc[~plans["stocked"], [*_codes(plans), "status", "message"]]
    sections += [
        Section("Dropped").table(dropped.reset_index(names="item"))
        if len(dropped)
        else Section("Dropped").text("Nothing."),
        Section("How optimality was checked")
        .text(f"Status: {result.status}, by {result.solver}.")
        .bullets([*portfolio_text.bound_sentences(result), *result.notes]),
    ]
    write_page(path, "Portfolio plan", sections)


def _codes(plans: pd.DataFrame) -> list[str]:
    """The user's own columns that identify a row, unless its name already is one of them."""
    wanted = [name for name in plans if fold(str(name)) in map(fold, (*CODE_NAMES, "supplier"))]
    return [str(name) for name in wanted if not (plans[name] == plans.index).all()]


def _in_units(plans: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    shown = {
        "price": plans["price"].map(labels.price),
        "order (units)": plans["order_quantity"],
        f"every ({labels.times})": plans["cycle_time"],
        "greenness level": plans["green_level"],
        f"profit ({labels.money_per_time})": plans["profit_rate"],
    }
    return plans[_codes(plans)].assign(**shown).reset_index(names="item")


def _suppliers(result: PortfolioResult, stocked: pd.DataFrame) -> Section:
    section = Section("Suppliers").grid(portfolio_text.supplier_grid(result))
    sharing = [one for one in result.suppliers if one["delivery_cycle"]][:_MOST_CALENDARS]
    calendars = []
    for place, one in enumerate(sharing):
        is_theirs = stocked.index.isin(one["products"])
        is_theirs &= (stocked["delivery_cycle"] == one["delivery_cycle"]).to_numpy()
        calendars.append(
            delivery_calendar(one["supplier"], stocked[is_theirs], Labels.of(result), place)
        )
    if calendars:
        section.text(
            "A dot is a delivery that brings the product. Each calendar shows up to "
            f"{MOST_PRODUCTS} products, for the first {_MOST_CALENDARS} suppliers at most."
        ).figures(calendars)
    return section


def _cap_sentences(result: PortfolioResult) -> list[str]:
    sentences = []
    for used, cap in zip(USAGE_NAMES, RESOURCES, strict=True):
        if cap in result.limits and used in result.usage:
            worth = ""
            if price := result.shadow_prices.get(cap):
                worth = f" One more unit of it would add about {Labels.of(result).rate(price)}."
            if gain := result.cap_gains.get(cap):
                worth += f" 10% more would add {Labels.of(result).rate(gain)}."
            share = result.usage[used] / result.limits[cap]
            sentences.append(f"The plan uses {share:.1%} of the cap on {words(used)}.{worth}")
    return sentences
