"""A table of plans is a product table too: it ends in the fields that they were made from."""

import functools
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from greenlot.files.products.formula_rows import OBJECTIVE, states_objectives
from greenlot.files.products.text_columns import spelled
from greenlot.files.tables.table import Table
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import CURVES, LISTS, NUMERIC_FIELDS
from greenlot.models.plan import DECISIONS, PLAN_FIELDS

MAX_CARRIED_ROWS = 100_000  # as many as can be simulated. A larger table is written faster without
INPUT_PREFIX = "input_"  # for a column whose name a result has too
_TELLING = {"status", *DECISIONS, "order_quantity", "profit_rate", "max_backlog", "message"}
_RESULTS = {
    *_TELLING, *PLAN_FIELDS, "upper_bound", "lower_bound", "cost_rate", "solver", "stocked",
    "delivery_cycle",
}  # fmt: skip


def field_columns(catalogue: Catalogue) -> dict[str, Any]:
    """As a product table would give them, less those that every row leaves at its default."""
    columns: dict[str, Any] = {}
    for name, values in catalogue.numbers.by_name().items():
        is_absent = (values == NUMERIC_FIELDS[name].absent) | np.isnan(values)
        if is_absent.all():
            continue
        if name in CURVES:
            columns[name] = np.array(CURVES[name], dtype=object)[values.astype(np.intp)]
        else:
            columns[name] = np.where(is_absent, np.nan, values)
    if catalogue.levels.any():
        levels, ends = catalogue.levels.tolist(), [*catalogue.level_starts.tolist(), None]
        spell = functools.cache(_spelled_levels)  # most rows offer the same levels
        spellings = [spell(tuple(levels[start:end])) for start, end in pairwise(ends)]
        columns["green_levels"] = np.array(spellings, dtype=object)
    for rule in LISTS if catalogue.list_codes is not None else ():
        held = [getattr(lists, rule) for lists in catalogue.lists]
        if any(held):
            texts = [spelled(entries) if entries else "" for entries in held]
            columns[rule] = np.array(texts, dtype=object)[catalogue.list_codes]
    return columns


def _spelled_levels(levels: tuple[float, ...]) -> str:
    if len(levels) > 3 and (np.diff(levels) == 1).all() and levels[0] % 1 == 0:
        return f"{levels[0]:.0f}..{levels[-1]:.0f}"
    return str(spelled(list(levels)))


def take_out_plans(table: Table) -> pd.DataFrame | None:
    """The results of `batch` or `portfolio`, if it has them. The table is left with the rest."""
    if not set(table.headers) >= _TELLING:
        return None
    plans, headers, columns = {}, [], []
    for header, cells in zip(table.headers, table.columns, strict=True):
        if header in _RESULTS or (header == OBJECTIVE and not states_objectives(cells)):
            plans[header] = cells
        else:
            own = header.removeprefix(INPUT_PREFIX)
            headers.append(own if own in (*NUMERIC_FIELDS, OBJECTIVE) else header)
            columns.append(cells)
    table.headers, table.columns = headers, columns
    return pd.DataFrame(plans)
