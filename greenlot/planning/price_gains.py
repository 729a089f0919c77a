"""What a change of price gains over the current one, and keeping the price where that is little."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.cells.numbers import lenient_numbers
from greenlot.files.products.reading import Products
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import finite_number
from greenlot.models.item import Item
from greenlot.solvers.exact.search import find_optima
from greenlot.text import number


def price_gains(products: Products, plans: pd.DataFrame) -> Array:
    """Each plan's profit beyond the best at the current price, where that is proven.

    In a portfolio, deliveries and caps have set the schedule, so both prices get that one.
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
    is_simulated = "order_up_to" in plans
    origin = products.plans if is_simulated else plans
    if origin is not None and "stocked" in origin:
        cycle, stockout = (
            lenient_numbers(origin[name])[rows] for name in ("cycle_time", "stockout_time")
        )
        own = own.with_values(
            {"min_cycle": cycle, "max_cycle": cycle, "max_stockout_time": stockout}
        )
    if is_simulated or "stocked" in plans:
        planned = _best_at(own, price[rows])
    gains[rows] = planned - _best_at(own, current[rows])
    gains[rows[np.abs(gains[rows]) < 1e-6 * np.abs(planned)]] = 0.0
    return gains


def _best_at(catalogue: Catalogue, price: Array) -> Array:
    optima = find_optima(_at_prices(catalogue, price))
    earned = np.nan_to_num(optima.profit)
    earned[optima.open_rows()] = np.nan
    return earned


def _at_prices(catalogue: Catalogue, price: Array) -> Catalogue:
    """Whether or not they are among its price points. A row whose price is NaN stays as it is."""
    own, is_held = catalogue.numbers, np.isfinite(price)
    if catalogue.list_codes is not None:
        freed = [one._replace(allowed_prices=(), price_endings=()) for one in catalogue.lists]
        codes = catalogue.list_codes + len(freed) * is_held
        catalogue = replace(catalogue, lists=[*catalogue.lists, *freed], list_codes=codes)
    low, high = np.where(is_held, price, own.min_price), np.where(is_held, price, own.max_price)
    return catalogue.with_values({"min_price": low, "max_price": high})


def item_at_price(item: Item, price: float) -> Item:
    return item.replace(min_price=price, max_price=price, allowed_prices=None, price_endings=None)


def with_prices_kept(products: Products, rows: Indices) -> Products:
    price = np.full(len(products.catalogue), np.nan)
    price[rows] = products.numbers_under("current_price")[rows]
    stated = dict(products.with_formulas)
    for row in stated.keys() & set(rows.tolist()):
        stated[row] = item_at_price(stated[row], price[row])
    return replace(products, catalogue=_at_prices(products.catalogue, price), with_formulas=stated)


def could_keep_price(products: Products, rows: Indices, price: Array) -> Mask:
    """For plans at these prices: those that change a current price within the row's limits."""
    current, own = products.numbers_under("current_price")[rows], products.catalogue.numbers
    could = (price > 0) & (current > 0) & ~np.isclose(price, current, rtol=1e-9, atol=0)
    could &= (own.min_price[rows] <= current) & (current <= own.max_price[rows])
    return np.asarray(could)


def allows_price(catalogue: Catalogue, row: int, price: float) -> bool:
    lists = catalogue.lists_of(row)
    if (lists.allowed_prices or lists.price_endings) and not math.isclose(
        lists.nearest_price(price), price
    ):
        return False
    return bool(catalogue.numbers.min_price[row] <= price <= catalogue.numbers.max_price[row])


def checked_min_gain(products: Products, min_gain: float) -> float:
    if (amount := finite_number("min_gain", min_gain)) < 0:
        raise InputError("min_gain cannot be negative. Give an amount of money per unit time.")
    if products.cells_under("current_price") is None:
        raise InputError("min_gain needs a column current_price, to know which price to keep.")
    return amount


def kept_price_note(gain: float) -> str:
    amount = f"only {number(gain, 2)}" if gain > 0 else "nothing"
    return f"The price is kept, as a change would gain {amount}."
