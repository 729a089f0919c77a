"""The columns of a product table that say which row is which, such as a store and a code."""

import pandas as pd

from greenlot.files.products.fit_columns import FIT_COLUMNS
from greenlot.files.products.headers import Layout
from greenlot.files.products.shelf_life import is_shelf_life
from greenlot.files.tables.table import Table, as_text
from greenlot.models.fields import LABELS, fold

_NO_KEYS = frozenset(map(fold, (*FIT_COLUMNS, *LABELS, "lead_time", "objective")))


def key_headers(table: Table, layout: Layout, *, has_plans: bool) -> list[str]:
    """Those that come before the first field. In a table from `fit`, they are its `--by`.

    Plans have all their fields last, so there they are the first, and any that tell rows apart.
    """
    first = min((i for name, i in layout.fields.items() if name != "name"), default=1)
    leading = [i for i in layout.others if i < first and may_be_a_key(table.headers[i])]
    if has_plans:
        cells = pd.DataFrame({i: as_text(table.columns[i]) for i in leading})
        repeats = [cells.iloc[:, : n + 1].duplicated().sum() for n in range(len(leading))]
        leading = [i for n, i in enumerate(leading) if not n or repeats[n] < repeats[n - 1]]
    return [table.headers[i] for i in leading]


def may_be_a_key(header: str) -> bool:
    return bool(header.strip()) and fold(header) not in _NO_KEYS and not is_shelf_life(header)
