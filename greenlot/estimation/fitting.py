"""Fit demand curves to a sales file: one for the whole of it, or one for each product."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, TypedDict, Unpack, overload

import pandas as pd

from greenlot.errors import InputError, InputNote, NoDemandCurveError
from greenlot.estimation.calendars import PERIODS
from greenlot.estimation.demand_fit import DemandFit, fit_history
from greenlot.estimation.forms import AUTO, ESTIMATORS
from greenlot.estimation.periods import PeriodSums, Rows
from greenlot.estimation.product_fits import FitChoices, fit_products
from greenlot.estimation.recent_sales import silence_notes
from greenlot.files.cells.clock import ShopClock
from greenlot.files.cells.dates import ORDERS
from greenlot.files.sales.costs import CostSource, item_costs, read_costs
from greenlot.files.sales.date_range import GivenDate
from greenlot.files.sales.lines import read_sales
from greenlot.files.sales.roles import A_LINE, Roles
from greenlot.files.sales.several_files import SalesSource
from greenlot.files.tables.table import TableOptions
from greenlot.models.fields import finite_number, fold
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
    where_not: Mapping[str, Any] | None
    time_zone: str | None
    day_starts: str | None
    pool: str | None
    keep_price: bool
    max_price_change: float | None
    since: GivenDate | None
    until: GivenDate | None
    recent: int | None
    count_lines: bool


@overload
def fit(
    sales: SalesSource,
    *,
    quantity: str | None = None,
    by: None = None,
    **settings: Unpack[_Settings],
) -> DemandFit: ...
@overload
def fit(
    sales: SalesSource,
    *,
    quantity: str | None = None,
    by: Sequence[str],
    **settings: Unpack[_Settings],
) -> pd.DataFrame: ...
def fit(
    sales: SalesSource,
    *,
    quantity: str | None = None,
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
    where_not: Mapping[str, Any] | None = None,
    time_zone: str | None = None,
    day_starts: str | None = None,
    pool: str | None = None,
    keep_price: bool = False,
    max_price_change: float | None = None,
    since: GivenDate | None = None,
    until: GivenDate | None = None,
    recent: int | None = None,
    count_lines: bool = False,
) -> DemandFit | pd.DataFrame:
    """Estimate a demand curve from a DataFrame or file, with β, ξ and η kept at 0 or above.

    Each row is a period, unless `date` and `per` (day, week or month) say how to add rows up. Rates
    are in units per that period of the calendar. A day runs from `day_starts` in `time_zone`.
    `where` maps a column to the value, or list of values, that rows must have, and `where_not` to
    those they must not. `form` is quadratic, linear, exponential, constant_elasticity or auto.
    `max_price_change` keeps plans within that share of the current price. Raises
    `NoDemandCurveError` where sales do not clearly fall with price.

    `sales` may be a list of files of one layout. With `count_lines`, each line is one unit. Only
    dates from `since` to `until` count. `recent` takes the level of demand from that many of the
    last periods, and the slope from all.

    With `by`, the result is a product table for `solve_batch`, with a row for each product. Its
    costs come from `item`, an item or a table, with any `changes` to its fields. `pool` names a
    column, or "all", within whose groups thin histories borrow an elasticity. `keep_price` plans a
    product with no curve at its current price. ``attrs["lines"]`` accounts for every line.

    >>> import greenlot as gl, pandas as pd
    >>> sales = pd.DataFrame({"price": [3, 4, 5, 6] * 3, "units": [70, 61, 49, 40] * 3})
    >>> round(gl.fit(sales, price="price", quantity="units", form="linear").price_slope, 1)
    10.2
    """
    _check_choices(
        form=(form, (*ESTIMATORS, AUTO)), per=(per, PERIODS), date_order=(date_order, ORDERS)
    )
    if (price is None) == (revenue is None):
        raise InputError("give either --price, a column of unit prices, or --revenue, of totals.")
    if (quantity is None) != count_lines:
        raise InputError(
            "give either --quantity, a column of units sold, or --count-lines, for a till with a "
            "line for each unit."
        )
    if count_lines and not per:
        raise InputError("--count-lines needs --date and --per, to add the lines up.")
    if recent is not None and not (isinstance(recent, Integral) and recent >= 1):
        raise InputError(f"recent is {quoted(recent)}. Give a whole number of periods, 1 or more.")
    if (since, until, recent) != (None, None, None) and not date:
        raise InputError("--since, --until and --recent need --date.")
    if (per or date_order) and not date:
        raise InputError("--per and --date-order need --date.")
    if (skip_empty or time_zone or day_starts) and not per:
        raise InputError("--skip-empty, --time-zone and --day-starts need --per.")
    if (pool or keep_price) and not by:
        raise InputError("--pool and --keep-price need --by, to say which lines are whose.")
    if (
        max_price_change is not None
        and not 0 <= finite_number("max_price_change", max_price_change) < 1
    ):
        raise InputError("max_price_change is a share below 1. Write 10% as 0.1.")
    if seed < 0:
        raise InputError("seed cannot be negative.")
    controls, instruments, category, by = (
        [names] if isinstance(names, str) else list(names)
        for names in (controls, instruments, category, by or ())
    )
    coded, given = set(map(fold, category)), set(map(fold, [*controls, *instruments]))
    controls += [name for name in category if fold(name) not in given]
    options = table_options or TableOptions()
    costs = read_costs(item, changes or {}, by, options) if by else None
    is_grouped_in_sales = pool and costs and pool != "all" and costs.column(pool) is None
    roles = Roles(
        money=price or revenue or "",
        quantity=A_LINE if quantity is None else quantity,
        is_revenue=price is None,
        green=green,
        controls=controls,
        instruments=instruments,
        categories=[name for name in (*controls, *instruments) if fold(name) in coded],
        by=by,
        group=pool if is_grouped_in_sales else None,
        where=where or {},
        where_not=where_not or {},
        clock=ShopClock.of(time_zone, day_starts),
        date=date,
        date_order=date_order,
        since=since,
        until=until,
        is_summed=per is not None,
    )
    lines = read_sales(sales, roles, options)
    if not len(lines.product):
        raise InputError(" ".join(["no usable rows are left.", *lines.notes]))
    periods = (
        PeriodSums(lines, lines.days, per, skip_empty)
        if per and lines.days is not None
        else Rows(lines)
    )
    notes = [*filter(None, [lines.hint]), *lines.notes, *periods.notes]
    if costs is not None:
        choices = FitChoices(form, seed, pool, keep_price, max_price_change, recent)
        table, remarks = fit_products(periods, costs, choices, progress)
        table.attrs["lines"] = periods.account
        for note in (*notes, *remarks, *_method_notes(roles, periods.time_unit)):
            warnings.warn(note, InputNote, stacklevel=2)
        return table
    history, own = periods.history(0)
    notes += [*own, *silence_notes(history)]
    try:
        found = fit_history(history, form, seed, green, periods.time_unit, recent)
    except NoDemandCurveError as error:
        raise NoDemandCurveError(" ".join([str(error), *notes])) from None
    found = dataclasses.replace(found, max_price_change=max_price_change, lines=periods.account)
    notes += [*found.notes, *_method_notes(roles, periods.time_unit)]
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
