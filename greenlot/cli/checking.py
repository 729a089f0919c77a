"""Commands about the solvers themselves."""

import json
import os
from typing import Annotated, Any

from typer import Argument, Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, output_to_stderr
from greenlot.errors import InputError

_CORES = min(os.cpu_count() or 1, 4)
_MOST_ITEMS_SHOWN = 20


def solvers(as_json: o.Json = False) -> Reply:
    """List the solvers, what each can prove, and how to get them."""
    from greenlot.reports import terminal
    from greenlot.solvers.registry import list_solvers

    listing = list_solvers()
    if not as_json:
        abilities = ("proves_global", "integers", "limits", "extensions")
        rows = [
            [entry["name"], entry["version"] or "not installed"]
            + ["yes" if entry.get(ability) else "no" for ability in abilities]
            for entry in listing
        ]
        terminal.table(["solver", "version", "own proof", *abilities[1:]], rows, [False] * 6)
        terminal.say(
            "Every plan is also held against the bound of exact, so a local solver's "
            "can be optimal.",
            "exact takes buying rules too, and an extension that only restates limits.",
            *(f"To get {e['name']}: {e['install']}" for e in listing if not e["installed"]),
        )
    return Reply(0, {"solvers": listing})


def validate(
    source: o.ItemSource,
    settings: o.Set = None,
    where: o.Where = None,
    solver: o.SolverNames = None,
    formulation: o.Formulations = None,
    extend: o.Extend = None,
    time_limit: o.RunLimit = 5.0,
    workers: o.Workers = _CORES,
    as_json: o.Json = False,
) -> Reply:
    """Run one item through every installed solver and formulation."""
    from greenlot.experiments.comparison.validate import validate as validate_item
    from greenlot.reports import terminal
    from greenlot.reports.validation_text import announcer, show_validation

    item, extension = o.item_from(source, settings, where), o.extension_from(extend)
    with terminal.progress("Validating") as progress:
        found = validate_item(
            item,
            solver or (),
            formulations=formulation or ["all"],
            extend=extension,
            time_limit=time_limit,
            workers=workers,
            progress=progress,
            on_proof=None if as_json else announcer(item),
        )
    if not as_json:
        show_validation(item, found)
    document = {"consistent": found.consistent, "best_profit": found.best_profit}
    document |= {"best_cost": -found.best_profit} if item.objective == "cost" else {}
    details: dict[str, Any] = {
        "contradictions": found.contradictions,
        "runs": found.runs.to_dict("records"),
    }
    return Reply(0 if found.consistent else 1, document | details)


def compare(
    out: o.OutFolder,
    table: Annotated[  # the name that it was released with
        o.Texts,
        Argument(
            metavar="[ITEM...|TABLE]",
            help="Item files and examples, or one product table. Or use --random.",
        ),
    ] = None,
    item: Annotated[
        str | None,
        Option("--item", metavar="ITEM", help="Give a table's rows their formulas and defaults."),
    ] = None,
    extend: o.Extend = None,
    random: Annotated[int | None, Option(metavar="N", help="Generate this many items.")] = None,
    seed: Annotated[int, Option(metavar="S", help="The generator's seed.")] = 0,
    family: Annotated[
        o.Texts,
        Option(metavar="NAME", help="Generate only these, such as buying or curves. Repeatable."),
    ] = None,
    solver: o.SolverNames = None,
    formulation: o.Formulations = None,
    levels: o.Levels = None,
    time_limit: o.RunLimit = 10.0,
    option: o.SolverOptions = None,
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    formats: o.FigureFormats = None,
    report: o.StudyReport = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    column: o.Columns = None,
    keep: o.Keep = None,
    no_totals: o.NoTotals = False,
) -> Reply:
    """Compare solvers on many items. Run it again to resume."""
    from greenlot import plots
    from greenlot.cli.study_folder import Folder
    from greenlot.experiments.comparison.compare import MAX_INSTANCES
    from greenlot.experiments.comparison.compare import compare as compare_solvers
    from greenlot.experiments.comparison.random_items import FAMILIES, random_items
    from greenlot.files.disk import write_text
    from greenlot.reports import study_pages, terminal

    sources = table or []
    if bool(sources) == (random is not None):
        raise InputError("give either items or a table, or --random N.")
    if random is not None and not 1 <= random <= MAX_INSTANCES:
        raise InputError(f"--random is {random}. Give 1 to {MAX_INSTANCES:,} items.")
    only = sources[0] if len(sources) == 1 else None
    items = only or sources or random_items(random or 0, seed, families=family or FAMILIES)
    base = None if item is None else o.item_from(item, None)
    folder = Folder(out, formats, report, only)
    with output_to_stderr(out == "-"), terminal.progress("Comparing") as progress:
        comparison = compare_solvers(
            items,
            solver or (),
            item=base,
            extend=o.extension_from(extend),
            formulations=formulation or (),
            levels=levels,
            time_limit=time_limit,
            options=o.solver_options(option),
            journal=folder.path,
            workers=workers,
            scheduler=scheduler,
            table_options=o.table_options(decimal, encoding, sheet, column, keep, no_totals),
            progress=progress,
        )
    terminal.warn(*comparison.notes)
    terminal.faults(only or "", comparison.invalid, "left out")
    folder.main_table("runs", comparison.runs)
    if folder.page:
        study_pages.write_comparison_page(comparison, folder.page)
    if folder.path:
        folder.table("summary", comparison.summary)
        folder.table("profile", comparison.profiles, ("csv",))
        folder.figure("profile", plots.performance_profile(comparison))
        write_text(folder.path / "settings.json", json.dumps(comparison.settings, indent=2) + "\n")
        terminal.say(*study_pages.comparison_summary(comparison))
        terminal.frame(comparison.summary)
        if len(best := study_pages.best_known_table(comparison)) <= _MOST_ITEMS_SHOWN:
            terminal.frame(best)
        terminal.notes(study_pages.error_sentences(comparison))
        terminal.say(
            *study_pages.method_sentences(comparison), f"Wrote {folder.path}. Open {folder.page}."
        )
    return Reply(2 if comparison.invalid else 0)
