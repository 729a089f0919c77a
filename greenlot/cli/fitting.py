"""The command that turns sales into demand curves."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, json_rows, output_to_stderr
from greenlot.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from greenlot.estimation.demand_fit import DemandFit
    from greenlot.models.item import Item


def fit(
    sales: Annotated[
        list[str], Argument(help="Tables of one layout, with a row per period or a till's lines.")
    ],
    quantity: Annotated[str | None, Option(metavar="COL", help="The column of units sold.")] = None,
    count_lines: Annotated[
        bool, Option("--count-lines", help="Each line is one unit, in place of --quantity.")
    ] = False,
    price: Annotated[str | None, Option(metavar="COL", help="The column of unit prices.")] = None,
    revenue: Annotated[
        str | None, Option(metavar="COL", help="The column of line totals, in place of --price.")
    ] = None,
    date: Annotated[str | None, Option(metavar="COL", help="The column of dates.")] = None,
    per: Annotated[
        str | None, Option(metavar="day|week|month", help="Add the lines up over this period.")
    ] = None,
    since: Annotated[str | None, Option(metavar="DATE", help="Leave out earlier sales.")] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="Leave out later sales.")] = None,
    recent: Annotated[
        int | None, Option(metavar="PERIODS", help="Take the level of demand from the last ones.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/26.")
    ] = None,
    time_zone: Annotated[
        str | None, Option(metavar="NAME", help="The shop's, such as Europe/Paris.")
    ] = None,
    day_starts: Annotated[
        str | None, Option(metavar="HH:MM", help="Earlier sales belong to the day before.")
    ] = None,
    skip_empty: Annotated[
        bool, Option("--skip-empty", help="Leave out periods in which a product did not sell.")
    ] = False,
    by: Annotated[
        o.Texts, Option(metavar="COL", help="Fit each product, and write a table. Repeatable.")
    ] = None,
    pool: Annotated[
        str | None, Option(metavar="COL|all", help="Let thin histories borrow from their group.")
    ] = None,
    keep_price: Annotated[
        bool, Option("--keep-price", help="Plan a product with no curve at its current price.")
    ] = False,
    max_price_change: Annotated[
        float | None, Option(metavar="SHARE", help="Keep prices this near to the current ones.")
    ] = None,
    green: Annotated[
        str | None, Option(metavar="COL", help="The column of greenness levels.")
    ] = None,
    where: Annotated[
        o.Texts,
        Option(metavar="COL=VALUE", help="Use only these rows, or with != all others. Repeatable."),
    ] = None,
    control: Annotated[
        o.Texts, Option(metavar="COL", help="Something else that moves sales. Repeatable.")
    ] = None,
    category: Annotated[
        o.Texts, Option(metavar="COL", help="A control whose numbers are codes. Repeatable.")
    ] = None,
    instrument: Annotated[
        o.Texts, Option(metavar="COL", help="Moves price but not demand. Repeatable.")
    ] = None,
    form: Annotated[
        str,
        Option(metavar="NAME", help="quadratic, linear, exponential, constant_elasticity or auto."),
    ] = "quadratic",
    item: Annotated[
        str | None, Option("--item", metavar="ITEM|TABLE", help="Join the curves to these costs.")
    ] = None,
    settings: o.Set = None,
    out: Annotated[
        str | None, Option(metavar="FILE", help="The item file, or with --by the table.")
    ] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw the data and the curve: .png, .svg or .pdf.")
    ] = None,
    draws: Annotated[
        int, Option(metavar="N", help="Bootstrap resamples with --item; 0 for none.")
    ] = 500,
    seed: Annotated[int, Option(metavar="S", help="For the folds and the resamples.")] = 0,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    column: o.Columns = None,
    keep: o.Keep = None,
    no_totals: o.NoTotals = False,
    as_json: o.Json = False,
) -> Reply:
    """Estimate demand curves from a sales history or a till export."""
    from greenlot.estimation.bootstrap import bootstrap
    from greenlot.estimation.fitting import fit as fit_demand
    from greenlot.files import items
    from greenlot.files.disk import check_output
    from greenlot.files.sales.costs import item_costs
    from greenlot.notes import kinds_of
    from greenlot.reports import fit_text, terminal

    if settings and item is None:
        raise InputError("--set needs --item.")
    filters = o.filters_from(where)
    changes = items.parse_settings(settings or ())
    run = partial(
        fit_demand,
        sales,
        price=price,
        revenue=revenue,
        quantity=quantity,
        count_lines=count_lines,
        since=since,
        until=until,
        recent=recent,
        green=green,
        where={name: values for name, values in filters.items() if not name.endswith("!")},
        where_not={
            name[:-1].strip(): values for name, values in filters.items() if name.endswith("!")
        },
        time_zone=time_zone,
        day_starts=day_starts,
        pool=pool,
        keep_price=keep_price,
        max_price_change=max_price_change,
        controls=control or (),
        instruments=instrument or (),
        category=category or (),
        date=date,
        per=per,
        date_order=date_order,
        skip_empty=skip_empty,
        form=form,
        seed=seed,
        table_options=o.table_options(decimal, encoding, sheet, column, keep, no_totals),
    )
    check_output(out, *sales)
    if by:
        if plot or not (out or as_json):
            raise InputError("--by needs --out TABLE. For --plot, choose one product with --where.")
        return _fit_each(partial(run, changes=changes), by, item, out, as_json)  # type: ignore[arg-type]
    if out == "-":
        raise InputError("without --by, --out needs the name of a TOML or JSON file.")
    check_output(plot, *sales, item)
    items.check_item_path(out or "")
    costs = None if item is None else item_costs(item) | changes
    found = run()
    document: dict[str, Any] = found.to_dict() | {"bootstrap": None}
    notes, spread, merged = list(found.notes), None, None
    if costs is not None:
        try:
            merged = found.apply(costs)
        except InputError as error:
            raise InputError(f"{item}: {error}") from None
        notes += found.cautions(merged)
        if draws:
            spread = bootstrap(found, merged, draws, seed)
            document["bootstrap"] = spread.set_index("quantity").to_dict("index")
    if plot:
        from greenlot import plots

        plots.save(plots.demand(found), plot)
    if out:
        notes += _write_item(found, merged, out)
    if not as_json:
        fit_text.show_fit(found)
        if spread is not None:
            fit_text.show_uncertainty(spread, draws)
        terminal.notes(notes)
        written = [f"Wrote {path}." for path in (out, plot) if path]
        terminal.say(
            " ".join(
                written + ([] if plot else ["Add --plot FILE.png to see the data and the curve."])
            )
        )
    return Reply(0, document | {"notes": notes, "warnings": kinds_of(notes)})


def _write_item(found: "DemandFit", merged: "Item | None", out: str) -> list[str]:
    import os

    from greenlot.estimation.demand_fit import check_time_unit
    from greenlot.files import items
    from greenlot.files.item_updates import update_item_file
    from greenlot.models.fields import LIMITS
    from greenlot.models.item import flatten

    fields = flatten(found.item_fields())
    if merged:
        own = {name: getattr(merged, name) for name in fields if name not in LIMITS}
        fields = flatten(items.stated_fields(merged)) | own
    try:
        before = items.read_fields(out) if os.path.isfile(out) else {}
    except InputError:  # the update names the fault
        before = {}
    check_time_unit(before.get("time_unit"), found.time_unit)
    if "demand_curve" in before:
        fields["demand_curve"] = found.demand_curve
    origin = (
        f"Demand fitted to {found.rows} rows by {found.method}. Rates are per "
        f"{found.time_unit or 'period of one row'}.\nYour own lines stay when you fit again."
    )
    notes = update_item_file(out, fields, origin)
    if "unit_cost" not in items.read_fields(out):
        notes.append("The item file has no costs yet. Add them, or pass them with --item.")
    return notes


def _fit_each(
    run: "Callable[..., pd.DataFrame]",
    by: list[str],
    item: str | None,
    out: str | None,
    as_json: bool,
) -> Reply:
    from greenlot.files.disk import check_output
    from greenlot.files.products.fit_columns import FIT_STATUS, USABLE
    from greenlot.files.sales.costs import holds_added_costs
    from greenlot.files.tables.writing import check_table_path, write_table
    from greenlot.reports import fit_text, terminal

    notes = []
    if out:
        check_table_path(out)
        if item in (None, out) and holds_added_costs(out, by):
            item, notes = out, [f"{out} keeps its own costs."]
        else:
            check_output(out, item)
    with terminal.progress("Fitting", after=1.0) as progress:
        table = run(by=by, item=item, progress=progress)
    if out:
        write_table(table, out)
    if not as_json:
        with output_to_stderr(out == "-"):
            fit_text.show_lines(table.attrs["lines"])
            terminal.say(*fit_text.catalogue_sentences(table), *notes)
            terminal.say(*([] if out == "-" else [f"Wrote {out}."]))
    code = 0 if table[FIT_STATUS].isin(USABLE).any() else 1
    rows = json_rows(table) if as_json else []
    return Reply(code, {"products": rows, "lines": table.attrs["lines"], "notes": notes})
