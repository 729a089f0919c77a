"""The section of a page that lists an item's data."""

from greenlot.files.items import stated_fields
from greenlot.models.formulas.tables import TABLES
from greenlot.models.item import Item, flatten
from greenlot.reports.page import Section
from greenlot.text import plain, words


def _spelled(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_spelled(entry)}" for key, entry in value.items())
    if isinstance(value, list):
        pairs = value and isinstance(value[0], list)
        entries = [
            f"{_spelled(v[1])} from {_spelled(v[0])}" if pairs else _spelled(v) for v in value
        ]
        return "; ".join(entries)
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def data_section(item: Item) -> Section:
    levels, given = item.green_levels, flatten(stated_fields(item))
    rows = [
        [words(n), _spelled(v)]
        for n, v in given.items()
        if n not in ("name", "green_levels", *TABLES)
    ]
    own = [[table, n, _spelled(v)] for table in TABLES for n, v in given.get(table, {}).items()]
    offered = (
        ", ".join(map(plain, levels))
        if len(levels) <= 20
        else f"{len(levels):,} from {plain(levels[0])} to {plain(levels[-1])}"
    )
    section = (
        Section("The data used")
        .text(f"Greenness levels on offer: {offered}.")
        .rows(["field", "value"], [False, True], rows)
    )
    return section.rows(["table", "name", "stated as"], [False] * 3, own) if own else section
