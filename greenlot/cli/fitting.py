"""Commands that turn observations into an item's fields."""

from typing import Annotated, Any

from typer import Argument, Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply
from greenlot.errors import InputError


def fit(
    sales: Annotated[str, Argument(help="A CSV, TSV, Excel or Parquet file, a row per period.")],
    price: Annotated[str, Option(metavar="COL", help="The column of prices.")],
    quantity: Annotated[str, Option(metavar="COL", help="The column of units sold.")],
    green: Annotated[
        str | None, Option(metavar="COL", help="The column of greenness levels.")
    ] = None,
    where: Annotated[
        o.Texts, Option(metavar="COL=VALUE", help="Use only these rows. Repeatable.")
    ] = None,
    control: Annotated[
        o.Texts, Option(metavar="COL", help="Something else that moves sales. Repeatable.")
    ] = None,
    instrument: Annotated[
        o.Texts, Option(metavar="COL", help="Moves price but not demand. Repeatable.")
    ] = None,
    form: Annotated[
        str, Option(metavar="quadratic|linear", help="The curve's shape.")
    ] = "quadratic",
    item: Annotated[
        str | None, Option("--item", metavar="ITEM", help="Merge the curve into these costs.")
    ] = None,
    settings: o.Set = None,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the item file here.")] = None,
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
    as_json: o.Json = False,
) -> Reply:
    """Estimate the demand curve from a sales history."""
    from greenlot import plots
    from greenlot.estimation.bootstrap import bootstrap
    from greenlot.estimation.demand_fit import fit as fit_demand
    from greenlot.files import items
    from greenlot.files.disk import check_output
    from greenlot.files.item_updates import update_item_file
    from greenlot.models.fields import LIMITS
    from greenlot.models.item import flatten
    from greenlot.reports import fit_text, terminal

    if out == "-" or (settings and item is None):
        raise InputError("--out needs the name of a TOML or JSON file, and --set needs --item.")
    check_output(out, sales)
    check_output(plot, sales, item)
    items.check_item_path(out or "")
    costs = None if item is None else items.read_fields(item) | items.parse_settings(settings or ())
    filters: dict[str, list[str]] = {}
    for column, value in (items.split_pair(text, "--where", "region=West") for text in where or ()):
        filters.setdefault(column, []).append(value)
    found = fit_demand(
        sales,
        price=price,
        quantity=quantity,
        green=green,
        where=filters,
        controls=control or (),
        instruments=instrument or (),
        form=form,
        seed=seed,
        table_options=o.table_options(decimal, encoding, sheet),
    )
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
        plots.save(plots.demand(found), plot)
    origin = (
        f"Demand fitted to {found.rows} rows by {found.method}. Rates are per period of one row."
    )
    if out:
        fields = flatten(found.item_fields())
        if merged:
            fields = flatten(items.stated_fields(merged)) | {
                n: getattr(merged, n) for n in fields if n not in LIMITS
            }
        notes += update_item_file(out, fields, origin + "\nYour own lines stay when you fit again.")
        if "unit_cost" not in items.read_fields(out):
            notes.append("The item file has no costs yet. Add them, or pass them with --item.")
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
    return Reply(0, document | {"notes": notes})


def shelf_life(
    spoiled: Annotated[
        list[str], Option(metavar="SHARE", help="How much has spoiled, such as 20%. Repeatable.")
    ],
    after: Annotated[
        list[float], Option(metavar="TIME", help="When each was seen, in the item's time unit.")
    ],
    fresh_period: Annotated[float, Option(metavar="TIME", help="How long nothing spoils.")] = 0.0,
    as_json: o.Json = False,
) -> Reply:
    """Turn "x% is spoiled after n days" into a deterioration rate, and two or more into a shape."""
    from greenlot.estimation.shelf_life import fit_decay
    from greenlot.reports import terminal

    if len(spoiled) != len(after):
        raise InputError("give one --after for each --spoiled.")
    found = fit_decay(zip(map(_share, spoiled), after, strict=True), fresh_period=fresh_period)
    fields = {"fresh_period": fresh_period, "deterioration_rate": found.deterioration_rate}
    shape = {"deterioration_shape": found.deterioration_shape}
    if not as_json:
        for name, value in (fields | shape if len(after) > 1 else fields).items():
            print(f"{name} = {value:.6g}")
        terminal.warn(*(f"Note: {note}" for note in found.notes))
    return Reply(0, fields | shape | {"notes": list(found.notes)})


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--spoiled is {text!r}. Write a share such as 20% or 0.2.") from None
