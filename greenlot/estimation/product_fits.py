"""A curve for each product, joined to its costs, as a table that `batch` and `portfolio` read."""

from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import InputError, NoDemandCurveError
from greenlot.estimation.demand_fit import (
    DemandFit,
    check_time_unit,
    fit_history,
    fitted_coefficients,
    level_cautions,
    price_cautions,
)
from greenlot.estimation.periods import Rows, Sums
from greenlot.files.products.reading import read_products
from greenlot.files.sales.costs import FIT_STATUS, NEEDED, Costs
from greenlot.files.tables.table import TableOptions
from greenlot.models.fields import find_field
from greenlot.processes.pool import Progress
from greenlot.solvers.exact.search import find_optima
from greenlot.text import counted, listed

FITTED, NO_CURVE, NO_COSTS, INVALID = "fitted", "no_curve", "no_costs", "invalid"
_CURVE = ("demand_curve", "market_potential", "price_slope", "price_curvature")
_FACTS = ("form", "periods", "r_squared", "slope_from", "slope_to", "seen_from", "seen_to")


class _Product:
    def __init__(self) -> None:
        self.fit: DemandFit | None = None
        self.status, self.notes = FITTED, list[str]()

    def fail(self, status: str, reason: str) -> None:
        """The first failure names the status."""
        starts_with_name = not reason.partition(" ")[0].isalpha()
        sentence = reason if starts_with_name else reason[0].upper() + reason[1:]
        self.notes.insert(int(self.status != FITTED), sentence)
        self.status = status if self.status == FITTED else self.status

    def cells(self) -> dict[str, Any]:
        if (fit := self.fit) is None:
            return {}
        curve = {name: getattr(fit, name) for name in ("demand_curve", *fitted_coefficients(fit))}
        facts = fit.form, fit.rows, fit.r_squared, *fit.intervals["price_slope"], *fit.price_range
        return curve | dict(zip(_FACTS, facts, strict=True))


def fit_products(
    periods: Rows | Sums, costs: Costs, form: str, seed: int, progress: Progress | None
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and notes on the whole of it."""
    keys, green = periods.lines.products, periods.lines.roles.green
    if keys.empty:
        raise InputError("no usable rows are left. Look for an empty column.")
    products = [_Product() for _ in range(len(keys))]
    for row, product in enumerate(products):
        try:
            history, product.notes = periods.history(row)
            product.fit = fit_history(history, form, seed, green, periods.time_unit)
            product.notes += product.fit.notes
        except (InputError, NoDemandCurveError) as error:
            product.fail(NO_CURVE, str(error))
        if progress:
            progress(row + 1, len(products))
    rows, notes = costs.rows_for(keys)
    unsold = np.setdiff1d(np.arange(len(costs.keys)), rows)
    if FIT_STATUS in costs.fields:  # the table may be written over this earlier one
        if costs.errors:
            raise InputError(costs.errors[min(costs.errors)])
        keys, rows = (
            pd.concat([keys, costs.keys.iloc[unsold]], ignore_index=True),
            np.r_[rows, unsold],
        )
        for _ in unsold:
            products.append(_Product())
            products[-1].fail(NO_CURVE, "it has no sales in this file.")
    elif unsold.size:
        notes.append(f"Costs with no sales were left out: {counted(len(unsold), 'row')}.")
    own = costs.fields.reindex(rows).reset_index(drop=True)
    table = _joined(keys, own, products, bool(green), periods.time_unit)
    if costs.are_given:
        _check_costs(table, products, [costs.errors.get(row) for row in rows], periods.time_unit)
    else:
        notes.append(f"The table has no costs yet. Fill in {listed(NEEDED)}, or give --item.")
    table[FIT_STATUS] = pd.array([product.status for product in products], dtype="str")
    table["fit_message"] = pd.array([" ".join(product.notes) for product in products], dtype="str")
    return table, [*costs.notes, *notes]


def _joined(
    keys: pd.DataFrame, own: pd.DataFrame, products: list[_Product], green: bool, unit: str | None
) -> pd.DataFrame:
    curve = [*_CURVE, *(["green_sensitivity"] if green else [])]
    fits = pd.DataFrame([product.cells() for product in products], columns=[*curve, *_FACTS])
    fits = fits.astype({"demand_curve": "str", "form": "str", "periods": "Int64"})
    limits = {}
    for name, seen, tighter in (
        ("min_price", "seen_from", np.fmax),
        ("max_price", "seen_to", np.fmin),
    ):
        given = pd.to_numeric(own[name]) if name in own else pd.Series(np.nan, own.index)
        if seen in own:  # a limit that an earlier fit wrote is not the user's
            earlier = pd.to_numeric(own[seen].astype("str").str.replace(",", "."), errors="coerce")
            given = given.mask(np.isclose(given, earlier.astype(float), rtol=1e-9, atol=0))
        limits[name] = tighter(given, fits[seen].astype(float))
    replaced = [*fits, *limits, FIT_STATUS, "fit_message", *keys, *map(find_field, map(str, keys))]
    own = own.drop(columns=[name for name in own if name in replaced])
    missing = [name for name in NEEDED if name not in own]
    if "backorder_cost" not in own and "min_fill_rate" not in own:
        missing.append("backorder_cost")
    own = own.assign(**dict.fromkeys(missing, np.nan))
    if unit:
        own["time_unit"] = (
            own["time_unit"].replace("", None).fillna(unit) if "time_unit" in own else unit
        )
    facts = fits[list(_FACTS)].rename(columns=lambda name: f"fit_{name}" if name in keys else name)
    return pd.concat([keys, fits[curve], pd.DataFrame(limits), own, facts], axis=1)


def _check_costs(
    table: pd.DataFrame, products: list[_Product], faults: list[str | None], unit: str | None
) -> None:
    """Name the rows that `batch` could not solve, and hold each curve against its advised price."""
    empty = table[list(NEEDED)].isna().to_numpy()
    for row, (product, fault) in enumerate(zip(products, faults, strict=True)):
        try:
            if fault:
                raise InputError(fault)
            check_time_unit(unit and table["time_unit"].iloc[row], unit)
        except InputError as error:
            product.fail(INVALID, str(error))
            table.loc[row, "market_potential"] = np.nan  # or batch would solve it with wrong costs
            continue
        if empty[row].any():
            absent = listed(name for name, gap in zip(NEEDED, empty[row], strict=True) if gap)
            product.fail(NO_COSTS, f"The costs give no {absent} for it.")
    read = read_products(table, TableOptions(keep=[n for n in table.columns if not find_field(n)]))
    for row, message in read.errors.items():
        if products[row].status == FITTED:
            products[row].fail(INVALID, message.partition(": ")[2])
    rows = np.array([r for r, p in enumerate(products) if p.status == FITTED], dtype=np.intp)
    catalogue = read.catalogue.take(rows)
    advised = find_optima(catalogue).price.tolist()
    ends = catalogue.levels[catalogue.level_starts], catalogue.highest_levels
    for row, price, eta, *levels in zip(
        rows, advised, catalogue.numbers.green_sensitivity, *ends, strict=True
    ):
        if fit := products[row].fit:
            products[row].notes += level_cautions(fit, eta, levels) + price_cautions(fit, price)
