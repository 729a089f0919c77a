"""A curve for each product, joined to its costs, as a table that `batch` and `portfolio` read."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices
from greenlot.errors import InputError, NoDemandCurveError
from greenlot.estimation.cost_checks import check_costs
from greenlot.estimation.demand_fit import fit_history, price_cautions, within_change
from greenlot.estimation.periods import PeriodSums, Rows
from greenlot.estimation.product_curves import Product, pool
from greenlot.files.cells.labels import CellLabels
from greenlot.files.cells.numbers import lenient_numbers
from greenlot.files.products.fit_columns import (
    FACTS,
    FIT_MESSAGE,
    FIT_STATUS,
    FIT_WARNINGS,
    FITTED,
    NO_CURVE,
    PRICE_KEPT,
    FitWarning,
)
from greenlot.files.sales.costs import NEEDED, Costs
from greenlot.models.fields import find_field
from greenlot.processes.pool import Progress
from greenlot.text import counted, listed

_CURVE = ("demand_curve", "market_potential", "price_slope", "price_curvature")
_FIRST_FACTS = FACTS.index("current_price")  # these come before the status, and the rest after


class FitChoices(NamedTuple):
    form: str
    seed: int
    pool: str | None
    keep_price: bool
    max_price_change: float | None
    recent: int | None


def fit_products(
    periods: Rows | PeriodSums, costs: Costs, choices: FitChoices, progress: Progress | None
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and notes on the whole of it."""
    keys, products = periods.lines.products, []
    for row in range(len(keys)):
        products.append(_fitted(periods, row, choices))
        if progress:
            progress(row + 1, len(keys))
    rows, notes = costs.rows_for(keys)
    notes += _help_thin_ones(
        products, _groups(periods, costs, rows, choices.pool), periods, choices
    )
    for product in products:
        if product.has_stopped:
            product.stop()
    unsold = np.setdiff1d(np.arange(len(costs.keys)), rows)
    if FIT_STATUS in costs.fields:  # the table may be written over this earlier one
        if costs.errors:
            raise InputError(costs.errors[min(costs.errors)])
        keys = pd.concat([keys, costs.keys.iloc[unsold]], ignore_index=True)
        rows = np.r_[rows, unsold]
        for _ in unsold:
            products.append(Product())
            products[-1].fail(NO_CURVE, "it has no sales in this file.")
    elif unsold.size:
        notes.append(f"Costs with no sales were left out: {counted(len(unsold), 'row')}.")
    own = costs.fields.reindex(rows).reset_index(drop=True)
    table = _joined(keys, own, products, periods, choices.max_price_change)
    if costs.are_given:
        check_costs(table, products, [costs.errors.get(row) for row in rows], periods.time_unit)
    else:
        notes.append(f"The table has no costs yet. Fill in {listed(NEEDED)}, or give --item.")
        for product in products:
            if product.status == FITTED and product.fit:
                product.notes += price_cautions(product.fit, np.nan)
    moves = {FitWarning.LEVEL_FELL, FitWarning.LEVEL_ROSE}
    if moved := sum(not moves.isdisjoint(product.warnings) for product in products):
        fix = (
            "a shorter --recent"
            if choices.recent
            else "--recent N, to take it from the last N periods"
        )
        notes.append(f"The level of demand has moved for {counted(moved, 'product')}. Try {fix}.")
    table[FIT_WARNINGS] = pd.array(
        [" ".join(product.warnings) for product in products], dtype="str"
    )
    table[FIT_STATUS] = pd.array([product.status for product in products], dtype="str")
    table[FIT_MESSAGE] = pd.array([product.message for product in products], dtype="str")
    return table, [*costs.notes, *notes]


def _fitted(periods: Rows | PeriodSums, row: int, choices: FitChoices) -> Product:
    product = Product()
    try:
        history, notes = periods.history(row)
        product = Product(history, notes, choices.recent)
        green = periods.lines.roles.green
        fit = fit_history(
            history, choices.form, choices.seed, green, periods.time_unit, choices.recent
        )
        product.take_own(fit, history)
    except (InputError, NoDemandCurveError) as error:
        product.fail(NO_CURVE, str(error))
    return product


def _groups(periods: Rows | PeriodSums, costs: Costs, rows: Indices, name: str | None) -> Indices:
    if periods.lines.groups is not None:
        return periods.lines.groups
    if name and (column := costs.column(name)) is not None:
        return np.where(rows < 0, -1, CellLabels.of(column).codes[rows])
    return np.zeros(len(rows), dtype=np.intp)


def _help_thin_ones(
    products: list[Product], groups: Indices, periods: Rows | PeriodSums, choices: FitChoices
) -> list[str]:
    """By pooling and by keeping prices. The notes say what either would do if it were asked for."""
    offers, green = [], periods.lines.roles.green
    if choices.pool:
        pool(products, groups, green, only_count=False)
    thin = [
        (p, p.history) for p in products if p.status == NO_CURVE and p.history and not p.has_stopped
    ]
    if thin and not choices.pool and (count := pool(products, groups, green, only_count=True)):
        offers.append(f"--pool all would give a curve to {count:,}")
    if choices.keep_price:
        for product, history in thin:
            product.keep_price(history)
    elif thin:
        offers.append(f"--keep-price would plan {len(thin):,} at the current price")
    return [f"Of the products with no curve of their own, {listed(offers)}."] if offers else []


def _joined(
    keys: pd.DataFrame,
    own: pd.DataFrame,
    products: list[Product],
    periods: Rows | PeriodSums,
    change: float | None,
) -> pd.DataFrame:
    curve = [*_CURVE, *(["green_sensitivity"] if periods.lines.roles.green else [])]
    fits = pd.DataFrame([product.row for product in products], columns=[*curve, *FACTS])
    texts = ("demand_curve", "form", "last_sold", "better_form")
    fits = fits.astype(dict.fromkeys(texts, "str") | {"periods": "Int64"})
    fits["current_price"] = [product.current_price for product in products]
    fits[["allowed_from", "allowed_to"]] = [
        within_change(product.allowed, product.current_price, change) for product in products
    ]
    if "dispersion" in own and FIT_STATUS not in own:
        fits["dispersion"] = pd.Series(lenient_numbers(own["dispersion"])).fillna(
            fits["dispersion"]
        )
    least, most = _given_limit(own, "min_price", "from"), _given_limit(own, "max_price", "to")
    is_kept = np.array([product.status == PRICE_KEPT for product in products])
    for end in ("allowed_from", "allowed_to"):
        fits[end] = fits[end].where(~is_kept, np.fmin(np.fmax(fits[end], least), most))
    limits = {
        "min_price": np.fmax(least, fits["allowed_from"]),
        "max_price": np.fmin(most, fits["allowed_to"]),
    }
    replaced = [*fits, *limits, FIT_STATUS, FIT_MESSAGE, *keys, *map(find_field, map(str, keys))]
    own = own.drop(columns=[name for name in own if name in replaced])
    missing = [name for name in NEEDED if name not in own]
    if "backorder_cost" not in own and "min_fill_rate" not in own:
        missing.append("backorder_cost")
    own = own.assign(**dict.fromkeys(missing, np.nan))
    if unit := periods.time_unit:
        own["time_unit"] = (
            own["time_unit"].replace("", None).fillna(unit) if "time_unit" in own else unit
        )
    facts = fits[list(FACTS)].rename(columns=lambda name: f"fit_{name}" if name in keys else name)
    facts.insert(_FIRST_FACTS, FIT_MESSAGE, "")
    facts.insert(_FIRST_FACTS, FIT_STATUS, "")
    return pd.concat([keys, fits[curve], pd.DataFrame(limits), own, facts], axis=1)


def _given_limit(own: pd.DataFrame, name: str, end: str) -> Array:
    """A limit that an earlier fit wrote is not the user's."""
    given = lenient_numbers(own[name]) if name in own else np.full(len(own), np.nan)
    for written in (f"allowed_{end}", f"seen_{end}"):
        if written in own:
            is_ours = np.isclose(given, lenient_numbers(own[written]), rtol=1e-9, atol=0)
            return np.where(is_ours, np.nan, given)
    return given
