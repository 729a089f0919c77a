"""The report on a table of plans: the totals, what needs a look, and the largest changes."""

from greenlot.files.disk import PathLike
from greenlot.planning.orders.concerns import UNCERTAIN_GAIN
from greenlot.planning.orders.sheet import OrderSheet
from greenlot.reports.labels import Labels
from greenlot.reports.orders import (
    AGAINST_HISTORY,
    NOT_STOCKED,
    ORDERED,
    TO_CHECK,
    buyers_grid,
    by_stake,
    by_supplier,
    history_sentences,
)
from greenlot.reports.page import Section, write_page
from greenlot.text import counted

_LARGEST = 10


def history_section(sheet: OrderSheet) -> Section:
    """For the page of a portfolio whose table has recent sales."""
    rows = sheet.rows
    section = Section("Against recent sales").text(*history_sentences(sheet))
    doubts_first = by_stake(rows).sort_values("needs_attention", ascending=False, kind="stable")
    return section.grid(buyers_grid(sheet, doubts_first, AGAINST_HISTORY))


def write_orders_page(sheet: OrderSheet, path: PathLike) -> None:
    rows, labels = sheet.rows, Labels.of(sheet)
    ordered, doubtful = rows[rows["units"].notna()], rows[rows["needs_attention"]]
    lead = f"Order {len(ordered):,} of {counted(len(rows), 'product')}"
    if not sheet.mixes_units:
        lead += f", for a profit of {labels.rate(ordered['profit'].sum())}"
    gain = "The table has no current_price to compare with, or mixes currencies or time units."
    if sheet.total_gain is not None:
        gain = (
            f"The new prices gain {labels.rate(sheet.total_gain)} over the best plans at the "
            f"current ones, on the {counted(int(rows['gain'].count()), 'product')} that have one."
        )
        is_unsure = rows["needs_attention"] | rows["warnings"].str.contains(UNCERTAIN_GAIN)
        if unsure := rows["gain"][is_unsure].sum():
            gain += f" Of that, {labels.amount(unsure)} is uncertain, or on rows to check."
    points = [*history_sentences(sheet)[:1], gain, f"Rows that need attention: {len(doubtful):,}."]
    sections = [Section("Summary").lead(f"{lead}.").bullets(points)]
    changed = rows[rows["gain"].abs() > 0].sort_values("gain", key=abs, ascending=False)
    for title, some, columns in (
        ("Needs attention", by_stake(doubtful), TO_CHECK),
        ("The largest changes", changed[:_LARGEST], ORDERED),
        ("All orders", by_supplier(ordered), ORDERED),
        ("Not stocked", by_stake(rows[rows["units"].isna()]), NOT_STOCKED),
    ):
        if len(some):
            sections.append(Section(title).grid(buyers_grid(sheet, some, columns)))
    write_page(path, "Orders and prices", sections)
