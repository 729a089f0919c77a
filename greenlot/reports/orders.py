"""An order sheet, rounded and with its units: as a table, and as a workbook to print."""

import numpy as np
import pandas as pd

from greenlot.files.disk import PathLike
from greenlot.files.tables.writing import check_table_path, write_table
from greenlot.planning.orders.sheet import OrderSheet
from greenlot.reports.labels import Labels, rounded
from greenlot.reports.terminal import TextTable
from greenlot.text import counted, counted_time

_ALWAYS = ("product", "units", "how often", "note")
_AMOUNTS = (
    "order_value",
    "price",
    "current_price",
    "gain",
    "planned_revenue",
    "recent_revenue",
    "at_stake",
)
_COUNTS = ("cases", "units", "order_up_to", "safety_stock", "planned_sales", "recent_sales")
_ORDERS = (
    "cases", "units", "how often", "order_up_to", "levels", "safety_stock", "stock_counted",
    "order_value", "price", "current_price", "gain", "planned_sales", "recent_sales",
)  # fmt: skip
_REVENUES = ("planned_revenue", "recent_revenue")
_ADDED_UP = ("order_value", "gain", *_REVENUES)
# The columns of each view, after those that say which product a row is.
EVERYTHING = (*_ORDERS, *_REVENUES, "last_sold", "check", "warnings", "note")
ORDERED = (*_ORDERS, *_REVENUES, "check", "note")
TO_CHECK = ("units", "how often", "planned_sales", "recent_sales", "at_stake", "warnings", "note")
AGAINST_HISTORY = ("planned_sales", "recent_sales", *_REVENUES, "check", "note")
NOT_STOCKED = ("current_price", "recent_sales", "recent_revenue", "last_sold", "check", "note")
_STOCK_COUNTED = {"position": "held + due", "projected": "usable", "": ""}


def _headers(labels: Labels) -> dict[str, str]:
    money = f" ({labels.currency})" if labels.currency else ""
    units = dict.fromkeys(("order_value", "price", "current_price"), money)
    units |= dict.fromkeys(("gain", "at_stake", *_REVENUES), f" ({labels.money_per_time})")
    units |= dict.fromkeys(("planned_sales", "recent_sales"), f" ({labels.per_time})")
    return {name: name.replace("_", " ") + units.get(name, "") for name in (*EVERYTHING, *TO_CHECK)}


def by_supplier(rows: pd.DataFrame) -> pd.DataFrame:
    """What is not stocked comes last."""
    ranked = rows.assign(_idle=rows["units"].isna())
    return ranked.sort_values(["_idle", "supplier"], kind="stable").drop(columns="_idle")


def by_stake(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("at_stake", ascending=False, kind="stable")


def buyers_table(sheet: OrderSheet, rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    """Empty columns are left out."""
    has_history = sheet.rows["recent_sales"].notna().any()
    cells = rows.assign(
        code=rows["code"].where(rows["code"] != rows["product"], ""),
        stock_counted=rows["policy"].map(_STOCK_COUNTED),
        check=np.where(rows["needs_attention"], "check", ""),
        **{"how often": list(map(_how_often, rows["every"], rows["time_unit"]))},
        **{name: _cents(rows[name]) for name in _AMOUNTS},
        **{name: _whole(rows[name]) for name in _COUNTS},
    )
    if not has_history:  # so there is nothing to hold these against
        cells[["planned_sales", "planned_revenue"]] = np.nan
    table = cells[["product", "code", *sheet.keys, "supplier", *columns]]
    is_shown = (table.notna() & (table != "")).any() | table.columns.isin(_ALWAYS)
    return table.loc[:, is_shown].rename(columns=_headers(Labels.of(sheet)))


def _how_often(cycle: float, time_unit: str) -> str:
    if np.isnan(cycle):
        return ""
    length = counted_time(cycle, time_unit)
    return f"every {length.removeprefix('1 ') if time_unit else length}"


def _cents(amounts: "pd.Series[float]") -> "pd.Series[float]":
    return amounts.round(2).where(amounts.abs() >= 0.1, amounts.round(4)) + 0.0


def _whole(counts: "pd.Series[float]") -> "pd.Series[float]":
    small = counts.round(1).where(counts.abs() >= 1, counts.round(2))
    return counts.round().where(counts.abs() >= 10, small) + 0.0


def buyers_grid(sheet: OrderSheet, rows: pd.DataFrame, columns: tuple[str, ...]) -> TextTable:
    table, headers = buyers_table(sheet, rows, columns), _headers(Labels.of(sheet))
    money = [headers[name] for name in _AMOUNTS]

    def text(name: object, cell: str | float) -> str:
        if isinstance(cell, str) or np.isnan(cell):
            return cell if isinstance(cell, str) else ""
        return f"{cell:,.2f}" if name in money and abs(cell) >= 0.1 else rounded(cell, 6)

    cells = [list(map(text, table, row)) for row in table.itertuples(index=False)]
    return TextTable(list(map(str, table)), cells, [kind.kind == "f" for kind in table.dtypes])


def history_sentences(sheet: OrderSheet) -> list[str]:
    """The whole plan against recent sales, if the table has them."""
    if sheet.recent_revenue is None or sheet.planned_revenue is None:
        return []
    labels, rows = Labels.of(sheet), sheet.rows
    planned, recent = round(sheet.planned_revenue, 2), round(sheet.recent_revenue, 2)
    sentence = (
        f"Planned revenue is {labels.rate(planned)}. Recent sales took {labels.amount(recent)}"
    )
    if dropped := rows["recent_revenue"][rows["units"].isna()].sum():
        sentence += f", of which {labels.amount(round(dropped, 2))} from products not ordered"
    doubtful = int(rows["needs_attention"].sum())
    return [
        f"{sentence}.",
        *([f"Check {counted(doubtful, 'row')} before sending."] if doubtful else []),
    ]


def write_orders(sheet: OrderSheet, path: PathLike) -> None:
    """Write an order sheet, rounded and with units.

    As .xlsx it is formatted for printing, with subtotals by supplier, and further sheets for the
    rows to check and for what is not stocked. Any other format has just a row for each product.

    >>> import greenlot as gl
    >>> items = [gl.load("berries", order_multiple=24, cycle_multiple=1)]
    >>> gl.write_orders(gl.order_sheet(items, gl.solve_batch(items)), "orders.xlsx")
    """
    rows = by_supplier(sheet.rows)
    if check_table_path(path) != ".xlsx":
        write_table(buyers_table(sheet, rows, EVERYTHING), path)
        return
    from greenlot.files.tables.printed_sheet import PrintedSheet, write_printed_sheets

    headers, is_ordered = _headers(Labels.of(sheet)), rows["units"].notna()
    formats = {headers[name]: "#,##0.00##" for name in _AMOUNTS}
    formats |= {headers[name]: "[>=1000]#,##0;General" for name in _COUNTS}
    orders = buyers_table(sheet, rows[is_ordered], ORDERED).reset_index(drop=True)
    is_marked = rows["needs_attention"][is_ordered].tolist()
    added_up = [] if sheet.mixes_units else [headers[name] for name in _ADDED_UP]
    footnotes = history_sentences(sheet)
    if rows["order_up_to"].notna().any():
        footnotes.append("Order what brings the stock up to its level. Cases and units are means.")
    pages = [PrintedSheet("Orders", orders, is_marked, "supplier", added_up, footnotes)]
    for title, some, columns in (
        ("Check first", rows[rows["needs_attention"]], TO_CHECK),
        ("Not stocked", rows[~is_ordered], NOT_STOCKED),
    ):
        if len(some):
            pages.append(PrintedSheet(title, buyers_table(sheet, by_stake(some), columns)))
    write_printed_sheets(pages, path, formats)
