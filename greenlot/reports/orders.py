"""An order sheet, rounded and with its units: as a file, and as a page."""

import numpy as np
import pandas as pd

from greenlot.files.disk import PathLike
from greenlot.files.tables.writing import check_table_path, write_table
from greenlot.planning.order_sheet import OrderSheet
from greenlot.reports.labels import Labels, rounded
from greenlot.reports.terminal import Grid

_ALWAYS = ("product", "units", "how often", "note")


def _headers(labels: Labels) -> dict[str, str]:
    money = f" ({labels.currency})" if labels.currency else ""
    return {
        "price": f"price{money}",
        "current_price": f"current price{money}",
        "gain": f"gain ({labels.money_per_time})",
    }


def buyers_table(sheet: OrderSheet, rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """By default all the rows, supplier by supplier. Empty columns are left out."""
    labels = Labels.of(sheet)
    rows = sheet.rows.sort_values("supplier", kind="stable") if rows is None else rows
    every = [
        "" if np.isnan(cycle) else labels.every(float(rounded(cycle, 2).replace(",", "")))
        for cycle in rows["every"]
    ]
    table = rows[["product", "code", "supplier", "cases"]].assign(
        code=rows["code"].where(rows["code"] != rows["product"], ""),
        units=rows["units"].round().where(rows["units"] >= 10, rows["units"].round(1)),
        **{"how often": [text.replace("T = ", "") for text in every]},
        **{name: _cents(rows[name]) for name in ("price", "current_price", "gain")},
        note=rows["note"],
    )
    is_shown = (table.notna() & (table != "")).any() | table.columns.isin(_ALWAYS)
    return table.loc[:, is_shown].rename(columns=_headers(labels))


def _cents(amounts: "pd.Series[float]") -> "pd.Series[float]":
    return amounts.round(2).where(amounts.abs() >= 0.1, amounts.round(4)) + 0.0


def buyers_grid(sheet: OrderSheet, rows: pd.DataFrame | None = None) -> Grid:
    table, money = buyers_table(sheet, rows), _headers(Labels.of(sheet)).values()

    def text(name: object, cell: str | float) -> str:
        if isinstance(cell, str) or np.isnan(cell):
            return cell if isinstance(cell, str) else ""
        return f"{cell:,.2f}" if name in money and abs(cell) >= 0.1 else rounded(cell, 6)

    cells = [list(map(text, table, row)) for row in table.itertuples(index=False)]
    return Grid(list(map(str, table)), cells, [kind.kind == "f" for kind in table.dtypes])


def write_orders(sheet: OrderSheet, path: PathLike) -> None:
    """Write an order sheet, rounded and with units. As .xlsx it is formatted for printing.

    >>> import greenlot as gl
    >>> items = [gl.load("berries", order_multiple=24, cycle_multiple=1)]
    >>> gl.write_orders(gl.order_sheet(items, gl.solve_batch(items)), "orders.xlsx")
    """
    table = buyers_table(sheet)
    if check_table_path(path) != ".xlsx":
        write_table(table, path)
        return
    from greenlot.files.tables.printed_sheet import write_printed_sheet

    formats = dict.fromkeys(_headers(Labels.of(sheet)).values(), "#,##0.00##")
    write_printed_sheet(
        table, path, "Orders", formats | dict.fromkeys(("cases", "units"), "General")
    )
