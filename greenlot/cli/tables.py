"""Commands that turn a product table into a table of plans."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated

from typer import Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, exit_code, output_to_stderr

_MARKED = "see the output"


def batch(
    table: o.TableSource,
    out: o.OutTable,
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
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    column: o.Columns = None,
    keep: o.Keep = None,
    no_totals: o.NoTotals = False,
) -> Reply:
    """Solve each row of a product table on its own."""
    import pandas as pd

    from greenlot.files.disk import check_output
    from greenlot.files.products.reading import read_products
    from greenlot.files.tables.writing import check_table_path, write_pieces
    from greenlot.planning.batch import RowSettings, batch_pieces
    from greenlot.reports import terminal

    check_output(out, table, extend, item)
    check_table_path(out)
    base = None if item is None else o.item_from(item, None)
    products = read_products(
        table, o.table_options(decimal, encoding, sheet, column, keep, no_totals), base
    )
    check_table_path(out, len(products.catalogue))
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
        settings = RowSettings(
            time_limit, o.solver_options(option), o.extension_from(extend), prove
        )
    with terminal.progress("Solving") as progress:
        write_pieces(
            counted(batch_pieces(products, solver, workers, scheduler, progress, settings)), out
        )
    summary = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    if unread := [h for h, _ in products.others if not base or h not in base.parameters]:
        summary += f". Passed through: {', '.join(unread)}"
    if out == "-":
        terminal.warn(f"{summary}.")
    else:
        terminal.say(f"Wrote {out}: {summary}.")
    terminal.faults(table, [fault for _, fault in sorted(products.errors.items())], _MARKED)
    return Reply(2 if "invalid" in statuses else max(map(exit_code, statuses)))


def portfolio(
    table: o.TableSource,
    out: o.OutTable,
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
    from greenlot.files.disk import check_output, check_page
    from greenlot.files.tables.writing import check_table_path, write_table
    from greenlot.planning.portfolio.solve import solve_portfolio
    from greenlot.reports import terminal
    from greenlot.reports.portfolio_text import show_portfolio

    check_output(out, table, extend, suppliers)
    check_page(report, table, extend, suppliers)
    check_table_path(out)
    with output_to_stderr(out == "-"):
        result = solve_portfolio(
            table,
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
            table_options=o.table_options(decimal, encoding, sheet, column, keep, no_totals),
        )
    if report:
        from greenlot.reports.portfolio_page import write_portfolio_page

        write_portfolio_page(result, report)
    write_table(result.plans, out)
    if not as_json:
        with output_to_stderr(out == "-"):
            show_portfolio(result)
    faults = list(result.plans["message"][result.plans["status"] == "invalid"])
    terminal.faults(table, faults, _MARKED)
    return Reply(2 if faults else exit_code(result.status), result.to_dict())
