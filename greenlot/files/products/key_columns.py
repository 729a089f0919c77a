"""The columns of a product table that say which row is which, such as a store and a code."""

from greenlot.files.products.fit_columns import FIT_COLUMNS
from greenlot.files.products.headers import Layout
from greenlot.files.products.shelf_life import is_shelf_life
from greenlot.files.tables.table import Table
from greenlot.models.fields import LABELS, fold

_NO_KEYS = frozenset(map(fold, (*FIT_COLUMNS, *LABELS, "lead_time", "objective")))


def key_headers(table: Table, layout: Layout) -> list[str]:
    """Those that come before the first field. In a table from `fit`, they are its `--by`."""
    first = min((i for name, i in layout.fields.items() if name != "name"), default=1)
    return [table.headers[i] for i in layout.others if i < first and may_be_a_key(table.headers[i])]


def may_be_a_key(header: str) -> bool:
    return bool(header.strip()) and fold(header) not in _NO_KEYS and not is_shelf_life(header)
