"""The columns in which `fit` tells later commands what the sales showed."""

from greenlot.files.tables.table import Table, as_text

FIT_STATUS, FIT_MESSAGE = "fit_status", "fit_message"
FITTED, POOLED, PRICE_KEPT = "fitted", "pooled", "price_kept"
NO_CURVE, NO_COSTS, INVALID = "no_curve", "no_costs", "invalid"
USABLE = (FITTED, POOLED, PRICE_KEPT)
FACTS = (
    "form", "periods", "r_squared", "slope_from", "slope_to", "seen_from", "seen_to",
    "current_price", "most_sold", "dispersion", "allowed_from", "allowed_to",
)  # fmt: skip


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
