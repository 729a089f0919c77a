"""The report on a table of plans: the total gain, the largest changes, and what needs a look."""

from greenlot.files.disk import PathLike
from greenlot.planning.order_sheet import OrderSheet
from greenlot.reports.labels import Labels
from greenlot.reports.orders import buyers_grid
from greenlot.reports.page import Section, write_page
from greenlot.text import counted

_LARGEST = 10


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
    points = [gain, f"Rows that need attention: {len(doubtful):,}."]
    sections = [Section("Summary").lead(f"{lead}.").bullets(points)]
    changed = rows[rows["gain"].abs() > 0].sort_values("gain", key=abs, ascending=False)
    for title, some in (("The largest changes", changed[:_LARGEST]), ("Needs attention", doubtful)):
        if len(some):
            sections.append(Section(title).grid(buyers_grid(sheet, some)))
    write_page(
        path, "Orders and prices", [*sections, Section("All orders").grid(buyers_grid(sheet))]
    )
