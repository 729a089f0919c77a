"""A table of fits with its costs: the rows that cannot be planned, and advice to be wary of."""

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.estimation.demand_fit import check_time_unit, level_cautions, price_cautions
from greenlot.estimation.product_curves import Product
from greenlot.files.products.fit_columns import INVALID, NO_COSTS, USABLE
from greenlot.files.products.reading import Products, read_products
from greenlot.files.products.shelf_life import is_shelf_life
from greenlot.files.sales.costs import NEEDED
from greenlot.files.tables.table import TableOptions
from greenlot.models.fields import find_field
from greenlot.planning.beyond_sales import row_cautions
from greenlot.solvers.exact.search import find_optima
from greenlot.text import listed, plain


def check_costs(
    table: pd.DataFrame, products: list[Product], faults: list[str | None], unit: str | None
) -> None:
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
    if _reach_a_price_point(table, products, read := _read(table)):
        read = _read(table)
    for row, message in read.errors.items():
        if products[row].status in USABLE:
            products[row].fail(INVALID, message.partition(": ")[2])
    _add_cautions(products, read)


def _read(table: pd.DataFrame) -> Products:
    others = [str(name) for name in table.columns if not (find_field(name) or is_shelf_life(name))]
    return read_products(table, TableOptions(keep=others, no_totals=True))


def _reach_a_price_point(table: pd.DataFrame, products: list[Product], read: Products) -> bool:
    """A narrow range may hold no price that the rules allow. Returns whether any was widened."""
    own, is_changed = read.catalogue.numbers, False
    for row, product in enumerate(products):
        lists, low, high = read.catalogue.lists_of(row), own.min_price[row], own.max_price[row]
        has_points = lists.allowed_prices or lists.price_endings
        if product.status in USABLE and has_points and not lists.prices_within(low, high, 1):
            price = lists.nearest_price(product.current_price)
            limit, end = (
                ("min_price", "allowed_from") if price < low else ("max_price", "allowed_to")
            )
            if table.loc[row, limit] == table.loc[row, end]:  # so it is not the user's own
                table.loc[row, [limit, end]], is_changed = price, True
                product.notes.append(f"The nearest price that its rules allow is {plain(price)}.")
    return is_changed


def _add_cautions(products: list[Product], read: Products) -> None:
    rows = np.array([r for r, p in enumerate(products) if p.status in USABLE], dtype=np.intp)
    catalogue = read.catalogue.take(rows)
    plans = catalogue.fields(find_optima(catalogue).decisions)
    ends = catalogue.levels[catalogue.level_starts], catalogue.highest_levels
    for row, price, eta, *levels in zip(
        rows, plans.price, catalogue.numbers.green_sensitivity, *ends, strict=True
    ):
        if fit := products[row].fit:
            products[row].notes += level_cautions(fit, eta, levels) + price_cautions(fit, price)
    for place, beyond in row_cautions(read, rows, plans.price, plans.demand_rate).items():
        products[rows[place]].notes += [caution.text for caution in beyond]
