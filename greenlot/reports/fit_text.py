"""A demand fit in the terminal."""

from collections.abc import Mapping

import pandas as pd

from greenlot.estimation.demand_fit import DemandFit
from greenlot.files.products.fit_columns import FIT_MESSAGE, FIT_STATUS
from greenlot.files.sales.ledger import USED
from greenlot.reports import terminal
from greenlot.text import counted, number, plain, words


def show_lines(account: Mapping[str, int]) -> None:
    if len(account) == 1:
        terminal.say(f"All {counted(account[USED], 'line')} were used.")
    else:
        rows = [
            [f"{count:,}", why if why == USED else f"left out: {why}"]
            for why, count in account.items()
        ]
        terminal.table(["lines", ""], rows, [True, False])


def show_fit(fit: DemandFit) -> None:
    show_lines(fit.lines)
    low, high = fit.price_range
    terminal.say(
        f"{'An' if fit.form[0] == 'e' else 'A'} {fit.form.replace('_', '-')} demand curve by "
        f"{fit.method}, from {counted(fit.rows, fit.time_unit or 'row')} at prices from "
        f"{plain(round(low, 6))} to {plain(round(high, 6))}. R-squared is {fit.r_squared:.3f}."
    )
    rows = [
        [name, *(number(v, 7) for v in (getattr(fit, name), *ends))]
        for name, ends in fit.intervals.items()
    ]
    terminal.table(["field", "estimate", "95% from", "to"], rows, [False, True, True, True])
    if errors := ", ".join(f"{form} {number(error)}" for form, error in fit.held_out_error.items()):
        terminal.say(f"Held-out error (root mean square, ten folds): {errors}.")
    if fit.first_stage_f is not None:
        squared = "" if fit.curvature_f is None else f", and {fit.curvature_f:,.1f} for its square"
        terminal.say(f"Robust first-stage F: {fit.first_stage_f:,.1f} for the price{squared}.")
    if fit.lags is not None:
        terminal.say(f"The intervals allow for noise that is related over {fit.lags} periods.")


def catalogue_sentences(table: pd.DataFrame) -> list[str]:
    statuses = table[FIT_STATUS].value_counts()
    counts = ", ".join(f"{count:,} {words(str(status))}" for status, count in statuses.items())
    remarked = int((table[FIT_MESSAGE] != "").sum())
    pointer = f"The column {FIT_MESSAGE} has reasons or notes for {remarked:,} of them."
    summary = f"{counted(len(table), 'product')}: {counts}."
    return [summary, pointer] if remarked else [summary]


def show_uncertainty(spread: pd.DataFrame, draws: int) -> None:
    terminal.say(
        "", f"The best plan over {draws:,} resamples of the sales (95% lie from low to high):"
    )
    terminal.frame(
        spread.drop(columns="stocked_share").assign(quantity=spread["quantity"].map(words))
    )
    terminal.say(
        "Forgone profit is what the recommended plan leaves if a resample's curve is the true one."
    )
    if (share := spread["stocked_share"].iloc[0]) < 1:
        terminal.say(f"In {1 - share:.1%} of the resamples, no plan makes a profit.")
