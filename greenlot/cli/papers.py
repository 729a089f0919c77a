"""Commands for those who write or referee a paper."""

from typing import Annotated

from typer import Argument, Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, json_rows, output_to_stderr
from greenlot.text import listed


def check(
    source: o.ItemSource,
    table: Annotated[
        str,
        Argument(
            metavar="TABLE",
            help="A row for each printed case, with columns such as unit_cost and printed_price.",
        ),
    ],
    out: o.OutTable = None,
    report: o.Report = None,
    tolerance: Annotated[
        float, Option(metavar="SHARE", help="How far below the best a plan may be and still hold.")
    ] = 1e-4,
    columns: o.ShownColumns = None,
    settings: o.Set = None,
    time_limit: o.TimeLimit = None,
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    column: o.Columns = None,
    keep: o.Keep = None,
    as_json: o.Json = False,
) -> Reply:
    """Hold a table of printed optima against the model."""
    from greenlot.experiments.printed.check import Settings, checked_table
    from greenlot.files.disk import check_output, check_page
    from greenlot.files.tables.article import chosen_columns
    from greenlot.files.tables.writing import check_table_path, write_table
    from greenlot.reports import check_page as reports
    from greenlot.reports import terminal

    if out:
        check_output(out, source, table)
        check_table_path(out)
    check_page(report, source, table)
    item = o.item_from(source, settings)
    with output_to_stderr(out == "-"), terminal.progress("Checking", after=2) as progress:
        checked = checked_table(
            item,
            table,
            Settings(tolerance, time_limit, workers, scheduler, columns),
            o.table_options(decimal, encoding, sheet, column, keep),
            progress,
        )
    shown = chosen_columns(checked, columns)
    if out:
        write_table(shown, out)
    if report:
        reports.write_check_page(checked, report)
    with output_to_stderr(out == "-"):
        if out == "-":
            terminal.say(reports.summary(checked))
        elif not as_json:
            reports.show_check(checked, shown)
        if written := [path for path in (out, report) if path and path != "-"]:
            terminal.say(f"Wrote {listed(written)}.")
    faults = checked["message"][checked["verdict"] == "invalid"].tolist()
    terminal.faults(table, faults, "not checked")
    is_confirmed = bool((checked["verdict"] == "confirmed").all())
    document = {"confirmed": is_confirmed, "rows": json_rows(shown), "notes": []}
    return Reply(2 if faults else 0 if is_confirmed else 1, document)


def describe(
    source: o.ItemSource,
    out: Annotated[
        str | None, Option(metavar="FILE", help="A .tex or .md file. By default, plain text here.")
    ] = None,
    settings: o.Set = None,
    where: o.Where = None,
) -> Reply:
    """Typeset an item's model, as greenlot understood it."""
    from greenlot.files.disk import check_output
    from greenlot.reports import terminal
    from greenlot.reports.describing.description import describe as describe_item

    description = describe_item(o.item_from(source, settings, where))
    if not out or out == "-":
        terminal.say(str(description))
    else:
        check_output(out, source)
        description.save(out)
        terminal.say(f"Wrote {out}.")
    return Reply()


def reproduce(
    out: o.OutFolder, formats: o.FigureFormats = None, report: o.StudyReport = None
) -> Reply:
    """Reproduce and correct the paper's tables and figures."""
    from greenlot import plots
    from greenlot.cli.study_folder import Folder
    from greenlot.experiments.paper.reproduction import reproduce as reproduce_paper
    from greenlot.reports import paper_page, terminal

    folder = Folder(out, formats, report)
    found = reproduce_paper()
    folder.main_table("tables", found.rows)
    if folder.page is None:
        return Reply()
    figures, overview = plots.paper_figures(found), plots.discrepancy(found)
    paper_page.write_paper_page(found, figures, overview, folder.page)
    if folder.path:
        for table, rows in found.rows.groupby("table"):
            folder.table(f"table_{table}", paper_page.three_ways(rows))
        folder.table("derivatives", found.derivatives)
        folder.table("claims", found.claims)
        for count, figure in enumerate(figures, 1):
            folder.figure(f"figure_{count:02}", figure)
        folder.figure("discrepancy", overview)
        terminal.say(*paper_page.findings(found), f"Wrote {folder.path}. Open {folder.page}.")
    return Reply()
