"""Fit demand curves to a sales file: one for the whole of it, or one for each product."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack, overload

import pandas as pd

from greenlot.errors import InputError, InputNote, NoDemandCurveError
from greenlot.estimation.demand_fit import DemandFit, fit_history
from greenlot.estimation.forms import AUTO, ESTIMATORS
from greenlot.estimation.periods import PERIODS, Rows, Sums
from greenlot.estimation.product_fits import fit_products
from greenlot.files.cells.dates import ORDERS
from greenlot.files.sales.costs import CostSource, item_costs, read_costs
from greenlot.files.sales.lines import Roles, read_sales
from greenlot.files.tables.reading import TableSource
from greenlot.files.tables.table import TableOptions
from greenlot.models.fields import fold
from greenlot.processes.pool import Progress
from greenlot.text import quoted


class _Settings(TypedDict, total=False):
    price: str | None
    revenue: str | None
    green: str | None
    where: Mapping[str, Any] | None
    controls: Sequence[str]
    instruments: Sequence[str]
    category: Sequence[str]
    date: str | None
    per: str | None
    date_order: str | None
    skip_empty: bool
    form: str
    item: CostSource | None
    changes: Mapping[str, Any] | None
    seed: int
    table_options: TableOptions | None
    progress: Progress | None


@overload
def fit(
    sales: TableSource, *, quantity: str, by: None = None, **settings: Unpack[_Settings]
) -> DemandFit: ...
@overload
def fit(
    sales: TableSource, *, quantity: str, by: Sequence[str], **settings: Unpack[_Settings]
) -> pd.DataFrame: ...
def fit(
    sales: TableSource,
    *,
    quantity: str,
    price: str | None = None,
    revenue: str | None = None,
    green: str | None = None,
    where: Mapping[str, Any] | None = None,
    controls: Sequence[str] = (),
    instruments: Sequence[str] = (),
    category: Sequence[str] = (),
    date: str | None = None,
    per: str | None = None,
    date_order: str | None = None,
    skip_empty: bool = False,
    by: Sequence[str] | None = None,
    form: str = "quadratic",
    item: CostSource | None = None,
    changes: Mapping[str, Any] | None = None,
    seed: int = 0,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> DemandFit | pd.DataFrame:
    """Estimate a demand curve from a DataFrame or file, with β, ξ and η kept at 0 or above.

    Each row is a period, unless `date` and `per` ("day" or "week") say how to add rows up. `where`
    maps a column to the value, or list of values, that rows must have. `form` is quadratic, linear,
    exponential, constant_elasticity or auto. Raises `NoDemandCurveError` where sales do not
    clearly fall with price.

    With `by`, the result is a product table for `solve_batch`, with a row for each product. Its
    costs come from `item`, an item or a table, with any `changes` to its fields.
    """
    _check_choices(
        form=(form, (*ESTIMATORS, AUTO)), per=(per, PERIODS), date_order=(date_order, ORDERS)
    )
    if (price is None) == (revenue is None):
        raise InputError("give either --price, a column of unit prices, or --revenue, of totals.")
    if ((per or date_order) and not date) or (skip_empty and not per):
        raise InputError("--per and --date-order need --date, and --skip-empty needs --per.")
    if seed < 0:
        raise InputError("seed cannot be negative.")
    controls, instruments, category, by = (
        [names] if isinstance(names, str) else list(names)
        for names in (controls, instruments, category, by or ())
    )
    coded, given = set(map(fold, category)), set(map(fold, [*controls, *instruments]))
    controls += [name for name in category if fold(name) not in given]
    roles = Roles(
        money=price or revenue or "",
        quantity=quantity,
        is_revenue=price is None,
        green=green,
        controls=controls,
        instruments=instruments,
        categories=[name for name in (*controls, *instruments) if fold(name) in coded],
        by=by,
        where=where or {},
        date=date,
        date_order=date_order,
        is_summed=per is not None,
    )
    options = table_options or TableOptions()
    costs = read_costs(item, changes or {}, by, options) if by else None
    lines = read_sales(sales, roles, options)
    periods = (
        Sums(lines, lines.days, per, skip_empty) if per and lines.days is not None else Rows(lines)
    )
    notes = [*filter(None, [lines.hint]), *lines.notes, *periods.notes]
    if costs is not None:
        table, remarks = fit_products(periods, costs, form, seed, progress)
        for note in (*notes, *remarks, *_method_notes(roles, periods.time_unit)):
            warnings.warn(note, InputNote, stacklevel=2)
        return table
    try:
        history, own = periods.history(0)
        found = fit_history(history, form, seed, green, periods.time_unit)
    except NoDemandCurveError as error:
        raise NoDemandCurveError(f"{error} {lines.hint or ''}".rstrip()) from None
    notes += [*own, *found.notes, *_method_notes(roles, periods.time_unit)]
    if item is not None:
        notes += found.cautions(found.apply(item_costs(item) | dict(changes or {})))
    return dataclasses.replace(found, notes=tuple(notes))


def _check_choices(**given: tuple[str | None, Sequence[str]]) -> None:
    for name, (value, choices) in given.items():
        if value not in (*choices, *([] if name == "form" else [None])):
            *first, last = choices
            raise InputError(f"{name} is {quoted(value)}. Choose {', '.join(first)} or {last}.")


def _method_notes(roles: Roles, time_unit: str | None) -> list[str]:
    period = time_unit or ("period" if roles.is_summed else "period of one row")
    notes = [f"The rates are per {period}. Give the item's costs in that time unit."]
    if roles.controls:
        notes.append("The curve is stated for the average of the controls.")
    if not roles.instruments:
        notes.append(
            "If prices were set in response to demand, the slope is biased. An instrument "
            "corrects that."
        )
    return notes
