"""Commands for one item."""

import time
from typing import Annotated

from typer import Argument, Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply, exit_code
from greenlot.errors import InputError


def solve(
    source: o.ItemSource,
    settings: o.Set = None,
    where: o.Where = None,
    solver: Annotated[
        str | None,
        Option(
            metavar="NAME", help="By default ipopt; exact for buying rules; interval for formulas."
        ),
    ] = None,
    formulation: o.Formulation = None,
    levels: o.Levels = None,
    time_limit: o.TimeLimit = None,
    option: o.SolverOptions = None,
    gap: o.Gap = 1e-6,
    extend: o.Extend = None,
    prove: o.Prove = False,
    current: Annotated[
        o.Texts,
        Option(
            metavar="FIELD=VALUE",
            help="Today's or a paper's decision, to compare with. Repeatable.",
        ),
    ] = None,
    report: o.Report = None,
    cross_check: Annotated[bool, Option(help="Also run the paper's algorithm.")] = True,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Show the solver's log.")] = False,
    as_json: o.Json = False,
) -> Reply:
    """Find the best plan for an item, and check it."""
    from greenlot.files.disk import check_page
    from greenlot.planning.solve import solve as solve_item
    from greenlot.reports import result_text, terminal

    item, extension = o.item_from(source, settings, where), o.extension_from(extend)
    check_page(report, source, extend)
    started = time.perf_counter()
    result = solve_item(
        item,
        solver,
        formulation=formulation,
        levels=levels,
        extend=extension,
        time_limit=time_limit,
        options=o.solver_options(option),
        gap=gap,
        cross_check=cross_check,
        verbose=verbose,
        prove=prove,
        current=o.pairs_from(current, "--current", "price=4.49"),
    )
    if report:  # first, so that a reader who closes the pipe early still gets the page
        from greenlot.reports.item_page import write_item_page

        left = None if time_limit is None else max(started + time_limit - time.perf_counter(), 1e-3)
        with terminal.progress("Varying the data", after=2.0) as progress:
            write_item_page(result, report, extension, None, left, progress)
    if not as_json:
        result_text.show_result(result)
    if report:
        terminal.say(f"Wrote {report}.")
    return Reply(exit_code(result.status), result.to_dict())


def evaluate(
    source: o.ItemSource,
    cycle_time: Annotated[float, Option(metavar="T", help="The time between orders.")],
    price: Annotated[
        float | None, Option(metavar="P", help="The selling price, unless the item fixes it.")
    ] = None,
    stockout_time: Annotated[
        float | None, Option(metavar="T1", help="When stock runs out, if it may.")
    ] = None,
    decision: Annotated[
        o.Texts, Option(metavar="NAME=VALUE", help="One of the item's own decisions. Repeatable.")
    ] = None,
    green_level: Annotated[
        float | None, Option(metavar="W", help="Needed if the item offers several.")
    ] = None,
    order_quantity: Annotated[
        float | None, Option(metavar="Q", help="By default, the cheapest that covers the need.")
    ] = None,
    settings: o.Set = None,
    where: o.Where = None,
    as_json: o.Json = False,
) -> Reply:
    """Work out what a given plan earns."""
    from greenlot.models import plan as plans
    from greenlot.reports import result_text, terminal

    item = o.item_from(source, settings, where)
    plan = plans.evaluate(
        item,
        price=price,
        stockout_time=stockout_time,
        cycle_time=cycle_time,
        green_level=green_level,
        order_quantity=order_quantity,
        variables=o.pairs_from(decision, "--decision", "spend=120"),
    )
    broken = plans.violations(item, plan)
    notes = [
        f"The plan breaks {name} by {excess:.2g} (relative)." for name, excess in broken.items()
    ]
    if plan.green_level not in item.green_levels:
        notes.append("The item does not offer this level.")
    if not as_json:
        result_text.show_plan(item, plan)
        terminal.notes(notes)
    return Reply(0, plan.to_dict() | {"violations": broken, "notes": notes})


def init(
    file: Annotated[str, Argument(help="The file to create.")] = "item.toml",
    like: Annotated[
        str, Option(metavar="NAME", help="The bundled example to start from.")
    ] = "berries",
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
) -> Reply:
    """Write a commented item file to edit."""
    from pathlib import Path

    from greenlot.files import disk, items
    from greenlot.reports import terminal

    items.check_item_path(file)
    if Path(file).exists() and not force:
        raise InputError(f"{file} already exists. Choose another name, or replace it with --force.")
    if Path(file).suffix.lower() == ".json":
        items.save(items.example(like), file)
    else:
        disk.write_text(file, items.example_text(like))
    terminal.say(f"Wrote {file}. Edit it, then run: greenlot solve {file}")
    return Reply()


def export(
    source: o.ItemSource,
    out: Annotated[str, Option(metavar="FILE", help="A name that ends in .nl, .gms or .bar.")],
    settings: o.Set = None,
    where: o.Where = None,
    formulation: o.Formulation = "loss",
    extend: o.Extend = None,
    scaled: Annotated[
        bool, Option("--scaled", help="Scale variables to near 1, and list the factors.")
    ] = False,
) -> Reply:
    """Write the model for AMPL solvers, GAMS or BARON."""
    from greenlot.files.export import export as export_model
    from greenlot.reports import terminal

    item, extension = o.item_from(source, settings, where), o.extension_from(extend)
    factors = export_model(
        item, out, formulation=formulation or "loss", extend=extension, scaled=scaled
    )
    terminal.say(f"Wrote {out}.")
    if scaled:
        rows = [[name, repr(factor)] for name, factor in factors.items() if factor != 1]
        terminal.table(["name", "multiply by"], rows, [False, True])
    return Reply()
