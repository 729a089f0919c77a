"""How far the sampling error of a fit moves the best plan."""

import contextlib

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.estimation.demand_fit import DemandFit
from greenlot.estimation.least_squares import Regression
from greenlot.models.arithmetic import demand_at
from greenlot.models.catalogue import Catalogue
from greenlot.models.item import Item
from greenlot.models.plan import DECISIONS
from greenlot.planning.batch import RowSettings, best_plan, solve_rows
from greenlot.processes.pool import open_pool
from greenlot.solvers.registry import get_solver

MAX_DRAWS = 100_000
_SHOWN = ("price", "order_quantity", "profit_rate")


def bootstrap(fit: DemandFit, item: Item, draws: int = 500, seed: int = 0) -> pd.DataFrame:
    """Refit on resampled rows and solve each curve. `item` comes from ``fit.apply``.

    There is a row for the best price, order_quantity and profit_rate, and one for
    `forgone_profit`: how much less the recommended plan earns on a curve than that curve's best.
    Each has its `recommended` value, then the `low` (2.5%), `median` and `high` (97.5%) draw.
    `stocked_share` is the share of draws in which some plan makes a profit.
    """
    if draws not in range(2, MAX_DRAWS + 1) or seed < 0:
        raise InputError(f"ask for 2 to {MAX_DRAWS:,} draws, with a seed of 0 or more.")
    rng, curves = np.random.default_rng(seed), []
    for _ in range(draws):
        rows = rng.integers(fit.rows, size=fit.rows)
        with contextlib.suppress(InputError):  # a draw can lose all of a rare instrument
            curves.append(Regression(fit._sales.take(rows)).signed(fit._free))
    catalogue = Catalogue.of([item]).take(np.zeros(len(curves), dtype=np.intp))
    catalogue.values.update(zip(fit._fitted, np.array(curves).T, strict=False))
    catalogue.values["market_potential"] = np.maximum(catalogue.values["market_potential"], 1e-12)

    best = {name: np.full(len(curves), np.nan) for name in _SHOWN}
    with open_pool() as mapper:
        for solved, found in solve_rows(catalogue, get_solver("exact"), mapper, RowSettings()):
            for name in _SHOWN:
                best[name][solved] = found[name]
    stocked = np.isfinite(best["profit_rate"])
    best["profit_rate"] = np.where(stocked, best["profit_rate"], 0.0)
    plan, earned = best_plan(item, None, RowSettings()).plan, np.zeros(len(curves))
    if plan:
        # A curve that ends below the recommended price sells nothing, not a negative amount.
        v = dict(catalogue.values)
        v["market_potential"] = v["market_potential"] - np.minimum(
            demand_at(v, plan.price, plan.green_level), 0
        )
        at = [np.full(len(curves), getattr(plan, name)) for name in DECISIONS]
        earned = catalogue.with_values(v).fields([*at, np.full(len(curves), np.nan)])["profit_rate"]
    best["forgone_profit"] = np.maximum(best["profit_rate"] - earned, 0)
    summary = (
        pd.DataFrame(best)
        .quantile([0.025, 0.5, 0.975])
        .T.set_axis(["low", "median", "high"], axis=1)
    )
    summary.insert(0, "recommended", [getattr(plan, name, np.nan) for name in best])
    return summary.assign(stocked_share=stocked.mean()).rename_axis("quantity").reset_index()
