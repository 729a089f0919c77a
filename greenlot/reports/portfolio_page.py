"""The report on a portfolio: what to stock, what to drop, and what each cap costs."""

import pandas as pd

from greenlot.files.disk import PathLike
from greenlot.models.resources import RESOURCES, USAGE_NAMES
from greenlot.planning.portfolio.solve import PortfolioResult
from greenlot.reports import portfolio_text, wording
from greenlot.reports.labels import Labels
from greenlot.reports.page import Section, write_page
from greenlot.text import words
from greenlot.verification.result import MEANINGS

_PLAN_COLUMNS = ["price", "order_quantity", "cycle_time", "green_level", "profit_rate"]


def write_portfolio_page(result: PortfolioResult, path: PathLike) -> None:
    labels, plans = Labels.of(result), result.plans.assign(item=_item_names(result.plans))
    first, *more = portfolio_text.total_sentences(result) or [MEANINGS[result.status]]
    opening = Section("Recommendation").lead(first).bullets([*more, *_cap_sentences(result)])
    sections = [opening]
    if result.profit_rate is not None:
        shortfall = f" It would earn at most {result.gap:.2%} more." if result.gap else ""
        opening.text(MEANINGS[result.status] + shortfall * (result.status != "optimal"))
        stocked = plans[plans["stocked"]].sort_values("profit_rate", ascending=False)
        sections += [
            Section("Shared limits")
            .text(f"Spend and emissions are {labels.per_time}. {wording.SHADOW_PRICE_MEANING}")
            .rows(
                portfolio_text.RESOURCE_HEADERS,
                [False, True, True, True],
                portfolio_text.resource_rows(result),
            ),
            Section("Stocked")
            .text("The most profitable come first." if len(stocked) else "Nothing.")
            .table(stocked[["item", *_PLAN_COLUMNS]]),
        ]
    dropped = plans.loc[~plans["stocked"], ["item", "status", "message"]]
    sections += [
        Section("Dropped").table(dropped) if len(dropped) else Section("Dropped").text("Nothing."),
        Section("How optimality was checked")
        .text(f"Status: {result.status}, by {result.solver}.")
        .bullets([*portfolio_text.bound_sentences(result), *result.notes]),
    ]
    write_page(path, "Portfolio plan", sections)


def _item_names(plans: pd.DataFrame) -> list[str]:
    """A table without names usually has a code of its own in the first column."""
    before = plans.iloc[:, : list(plans.columns).index("status")]
    texts = before.drop(columns=["currency", "time_unit"], errors="ignore").astype("str").fillna("")
    return [
        next(filter(None, row), f"item {count}")
        for count, row in enumerate(texts.to_numpy().tolist(), 1)
    ]


def _cap_sentences(result: PortfolioResult) -> list[str]:
    sentences = []
    for used, cap in zip(USAGE_NAMES, RESOURCES, strict=True):
        if cap in result.limits and used in result.usage:
            worth = ""
            if price := result.shadow_prices.get(cap):
                worth = f" One more unit of it would add about {Labels.of(result).rate(price)}."
            share = result.usage[used] / result.limits[cap]
            sentences.append(f"The plan uses {share:.1%} of the cap on {words(used)}.{worth}")
    return sentences
