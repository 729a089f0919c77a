"""The section of a page that lists a built-in item's data."""

from greenlot.files.items import stated_fields
from greenlot.models.item import Item, flatten
from greenlot.reports.page import Section
from greenlot.text import plain, words


def _spelled(value: object) -> str:
    if isinstance(value, list):
        pairs = value and isinstance(value[0], list)
        entries = [
            f"{_spelled(v[1])} from {_spelled(v[0])}" if pairs else _spelled(v) for v in value
        ]
        return "; ".join(entries)
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def data_section(item: Item) -> Section:
    levels, given = item.green_levels, flatten(stated_fields(item))
    rows = [[words(n), _spelled(v)] for n, v in given.items() if n not in ("name", "green_levels")]
    offered = (
        ", ".join(map(plain, levels))
        if len(levels) <= 20
        else f"{len(levels):,} from {plain(levels[0])} to {plain(levels[-1])}"
    )
    return (
        Section("The data used")
        .text(f"Greenness levels on offer: {offered}.")
        .rows(["field", "value"], [False, True], rows)
    )
