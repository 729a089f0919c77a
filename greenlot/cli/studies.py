"""Commands that write a folder of tables and figures."""

from typing import Annotated

from typer import Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, exit_code, output_to_stderr
from greenlot.errors import InputError


def sensitivity(
    source: o.ItemSource,
    out: o.OutFolder,
    vary: Annotated[
        o.Texts,
        Option(
            metavar="FIELD=SPEC", help="As in c=80,100 or c=80..120:9 or c=-10%..+10%. Repeatable."
        ),
    ] = None,
    grid: Annotated[bool, Option("--grid", help="Vary two fields together.")] = False,
    settings: o.Set = None,
    where: o.Where = None,
    solver: o.SolverName = None,
    extend: o.Extend = None,
    time_limit: o.TimeLimit = None,
    columns: o.ShownColumns = None,
    formats: o.FigureFormats = None,
    report: o.StudyReport = None,
) -> Reply:
    """See how the best plan moves as the data change."""
    from greenlot import plots
    from greenlot.cli.study_folder import Folder
    from greenlot.experiments.sensitivity import check_columns, elasticities, responses_of
    from greenlot.experiments.sensitivity import sensitivity as vary_item
    from greenlot.files.tables.article import chosen_columns
    from greenlot.reports import study_pages, terminal

    specs = {}
    for field, equals, spec in (text.partition("=") for text in vary or ()):
        if field in specs:
            raise InputError(f"--vary {field} is given twice. Put its values in one list.")
        specs[field] = spec if equals else None
    item, folder = o.item_from(source, settings, where), Folder(out, formats, report, source)
    check_columns(item, columns, grid=grid)
    with output_to_stderr(out == "-"), terminal.progress("Solving") as progress:
        study = vary_item(
            item,
            specs,
            grid=grid,
            solver=solver,
            extend=o.extension_from(extend),
            time_limit=time_limit,
            progress=progress,
        )
    shown = chosen_columns(study, columns)
    folder.main_table("sensitivity", study if folder.path else shown)
    if folder.page:
        study_pages.write_sensitivity_page(study, folder.page)
    if folder.path is None:
        return Reply()
    folder.table("sensitivity", shown, ("md", "tex"))
    draw, kind = (plots.grid, "grid") if grid else (plots.lines, "lines")
    for response in responses_of(study)[:3]:
        folder.figure(f"{kind}_{response}", draw(study, response))
    if not grid:
        slopes = study_pages.elasticity_table(study)
        folder.table("elasticities", elasticities(study), ("csv",))
        folder.table("elasticities", slopes, ("md", "tex"))
        folder.figure("tornado", plots.tornado(study))
    terminal.say(f"{item.name}: {' '.join(study_pages.study_summary(study))}")
    if not grid:
        terminal.say(study_pages.ELASTICITY_MEANING)
        terminal.frame(slopes)
    if len(switches := study_pages.switch_table(study)):
        terminal.frame(switches.head(40))
    terminal.say(f"Wrote {folder.path}. Open {folder.page}.")
    return Reply()


def frontier(
    source: o.ItemSource,
    out: o.OutFolder,
    points: Annotated[int, Option(help="How many caps to try.")] = 12,
    settings: o.Set = None,
    where: o.Where = None,
    solver: o.SolverName = None,
    extend: o.Extend = None,
    time_limit: o.TimeLimit = None,
    formats: o.FigureFormats = None,
) -> Reply:
    """Trace the best profit against a cap on emissions."""
    from greenlot import plots
    from greenlot.cli.study_folder import Folder
    from greenlot.experiments.frontier import frontier as trace_frontier
    from greenlot.files.tables.article import for_article
    from greenlot.reports import terminal

    item, folder = o.item_from(source, settings, where), Folder(out, formats)
    with output_to_stderr(out == "-"), terminal.progress("Solving") as progress:
        rows = trace_frontier(
            item,
            points,
            solver=solver,
            extend=o.extension_from(extend),
            time_limit=time_limit,
            progress=progress,
        )
    folder.main_table("frontier", rows)
    if folder.path:
        folder.table("frontier", rows, ("md", "tex"))
        folder.figure("frontier", plots.frontier(rows, item.name))
        terminal.frame(for_article(rows))
        terminal.say(f"Wrote {folder.path}.")
    return Reply(exit_code(rows["status"].iloc[0]))
