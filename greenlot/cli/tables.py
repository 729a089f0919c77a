"""Commands that turn a product table into a table of plans."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, exit_code, output_to_stderr
from greenlot.errors import InputError
from greenlot.text import listed

if TYPE_CHECKING:
    import pandas as pd

    from greenlot.files.products.reading import Products

_MARKED = "see the output"


def _check_outputs(
    out: str | None, orders: str | None, report: str | None, *inputs: str | None
) -> None:
    from greenlot.files.disk import check_page

    if not (out or orders or report):
        raise InputError("say where the plans go: --out FILE, --orders FILE or --report FILE.html.")
    check_tables(out, orders, *inputs)
    check_page(report, *inputs)


def check_tables(out: str | None, orders: str | None, *inputs: str | None) -> None:
    from greenlot.files.disk import check_output
    from greenlot.files.tables.writing import check_table_path

    if orders and orders in ("-", out):
        raise InputError("--orders needs a file of its own, such as orders.xlsx.")
    for path in filter(None, (out, orders)):
        check_output(path, *inputs)
        check_table_path(path)


def write_sheet(
    products: "Products", plans: "pd.DataFrame", orders: str | None, report: str | None = None
) -> list[str]:
    """Returns what the terminal should say of it."""
    from greenlot.planning.orders.sheet import sheet_of
    from greenlot.reports.orders import history_sentences, write_orders

    sheet = sheet_of(products, plans)
    if orders:
        write_orders(sheet, orders)
    if report:
        from greenlot.reports.orders_page import write_orders_page

        write_orders_page(sheet, report)
    return history_sentences(sheet)


def batch(
    table: o.TableSource,
    out: o.OutTable = None,
    item: Annotated[
        str | None,
        Option("--item", metavar="ITEM", help="Give every row its formulas and defaults."),
    ] = None,
    solver: Annotated[str, Option(metavar="NAME", help="See `greenlot solvers`.")] = "exact",
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    time_limit: o.TimeLimit = None,
    option: o.SolverOptions = None,
    extend: o.Extend = None,
    prove: o.Prove = False,
    columns: o.ShownColumns = None,
    min_gain: o.MinGain = None,
    orders: o.Orders = None,
    report: o.Report = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    column: o.Columns = None,
    keep: o.Keep = None,
    no_totals: o.NoTotals = False,
) -> Reply:
    """Solve each row of a product table on its own."""
    import pandas as pd

    from greenlot.files.products.reading import read_products
    from greenlot.files.tables.article import chosen_columns
    from greenlot.files.tables.writing import check_table_path, write_pieces
    from greenlot.planning.batch import batch_pieces, check_columns
    from greenlot.planning.orders.sheet import check_sheet_size
    from greenlot.planning.request import Request
    from greenlot.reports import terminal

    _check_outputs(out, orders, report, table, extend, item)
    base = None if item is None else o.item_from(item, None)
    products = read_products(
        table, o.table_options(decimal, encoding, sheet, column, keep, no_totals), base
    )
    check_table_path(out or "-", len(products.catalogue))
    if orders or report:
        check_sheet_size(products)
    terminal.warn(*(f"Note: {note}" for note in products.notes))
    statuses: Counter[str] = Counter()

    def counted(pieces: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        while True:
            with output_to_stderr(out == "-"):
                if (piece := next(pieces, None)) is None:
                    return
            statuses.update(
                {str(name): count for name, count in piece["status"].value_counts().items()}
            )
            yield piece

    with output_to_stderr(out == "-"):
        options, added = o.solver_options(option), o.extension_from(extend)
    request = Request(solver, extend=added, time_limit=time_limit, options=options, prove=prove)
    if columns is not None and not out:
        raise InputError("--columns chooses the columns of --out. Give that too.")
    check_columns(products, request, columns)
    with terminal.progress("Solving") as progress:
        pieces: Iterable[pd.DataFrame] = counted(
            batch_pieces(products, request, workers, scheduler, progress, min_gain)
        )
        pieces = list(pieces) if orders or report else pieces
        if out:
            write_pieces((chosen_columns(piece, columns) for piece in pieces), out)
    totals = write_sheet(products, pd.concat(pieces), orders, report) if orders or report else []
    summary = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    if unread := products.unused_columns(list(base.parameters) if base else []):
        summary += f". Passed through: {', '.join(unread)}"
    if out == "-":
        terminal.warn(f"{summary}.", *totals)
    else:
        terminal.say(f"Wrote {listed(filter(None, [out, orders, report]))}: {summary}.", *totals)
    terminal.faults(table, products.faults, _MARKED)
    return Reply(2 if "invalid" in statuses else max(map(exit_code, statuses)))


def portfolio(
    table: o.TableSource,
    out: o.OutTable = None,
    max_spend: Annotated[
        float | None, Option(metavar="X", help="Purchasing spend per unit time.")
    ] = None,
    max_average_stock: Annotated[
        float | None, Option(metavar="X", help="Average stock, times unit_volume.")
    ] = None,
    max_emissions: Annotated[
        float | None, Option(metavar="X", help="Emissions per unit time.")
    ] = None,
    suppliers: Annotated[
        str | None, Option(metavar="FILE", help="A table of supplier and delivery_cost.")
    ] = None,
    one_of: Annotated[
        str | None, Option(metavar="COL", help="Stock at most one of the rows that share a value.")
    ] = None,
    extend: o.Extend = None,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="Solve one Pyomo model with bonmin or scip.")
    ] = None,
    formulation: o.Formulation = None,
    time_limit: o.TimeLimit = None,
    option: o.SolverOptions = None,
    gap: o.Gap = 1e-6,
    min_gain: o.MinGain = None,
    orders: o.Orders = None,
    report: o.Report = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    column: o.Columns = None,
    keep: o.Keep = None,
    no_totals: o.NoTotals = False,
    as_json: o.Json = False,
) -> Reply:
    """Plan many products under shared limits and deliveries."""
    from greenlot.files.products.reading import read_products
    from greenlot.files.tables.writing import write_table
    from greenlot.planning.orders.sheet import check_sheet_size
    from greenlot.planning.portfolio.solve import solve_portfolio
    from greenlot.reports import terminal
    from greenlot.reports.portfolio_text import show_portfolio

    _check_outputs(out, orders, report, table, extend, suppliers)
    options = o.table_options(decimal, encoding, sheet, column, keep, no_totals)
    products = read_products(table, options)
    if orders:
        check_sheet_size(products)
    with output_to_stderr(out == "-"):
        result = solve_portfolio(
            products,
            max_spend=max_spend,
            max_average_stock=max_average_stock,
            max_emissions=max_emissions,
            suppliers=suppliers,
            one_of=one_of,
            extend=o.extension_from(extend),
            solver=solver,
            formulation=formulation,
            time_limit=time_limit,
            options=o.solver_options(option),
            gap=gap,
            min_gain=min_gain,
            table_options=options,
        )
    if report:
        from greenlot.reports.portfolio_page import write_portfolio_page

        write_portfolio_page(result, report)
    if out:
        write_table(result.plans, out)
    totals = write_sheet(products, result.plans, orders) if orders else []
    if not as_json:
        with output_to_stderr(out == "-"):
            show_portfolio(result)
            terminal.say(*totals)
    faults = list(result.plans["message"][result.plans["status"] == "invalid"])
    terminal.faults(table, faults, _MARKED)
    return Reply(2 if faults else exit_code(result.status), result.to_dict())
