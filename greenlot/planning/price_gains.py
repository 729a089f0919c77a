"""What a change of price gains over the current one, and keeping the price where that is little."""

from dataclasses import replace

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.products.reading import Products
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import FieldName, finite_number
from greenlot.solvers.exact.search import find_optima
from greenlot.text import number


def price_gains(products: Products, plans: pd.DataFrame) -> Array:
    """Each plan's profit beyond the best at the current price, where that is proven.

    Deliveries, caps or a tuning may have set the schedule. Then both prices get that schedule.
    """
    gains, price = np.full(len(plans), np.nan), plans["price"].to_numpy(dtype=float)
    current = products.numbers_under("current_price")
    can_compare = (current > 0) & plans["cycle_time"].notna().to_numpy()
    rows = np.setdiff1d(np.flatnonzero(can_compare), list(products.with_formulas))
    after_status = list(plans)[list(plans).index("status") :]
    if not rows.size or "objective" in after_status:  # an extension's terms are unknown here
        return gains
    own = products.catalogue.take(rows)
    planned = plans["profit_rate"].to_numpy(dtype=float)[rows]
    if "stocked" in plans or "order_up_to" in plans:
        cycle = plans["cycle_time"].to_numpy(dtype=float)[rows]
        held: dict[FieldName, Array] = {"min_cycle": cycle, "max_cycle": cycle}
        if "stockout_time" in plans:
            held["max_stockout_time"] = plans["stockout_time"].to_numpy(dtype=float)[rows]
        own = own.with_values(held)
        planned = _best_at(own, price[rows])
    gains[rows] = planned - _best_at(own, current[rows])
    gains[rows[np.abs(gains[rows]) < 1e-6 * np.abs(planned)]] = 0.0
    return gains


def _best_at(catalogue: Catalogue, price: Array) -> Array:
    lists = [one._replace(allowed_prices=(), price_endings=()) for one in catalogue.lists]
    optima = find_optima(at_prices(replace(catalogue, lists=lists), price))
    earned = np.nan_to_num(optima.profit)
    earned[optima.open_rows()] = np.nan
    return earned


def at_prices(catalogue: Catalogue, price: Array) -> Catalogue:
    """A row whose price is NaN stays as it is."""
    own, is_held = catalogue.numbers, np.isfinite(price)
    low, high = np.where(is_held, price, own.min_price), np.where(is_held, price, own.max_price)
    return catalogue.with_values({"min_price": low, "max_price": high})


def with_prices_kept(products: Products, rows: Indices) -> Products:
    price = np.full(len(products.catalogue), np.nan)
    price[rows] = products.numbers_under("current_price")[rows]
    stated = dict(products.with_formulas)
    for row in stated.keys() & set(rows.tolist()):
        stated[row] = stated[row].replace(min_price=price[row], max_price=price[row])
    return replace(products, catalogue=at_prices(products.catalogue, price), with_formulas=stated)


def could_keep_price(products: Products, rows: Indices, price: Array) -> Mask:
    """For plans at these prices: those that change a current price which the row's rules allow."""
    current, own = products.numbers_under("current_price")[rows], products.catalogue.numbers
    could = (price > 0) & (current > 0) & ~np.isclose(price, current, rtol=1e-9, atol=0)
    could &= (own.min_price[rows] <= current) & (current <= own.max_price[rows])
    for place in np.flatnonzero(could).tolist():
        lists = products.catalogue.lists_of(rows[place])
        if lists.allowed_prices or lists.price_endings:
            could[place] = np.isclose(
                lists.nearest_price(current[place]), current[place], rtol=1e-9
            )
    return np.asarray(could)


def checked_min_gain(products: Products, min_gain: float) -> float:
    if (amount := finite_number("min_gain", min_gain)) < 0:
        raise InputError("min_gain cannot be negative. Give an amount of money per unit time.")
    if products.cells_under("current_price") is None:
        raise InputError("min_gain needs a column current_price, to know which price to keep.")
    return amount


def kept_price_note(gain: float) -> str:
    return f"The price is kept, as a change would gain only {number(max(gain, 0.0), 2)}."
