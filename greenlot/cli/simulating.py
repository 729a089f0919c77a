"""The command that tries plans under random demand."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, exit_code, json_rows, output_to_stderr
from greenlot.cli.tables import check_tables, write_sheet
from greenlot.errors import InputError

if TYPE_CHECKING:
    from greenlot.files.tables.table import TableOptions
    from greenlot.models.item import Item
    from greenlot.models.plan import Plan


def simulate(
    context: Context,
    source: Annotated[
        str, Argument(metavar="ITEM|TABLE", help="An item, a product table, or a table of plans.")
    ],
    settings: o.Set = None,
    where: o.Where = None,
    lead_time: Annotated[float, Option(metavar="L", help="From order to delivery.")] = 0.0,
    shelf_life: Annotated[
        float | None, Option(metavar="AGE", help="The age at which stock is thrown out.")
    ] = None,
    dispersion: Annotated[
        float, Option(metavar="V", help="Demand's variance over its mean; 1 is Poisson.")
    ] = 1.0,
    pattern: Annotated[
        str | None,
        Option(metavar="WEIGHTS", help='Demand in each time unit in turn: "1 1 1 1 1.3 1.6 0.8".'),
    ] = None,
    issue: Annotated[
        str, Option(metavar="oldest|freshest", help="Which units customers take.")
    ] = "oldest",
    policy: Annotated[
        str | None,
        Option(metavar="position|projected", help="Count all stock, or what will be usable."),
    ] = None,
    order_up_to: Annotated[
        float | None, Option(metavar="S", help="The level; by default the plan's.")
    ] = None,
    tune: Annotated[
        bool, Option("--tune", help="Search for a better policy, level, cycle and price.")
    ] = False,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same result.")] = 0,
    precision: Annotated[
        float, Option(metavar="SHARE", help="Run until the interval is this near the mean.")
    ] = 0.005,
    out: Annotated[str | None, Option(metavar="FILE", help="For a table: the results.")] = None,
    orders: o.Orders = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="For a table: processes; by default one a core.")
    ] = None,
    scheduler: o.Scheduler = None,
    report: o.Report = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    column: o.Columns = None,
    keep: o.Keep = None,
    no_totals: o.NoTotals = False,
    as_json: o.Json = False,
) -> Reply:
    """Try plans under random demand and decay, and tune them."""
    from greenlot.files.disk import check_page
    from greenlot.files.items import is_table
    from greenlot.reports import simulation_text, terminal
    from greenlot.simulation.simulate import simulate as simulate_item

    stated = {"lead_time": lead_time, "shelf_life": shelf_life, "dispersion": dispersion}
    # A table's columns give way only to a flag that was typed.
    sources = {name: context.get_parameter_source(name) for name in stated}
    given: dict[str, Any] = {
        n: stated[n] for n, by in sources.items() if by and by.name != "DEFAULT"
    }
    given |= {"pattern": pattern, "issue": issue, "policy": policy, "tune": tune}
    given |= {"seed": seed, "precision": precision}
    options = o.table_options(decimal, encoding, sheet, column, keep, no_totals)
    if is_table(source) and not where:
        if settings or report or order_up_to is not None:
            raise InputError("--set, --order-up-to and --report are for one item. Add --where.")
        given |= {"workers": workers, "scheduler": scheduler, "table_options": options}
        return _simulate_table(source, out, orders, given, as_json)
    if out or orders or workers or scheduler:
        raise InputError(
            "--out, --orders, --workers and --scheduler are for a whole table. Try --json."
        )
    if is_table(source):
        item, plan = _row(source, settings, where, options, given)
    else:
        item, plan = o.item_from(source, settings, where), None
    check_page(report, source)
    with terminal.progress("Tuning" if tune else "Simulating", after=2.0) as progress:
        found = simulate_item(item, plan, order_up_to=order_up_to, progress=progress, **given)
    if report:
        from greenlot.reports.simulation_page import write_simulation_page

        write_simulation_page(found, report)
    if not as_json:
        simulation_text.show_simulation(found)
    if report:
        terminal.say(f"Wrote {report}.")
    return Reply(1 if tune and found.broken_limits else 0, found.to_dict())


def _row(
    source: str, settings: o.Texts, where: o.Texts, options: "TableOptions", given: dict[str, Any]
) -> "tuple[Item, Plan | None]":
    """With its plan, in a table of plans. The row's own conditions join those `given`."""
    from greenlot.files.items import parse_settings
    from greenlot.files.products.one_row import read_row
    from greenlot.simulation.table import held_to_plan, planned_decisions, row_conditions

    products, row = read_row(source, o.filters_from(where), options)
    own, faults = row_conditions(products, given)
    if row in faults:
        raise InputError(f"{source}: {faults[row]}")
    given |= own[row]
    item = products.labelled_item(row).replace(**parse_settings(settings or ()))
    if products.plans is None:
        return item, None
    if (decisions := planned_decisions(products).get(row)) is None:
        raise InputError(f"{source}: this row has no plan to simulate. Choose another.")
    return held_to_plan(item, decisions)


def _simulate_table(
    source: str, out: str | None, orders: str | None, given: dict[str, Any], as_json: bool
) -> Reply:
    from greenlot.files.products.reading import read_products
    from greenlot.files.tables.writing import write_table
    from greenlot.planning.result_rows import item_names
    from greenlot.reports import simulation_text, terminal
    from greenlot.simulation.table import simulate_batch

    check_tables(out, orders, source)
    products = read_products(source, given["table_options"])
    with terminal.progress("Simulating", after=2.0) as progress:
        table = simulate_batch(products, progress=progress, **given)
    if out:
        write_table(table, out)
    totals = write_sheet(products, table, orders) if orders else []
    if not as_json:
        with output_to_stderr(out == "-"):
            simulation_text.show_table(table, [path for path in (out, orders) if path])
            terminal.say(*totals)
            if orders and not given["tune"]:
                terminal.say("The levels have no safety stock. Add --tune for that.")
    named = zip(item_names(table), table["status"], table["message"], strict=True)
    faults = [f"{name}: {message}" for name, status, message in named if status == "invalid"]
    terminal.faults(source, faults, "see the output")
    rows = json_rows(table) if as_json else []
    return Reply(2 if faults else max(map(exit_code, table["status"])), {"products": rows})
