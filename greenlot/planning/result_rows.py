"""The table of results that `batch` and `portfolio` share: a row out for each row in."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from greenlot.arrays import Indices
from greenlot.files.products.reading import Products
from greenlot.models.item import Item, has_formulas
from greenlot.models.plan import PLAN_FIELDS, Plan
from greenlot.planning.beyond_sales import row_cautions

INVALID, NOT_STOCKED = "invalid", "not_stocked"
CODE_NAMES = ("sku", "code", "id", "barcode", "ean", "upc", "plu", "article")
Column: TypeAlias = Any  # an array of numbers or texts, or one value for every row
Columns = dict[str, Column]


def result_rows(products: Products, rows: Indices, results: Mapping[str, Column]) -> pd.DataFrame:
    """The name, the user's other columns, and then the results, for consecutive rows."""
    span = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)
    columns = {"name": products.names.iloc[span].array}
    for header, cells in products.others:
        label = header.strip() or "column"
        while label in columns or label in results:
            label = f"input_{label}"
        columns[label] = cells.iloc[span].array
    beyond = row_cautions(products, rows, results["price"], results["demand_rate"])
    for place, cautions in beyond.items():
        notes = [results["message"][place], *(caution.text for caution in cautions)]
        results["message"][place] = " ".join(notes).strip()
    for name, values in results.items():
        columns[name] = pd.array(values, dtype="str") if values.dtype == object else values
    index = pd.RangeIndex(span.start, span.stop) if products.index is None else products.index[span]
    return pd.DataFrame(columns, index=index, copy=False)


def plan_columns(item: Item, plan: Plan | None) -> dict[str, float]:
    """A plan as cells, with the item's own decisions. What it lacks is NaN."""
    names = (*PLAN_FIELDS, *(["cost_rate"] if has_formulas(item) else []))
    cells = {name: getattr(plan, name, None) for name in names}
    cells |= {name: plan.variables[name] if plan else None for name in item.decisions}
    return {name: np.nan if value is None else value for name, value in cells.items()}


def texts(count: int, text: str = "") -> Column:
    """An array whose entries all refer to one string."""
    array = np.empty(count, dtype=object)
    array[:] = text
    return array


def item_names(plans: pd.DataFrame) -> list[str]:
    """A table without names usually has a code of its own in the first column."""
    before = plans.iloc[:, : list(plans.columns).index("status")]
    cells = before.drop(columns=["currency", "time_unit"], errors="ignore").astype("str").fillna("")
    return [
        next(filter(None, row), f"item {count}")
        for count, row in enumerate(cells.to_numpy().tolist(), 1)
    ]
