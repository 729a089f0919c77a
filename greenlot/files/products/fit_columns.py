"""The columns in which `fit` tells later commands what the sales showed."""

from enum import StrEnum

import numpy as np

from greenlot.files.tables.table import Table, as_text

FIT_STATUS, FIT_MESSAGE = "fit_status", "fit_message"
FIT_WARNINGS = "fit_warnings"
FITTED, POOLED, PRICE_KEPT = "fitted", "pooled", "price_kept"
NO_CURVE, NO_COSTS, INVALID, STOPPED = "no_curve", "no_costs", "invalid", "stopped"
USABLE = (FITTED, POOLED, PRICE_KEPT)
FACTS = (
    "form", "periods", "r_squared", "slope_from", "slope_to", "seen_from", "seen_to",
    "current_price", "most_sold", "dispersion", "allowed_from", "allowed_to", "last_sold",
    "recent_demand", "recent_revenue", "recent_error", "current_demand", "long_run_demand",
    FIT_WARNINGS, "better_form",
)  # fmt: skip
FIT_COLUMNS = (*FACTS, FIT_STATUS, FIT_MESSAGE)


class FitWarning(StrEnum):
    """The column `fit_warnings` lists these, with spaces between them."""

    MISFIT = "misfit"
    LOOSE_FIT = "loose_fit"
    BETTER_FORM = "better_form"
    UNTESTED_PRICE = "untested_price"
    OUTLYING_PRICE = "outlying_price"
    BULK_SALE = "bulk_sale"
    LEVEL_FELL = "level_fell"
    LEVEL_ROSE = "level_rose"
    NOT_SELLING = "not_selling"
    WEAK_INSTRUMENTS = "weak_instruments"
    UNSEEN_GREENNESS = "unseen_greenness"


def stopped_rows(table: Table) -> dict[int, str]:
    """Those whose products have stopped selling, each with a message."""
    if FIT_STATUS not in table.headers:
        return {}
    cells = dict(zip(table.headers, table.columns, strict=True))
    last_sold = as_text(cells.get("last_sold", cells[FIT_STATUS].iloc[:0])).str.removesuffix(
        " 00:00:00"
    )
    messages = {}
    for row in np.flatnonzero(as_text(cells[FIT_STATUS]) == STOPPED).tolist():
        since = f" It last sold on {last_sold[row]}." if last_sold.get(row) else ""
        messages[row] = f"It has stopped selling.{since}"
    return messages


def give_fit_reasons(table: Table, errors: dict[int, str]) -> None:
    """A row that the fit left without a curve is empty for the fit's reason."""
    if not errors or not {FIT_STATUS, FIT_MESSAGE} <= set(table.headers):
        return
    status, reason = (
        as_text(table.columns[table.headers.index(name)]) for name in (FIT_STATUS, FIT_MESSAGE)
    )
    for position, error in errors.items():
        if status.iloc[position] in (NO_CURVE, INVALID) and "market_potential is empty" in error:
            errors[position] = (
                f"{table.place(position)}: no curve was fitted. {reason.iloc[position]}"
            )
