"""Plans as a buyer needs them: what to order, from whom, how often, and what it gains."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.files.products.plan_columns import INPUT_PREFIX
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.tables.table import TableOptions, as_text
from greenlot.models.fields import LABELS
from greenlot.models.item import Item
from greenlot.notebook import fields_of, view
from greenlot.planning.orders.concerns import Concern, concerns_of
from greenlot.planning.orders.identity import identities, texts_under
from greenlot.planning.price_gains import price_gains

MAX_ROWS = 200_000
_MOST_REMARKS = 2  # in a note, beside its doubts. `warnings` has the kinds of all
_ALWAYS_SAID = ("runs_out", "uncertain_gain", "unseen_price", "remark")
_SHOWN = (
    "product", "code", "supplier", "cases", "units", "every", "price", "current_price", "gain",
    "planned_sales", "recent_sales", "note",
)  # fmt: skip
_HEADERS = ("how often", "check", "stock_counted")  # that a written sheet adds


@dataclass(frozen=True, kw_only=True)
class OrderSheet:
    """`rows` has a row for each product. `every` is its cycle, in the time unit.

    `gain` is the profit per unit time beyond that of the best plan at the `current_price`, and is
    NaN where there is none to compare with. `mixes_units` says that gains cannot be added up.
    `planned_sales` and `recent_sales` are units per unit time. `warnings` lists the kinds of a
    row's concerns, and `at_stake` is the most money per unit time that one of them touches.
    `keys` are the table's own columns that tell its rows apart.
    """

    rows: pd.DataFrame = field(repr=False)
    currency: str | None
    time_unit: str | None
    mixes_units: bool
    keys: tuple[str, ...] = ()

    @property
    def total_gain(self) -> float | None:
        return self._total(self.rows["gain"])

    @property
    def planned_revenue(self) -> float | None:
        """Per unit time, of the rows that have recent sales to compare with."""
        rows = self.rows[self.rows["recent_revenue"].notna()]
        return self._total(rows["planned_revenue"].fillna(0.0))

    @property
    def recent_revenue(self) -> float | None:
        """Per unit time, whether or not the products are ordered."""
        return self._total(self.rows["recent_revenue"])

    def _total(self, amounts: "pd.Series[float]") -> float | None:
        return None if amounts.isna().all() or self.mixes_units else float(amounts.sum())

    def _repr_html_(self) -> str:
        rows = self.rows[[*_SHOWN[:2], *self.keys, *_SHOWN[2:]]].replace("", np.nan)
        facts = fields_of(
            self, "total_gain", "planned_revenue", "recent_revenue", "currency", "time_unit"
        )
        return view("Orders.", facts=facts, frame=rows.dropna(axis=1, how="all").round(2))


def order_sheet(
    table: ProductSource,
    plans: pd.DataFrame,
    *,
    item: Item | None = None,
    table_options: TableOptions | None = None,
) -> OrderSheet:
    """The buyer's view of the `plans` that a table was given.

    They come from `solve_batch`, `solve_portfolio` or `simulate_batch`. The sheet uses the table's
    columns `supplier`, `current_price` and `recent_demand`, and a fit's warnings, if there are any.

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

    plans = plans.reset_index(drop=True)
    names, keys = identities(products)
    rows = names.assign(**_figures(products, plans))
    concerns = concerns_of(products, plans, rows)
    each = [concerns.get(row, []) for row in range(len(rows))]
    changes = map(_change, rows["price"], rows["current_price"])
    after_gain = list(rows).index("gain") + 1
    rows.insert(after_gain, "note", pd.Series(list(map(_note, changes, each)), dtype="str"))
    rows.insert(
        after_gain + 1, "needs_attention", [any(c.needs_attention for c in own) for own in each]
    )
    rows["warnings"] = pd.array(
        [" ".join(c.kind for c in own if c.kind != "remark") for own in each], dtype="str"
    )
    rows["at_stake"] = [own[0].stake if own else 0.0 for own in each]
    known = len(rows.columns)
    for label, cells in keys.items():
        while label in (*rows, *_HEADERS) or label.replace(" ", "_") in rows:
            label = INPUT_PREFIX + label
        rows[label] = cells
    mixes = any(len(set(texts_under(products, name)) - {""}) > 1 for name in LABELS)
    currency, time_unit = map(products.label, LABELS)
    return OrderSheet(
        rows=rows,
        currency=currency,
        time_unit=time_unit,
        mixes_units=mixes,
        keys=tuple(rows.columns[known:]),
    )


def _figures(products: Products, plans: pd.DataFrame) -> dict[str, "pd.Series[Any] | Array"]:
    is_ordered, is_simulated = plans["cycle_time"].notna(), "order_up_to" in plans

    def planned(name: str) -> "pd.Series[float]":
        return plans[name].where(is_ordered) if name in plans else is_ordered * np.nan

    def simulated(name: str) -> "pd.Series[str]":
        return as_text(plans[name]) if is_simulated else pd.Series("", plans.index, dtype="str")

    units, pack = planned("order_quantity"), products.catalogue.numbers.order_multiple
    recent, taken, current = map(
        products.numbers_under, ("recent_demand", "recent_revenue", "current_price")
    )
    sold = (planned("revenue_rate") / planned("price")).fillna(planned("demand_rate"))
    order_value = planned("purchase_cost_rate") * planned("cycle_time")
    if is_simulated:  # some cycles may have no order
        order_value = units * planned("purchase_cost_rate") * (1 - planned("waste_share")) / sold
    return {
        "cases": (units / np.where(pack > 1, pack, np.nan)).round(6),
        "units": units,
        "every": plans["cycle_time"],
        "price": plans["price"],
        "current_price": current,
        "profit": planned("profit_rate"),
        "gain": price_gains(products, plans),
        "order_value": order_value,
        "planned_sales": sold,
        "recent_sales": recent,
        "planned_revenue": planned("revenue_rate"),
        "recent_revenue": np.where(np.isnan(taken), recent * current, taken),
        "last_sold": texts_under(products, "last_sold").str.removesuffix(" 00:00:00"),
        "time_unit": texts_under(products, "time_unit"),
        "order_up_to": planned("order_up_to"),
        "safety_stock": planned("safety_stock"),
        "levels": simulated("levels"),
        "policy": simulated("policy"),
    }


def _note(change: str, concerns: list[Concern]) -> str:
    """Every doubt, and then the change of price with the remarks that matter most."""
    doubts = [concern.text for concern in concerns if concern.needs_attention]
    remarks = [concern for concern in concerns if concern.text and not concern.needs_attention]
    room = _MOST_REMARKS - len(doubts)
    said = [c.text for place, c in enumerate(remarks) if place < room or c.kind in _ALWAYS_SAID]
    return " ".join(filter(None, [*doubts, change, *said]))


def _change(price: float, current: float) -> str:
    if not (price > 0 and current > 0) or math.isclose(price, current, rel_tol=1e-3):
        return ""
    share = abs(price / current - 1)
    return f"{'Raise' if price > current else 'Lower'} the price by {share:.{int(share < 0.1)}%}."
