"""How far the sampling error of a fit moves the best plan."""

import contextlib

import numpy as np
import pandas as pd

from greenlot.arrays import Array
from greenlot.errors import GreenlotError, InputError
from greenlot.estimation.demand_fit import DemandFit, evidence_of, fitted_coefficients
from greenlot.estimation.estimator import COEFFICIENTS, mean_sales, scaled_coefficients
from greenlot.estimation.forms import ESTIMATORS
from greenlot.estimation.noise import resample
from greenlot.estimation.recent_sales import Window
from greenlot.models.buying_rules import cheapest_order
from greenlot.models.catalogue import Catalogue
from greenlot.models.closed_forms import demand_at
from greenlot.models.fields import LARGEST_VALUE
from greenlot.models.item import Item, numbers_of, orders_freely, refuse_formulas, rule_lists
from greenlot.models.plan import DECISIONS, Plan
from greenlot.planning.batch import solve_rows
from greenlot.planning.request import Request
from greenlot.planning.solve import best_plan
from greenlot.processes.pool import open_pool

MAX_DRAWS = 100_000
_SHOWN = ("price", "order_quantity", "profit_rate")


def bootstrap(fit: DemandFit, item: Item, draws: int = 500, seed: int = 0) -> pd.DataFrame:
    """Refit on resampled periods and solve each curve. `item` comes from ``fit.apply``.

    There is a row for the best price, order_quantity and profit_rate, and one for
    `forgone_profit`: how much less the recommended plan earns on a curve than that curve's best.
    Each has its `recommended` value, then the `low` (2.5%), `median` and `high` (97.5%) draw.
    `stocked_share` is the share of draws in which some plan makes a profit.
    Profits are per unit time.

    >>> import greenlot as gl
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"price": [3, 4, 5, 6] * 3, "units": [270, 231, 189, 150] * 3})
    >>> fit = gl.fit(sales, price="price", quantity="units", form="linear")
    >>> spread = gl.bootstrap(fit, fit.apply(gl.load("berries")), draws=20)
    >>> list(spread["quantity"])
    ['price', 'order_quantity', 'profit_rate', 'forgone_profit']
    """
    refuse_formulas(item, "the bootstrap", "Leave it out, with --draws 0.")
    if draws not in range(2, MAX_DRAWS + 1) or seed < 0:
        raise InputError(f"ask for 2 to {MAX_DRAWS:,} draws, with a seed of 0 or more.")
    rng, evidence, curves = np.random.default_rng(seed), evidence_of(fit), []
    history = evidence.history
    for _ in range(draws):
        with contextlib.suppress(GreenlotError):  # a draw can lose all of a rare instrument
            drawn = ESTIMATORS[fit.form](resample(history, rng)).coefficients(fit.form)
            if evidence.recent:
                drawn = _at_recent_level(fit, drawn, Window.of(history, evidence.recent), rng)
            curves.append(drawn)
    if len(curves) < 2:
        raise InputError("hardly any resample can be fitted. Ask for more draws, or none.")
    values = dict(zip(fitted_coefficients(fit), np.array(curves).T, strict=False))
    values["market_potential"] = np.clip(values["market_potential"], 1e-30, LARGEST_VALUE)
    catalogue = Catalogue.of([item]).take(np.zeros(len(curves), dtype=np.intp)).with_values(values)

    best = {name: np.full(len(curves), np.nan) for name in _SHOWN}
    with open_pool() as mapper:
        for solved, found in solve_rows(catalogue, mapper, Request()):
            for name in _SHOWN:
                best[name][solved] = found[name]
    stocked = np.isfinite(best["profit_rate"])
    best["profit_rate"] = np.where(stocked, best["profit_rate"], 0.0)
    plan = best_plan(item, Request()).plan
    earned = _earnings(item, plan, catalogue) if plan else 0.0
    best["forgone_profit"] = np.maximum(best["profit_rate"] - earned, 0)
    summary = (
        pd.DataFrame(best)
        .quantile([0.025, 0.5, 0.975])
        .T.set_axis(["low", "median", "high"], axis=1)
    )
    summary.insert(0, "recommended", [getattr(plan, name, np.nan) for name in best])
    return summary.assign(stocked_share=stocked.mean()).rename_axis("quantity").reset_index()


def _at_recent_level(
    fit: DemandFit, values: Array, window: Window, rng: np.random.Generator
) -> Array:
    """The periods that give the level are resampled too."""
    rows = rng.integers(len(window.sold), size=len(window.sold))
    expected = window.expected(mean_sales(fit.demand_curve, values))[rows].sum()
    factor = window.sold[rows].sum() / expected if expected else 1.0
    return np.where(
        np.isin(COEFFICIENTS, scaled_coefficients(fit.demand_curve)), factor * values, values
    )


def _earnings(item: Item, plan: Plan, curves: Catalogue) -> Array:
    """Of the plan's price and schedule, with the cheapest order that covers each curve's need."""
    # A curve that ends below the recommended price sells nothing, not a negative amount.
    shortfall = np.minimum(demand_at(curves.numbers, plan.price, plan.green_level), 0)
    curves = curves.with_values({"market_potential": curves.numbers.market_potential - shortfall})
    at = [np.full(len(curves), getattr(plan, name)) for name in DECISIONS]
    orders = np.full(len(curves), np.nan)
    if orders_freely(item):
        numbers, lists = numbers_of(item), rule_lists(item)
        needs = curves.fields([*at, orders]).order_quantity.tolist()
        orders = np.array(
            [cheapest_order(need, numbers, lists, item.disposal_cost) for need in needs]
        )
    return np.asarray(curves.fields([*at, orders]).profit_rate)
