"""Plans as a buyer needs them: what to order, from whom, how often, and what it gains."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.files.products.fit_columns import FIT_STATUS, POOLED, PRICE_KEPT
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.tables.table import TableOptions, as_text
from greenlot.models.fields import LABELS, FieldName
from greenlot.models.item import Item
from greenlot.models.item_numbers import ItemNumbers
from greenlot.notebook import fields_of, view
from greenlot.planning.cautions import discard_notes
from greenlot.planning.result_rows import CODE_NAMES, NOT_STOCKED, item_names
from greenlot.solvers.exact.search import find_optima

MAX_ROWS = 200_000
_ORIGINS = {
    POOLED: "Its own history is thin, so its price response leans on similar products.",
    PRICE_KEPT: "The sales show no price response, so the price is kept.",
}


@dataclass(frozen=True, kw_only=True)
class OrderSheet:
    """`rows` has a row for each product. `every` is its cycle, in the time unit.

    `gain` is the profit per unit time beyond that of the best plan at the `current_price`, and is
    NaN where there is none to compare with. `mixes_units` says that gains cannot be added up.
    """

    rows: pd.DataFrame = field(repr=False)
    currency: str | None
    time_unit: str | None
    mixes_units: bool

    @property
    def total_gain(self) -> float | None:
        gains = self.rows["gain"].dropna()
        return None if gains.empty or self.mixes_units else float(gains.sum())

    def _repr_html_(self) -> str:
        rows = self.rows.drop(columns=["profit", "needs_attention"]).replace("", np.nan)
        facts = fields_of(self, "total_gain", "currency", "time_unit")
        return view("Orders.", facts=facts, frame=rows.dropna(axis=1, how="all").round(2))


def order_sheet(
    table: ProductSource,
    plans: pd.DataFrame,
    *,
    item: Item | None = None,
    table_options: TableOptions | None = None,
) -> OrderSheet:
    """The buyer's view of the `plans` that `solve_batch` or `solve_portfolio` made of a table.

    It uses the table's columns `supplier` and `current_price`, if there are any.

    >>> import greenlot as gl
    >>> items = [gl.load("berries", order_multiple=24, cycle_multiple=1)]
    >>> int(gl.order_sheet(items, gl.solve_batch(items)).rows["cases"][0])
    23
    """
    return sheet_of(read_products(table, table_options, item), plans)


def check_sheet_size(products: Products) -> None:
    if len(products.catalogue) > MAX_ROWS:
        raise InputError(f"an order sheet takes at most {MAX_ROWS:,} rows. Split the table.")


def sheet_of(products: Products, plans: pd.DataFrame) -> OrderSheet:
    check_sheet_size(products)
    if len(plans) != len(products.catalogue) or "order_quantity" not in plans:
        raise InputError("these are not this table's plans. Give those of solve_batch, whole.")

    def texts(*names: str) -> list[str]:
        found = (cells for name in names if (cells := products.cells_under(name)) is not None)
        return as_text(next(found, pd.Series([""] * len(plans)))).str.strip().tolist()

    is_ordered = plans["cycle_time"].notna().to_numpy()
    units, pack = (
        plans["order_quantity"].where(is_ordered),
        products.catalogue.numbers.order_multiple,
    )
    current = products.numbers_under("current_price")
    concerns = _concerns(products, plans)
    origins = [_ORIGINS.get(status, "") for status in texts(FIT_STATUS)]
    rows = {
        "product": item_names(plans),
        "code": texts(*CODE_NAMES),
        "supplier": texts("supplier"),
        "cases": (units / np.where(pack > 1, pack, np.nan)).round(6).to_numpy(),
        "units": units.to_numpy(),
        "every": plans["cycle_time"].to_numpy(),
        "price": plans["price"].to_numpy(),
        "current_price": current,
        "profit": plans["profit_rate"].where(is_ordered).to_numpy(),
        "gain": _gains(products, plans, np.where(is_ordered, current, np.nan)),
        "note": [
            " ".join(filter(None, parts))
            for parts in zip(map(_change, plans["price"], current), origins, concerns, strict=True)
        ],
        "needs_attention": np.array(concerns) != "",
    }
    if "stocked" in plans:
        rows["needs_attention"] = (
            rows["needs_attention"] & (plans["status"] != NOT_STOCKED).to_numpy()
        )
    mixes = any(len(set(texts(name)) - {""}) > 1 for name in LABELS)
    currency, time_unit = map(products.label, LABELS)
    return OrderSheet(
        rows=pd.DataFrame(rows), currency=currency, time_unit=time_unit, mixes_units=mixes
    )


def _change(price: float, current: float) -> str:
    if not (price > 0 and current > 0) or math.isclose(price, current, rel_tol=1e-3):
        return ""
    share = abs(price / current - 1)
    return f"{'Raise' if price > current else 'Lower'} the price by {share:.{int(share < 0.1)}%}."


def _concerns(products: Products, plans: pd.DataFrame) -> list[str]:
    concerns, numbers = as_text(plans["message"]).tolist(), products.catalogue.numbers
    columns = [np.broadcast_to(column, len(plans)) for column in numbers]
    for row in np.flatnonzero(plans["surplus"] > 0).tolist():
        own = ItemNumbers(*(float(column[row]) for column in columns))
        figures = (plans[name].iloc[row] for name in ("cycle_time", "surplus", "order_quantity"))
        concerns[row] = " ".join([concerns[row], *discard_notes(own, *figures)]).strip()
    return concerns


def _gains(products: Products, plans: pd.DataFrame, current: Array) -> Array:
    """Only from proven comparisons. A portfolio's cycles are held, since deliveries tie them."""
    gains = np.full(len(plans), np.nan)
    rows = np.setdiff1d(np.flatnonzero(current > 0), list(products.with_formulas))
    if not rows.size or "objective" in plans:  # an extension's terms are unknown here
        return gains
    today = products.catalogue.take(rows)
    lists = [one._replace(allowed_prices=(), price_endings=()) for one in today.lists]
    held: dict[FieldName, Array] = {"min_price": current[rows], "max_price": current[rows]}
    if "stocked" in plans:
        held |= dict.fromkeys(("min_cycle", "max_cycle"), plans["cycle_time"].to_numpy()[rows])
    optima = find_optima(replace(today, lists=lists).with_values(held))
    earned = np.nan_to_num(optima.profit)
    earned[optima.open_rows()] = np.nan
    gains[rows] = plans["profit_rate"].to_numpy()[rows] - earned
    return np.where(np.abs(gains) < 1e-6 * np.abs(plans["profit_rate"]), 0.0, gains)
