"""The table of results that `batch` and `portfolio` share: a row out for each row in."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from greenlot.arrays import Indices
from greenlot.files.products.fit_columns import FIT_STATUS
from greenlot.files.products.plan_columns import INPUT_PREFIX, MAX_CARRIED_ROWS, field_columns
from greenlot.files.products.reading import Products
from greenlot.files.tables.article import studied_fields
from greenlot.models.fields import ALL_FIELDS, LABELS
from greenlot.models.item import Item, has_formulas
from greenlot.models.plan import PLAN_FIELDS, RUN_TIMES, Plan
from greenlot.planning.beyond_sales import row_cautions

INVALID, NOT_STOCKED = "invalid", "not_stocked"
CODE_NAMES = ("sku", "code", "id", "barcode", "ean", "upc", "plu", "article")
Column: TypeAlias = Any  # an array of numbers or texts, or one value for every row
Columns = dict[str, Column]


def result_rows(products: Products, rows: Indices, results: Mapping[str, Column]) -> pd.DataFrame:
    """The name, the user's other columns, and then the results, for consecutive rows.

    Plans end in their fields, so that `simulate` needs nothing else.
    """
    span = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)
    columns = {"name": products.names.iloc[span].array}
    fields = _fields(products, rows) if "stockout_time" in results else {}
    fields = {INPUT_PREFIX + n if n in results else n: values for n, values in fields.items()}
    for header, cells in products.others:
        label = header.strip() or "column"
        is_a_field = bool(fields) and label in ALL_FIELDS and label not in LABELS  # but was kept
        while (
            label in columns
            or label in results
            or label in fields
            or (is_a_field and label in ALL_FIELDS)
        ):
            label = INPUT_PREFIX + label
        columns[label] = cells.iloc[span].array
    _explain_rows_without_plans(products, rows, results)
    beyond = row_cautions(products, rows, results["price"], results["demand_rate"])
    for place, cautions in beyond.items():
        notes = [results["message"][place], *(caution.text for caution in cautions)]
        results["message"][place] = " ".join(notes).strip()
    for name, values in {**results, **fields}.items():
        columns[name] = pd.array(values, dtype="str") if values.dtype == object else values
    index = pd.RangeIndex(span.start, span.stop) if products.index is None else products.index[span]
    table = pd.DataFrame(columns, index=index, copy=False)
    if products.cells_under(FIT_STATUS) is not None:
        table.attrs["keys"] = [
            key for key in products.keys if key in columns and key not in results
        ]
    return table


def _fields(products: Products, rows: Indices) -> Columns:
    """Those of a row with formulas are left empty, since they are not its whole model.

    Where every row has formulas, the few fields that tell the rows apart are still given.
    """
    count = len(products.catalogue)
    if count > MAX_CARRIED_ROWS:
        return {}
    fields = field_columns(products.catalogue)
    if products.with_formulas and len(products.with_formulas) == products.valid.sum():
        studied = studied_fields(pd.DataFrame(fields)[products.valid])
        return {name: fields[name][rows] for name in studied}
    has_formula = np.isin(rows, list(products.with_formulas))
    return {
        name: np.where(has_formula, "" if values.dtype == object else np.nan, values[rows])
        for name, values in fields.items()
    }


def _explain_rows_without_plans(
    products: Products, rows: Indices, results: Mapping[str, Column]
) -> None:
    status, message = results["status"], results["message"]
    for place in np.flatnonzero(np.isin(rows, list(products.stopped))).tolist():
        status[place], message[place] = NOT_STOCKED, products.stopped[rows[place]]
    if products.shelf_life is not None:
        is_limit = products.shelf_life[rows] == products.catalogue.numbers.max_stockout_time[rows]
        is_limit &= np.isfinite(products.shelf_life[rows])
        for place in np.flatnonzero(is_limit & (status == "infeasible")).tolist():
            message[place] = message[place].replace("max_stockout_time", "shelf_life")


def own_figures(item: Item) -> list[str]:
    """What an item's plans have beside the usual fields: decisions, a run's times, and outputs."""
    run_times = RUN_TIMES if "production" in item.cycle else ()
    return list(dict.fromkeys([*item.decisions, *run_times, *item.outputs]))


def plan_columns(item: Item, plan: Plan | None) -> dict[str, float]:
    """A plan as cells, with the item's own figures. What it lacks is NaN."""
    names = (*PLAN_FIELDS, *(["cost_rate"] if has_formulas(item) else []))
    cells = {name: getattr(plan, name, None) for name in names}
    own = {**plan.variables, **plan.outputs} if plan else {}
    cells |= {name: own.get(name) for name in own_figures(item)}
    return {name: np.nan if value is None else value for name, value in cells.items()}


def texts(count: int, text: str = "") -> Column:
    """An array whose entries all refer to one string."""
    array = np.empty(count, dtype=object)
    array[:] = text
    return array


def item_names(plans: pd.DataFrame) -> list[str]:
    """A table without names usually has a code of its own in the first column.

    One that was fitted by several keys needs them all.
    """
    before = plans.iloc[:, : list(plans.columns).index("status")]
    cells = before.drop(columns=["currency", "time_unit"], errors="ignore").astype("str").fillna("")
    rows, keys = (
        cells.to_numpy().tolist(),
        [key for key in plans.attrs.get("keys", ()) if key in cells],
    )
    names = [next(filter(None, row), f"item {count}") for count, row in enumerate(rows, 1)]
    if len(keys) < 2:
        return names
    every_key = zip(names, cells[keys].to_numpy().tolist(), strict=True)
    return [", ".join(dict.fromkeys(filter(None, [name, *own]))) for name, own in every_key]
