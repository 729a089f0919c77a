"""A demand fit in the terminal."""

import pandas as pd

from greenlot.estimation.demand_fit import DemandFit
from greenlot.reports import terminal
from greenlot.text import number, plain, words


def show_fit(fit: DemandFit) -> None:
    low, high = fit.price_range
    terminal.say(
        f"A {fit.form} demand curve by {fit.method}, from {fit.rows:,} rows at prices from "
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
        terminal.say(f"First-stage F: {number(fit.first_stage_f, 3)}.")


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
