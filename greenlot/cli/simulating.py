"""The command that tries a plan under random demand."""

from typing import Annotated

from typer import Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply


def simulate(
    source: o.ItemSource,
    settings: o.Set = None,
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
    order_up_to: Annotated[
        float | None, Option(metavar="S", help="By default the plan's, with lead-time demand.")
    ] = None,
    tune: Annotated[
        bool, Option("--tune", help="Search for a better level, cycle and price.")
    ] = False,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same result.")] = 0,
    precision: Annotated[
        float, Option(metavar="SHARE", help="Run until the interval is this near the mean.")
    ] = 0.005,
    report: o.Report = None,
    as_json: o.Json = False,
) -> Reply:
    """Try the best plan under random demand and decay, and tune its safety stock."""
    from greenlot.files.disk import check_page
    from greenlot.reports import simulation_text, terminal
    from greenlot.simulation.simulate import simulate as simulate_item

    item = o.item_from(source, settings)
    check_page(report, source)
    with terminal.progress("Tuning" if tune else "Simulating", after=2.0) as progress:
        found = simulate_item(
            item,
            lead_time=lead_time,
            shelf_life=shelf_life,
            dispersion=dispersion,
            pattern=pattern,
            issue=issue,
            order_up_to=order_up_to,
            tune=tune,
            seed=seed,
            precision=precision,
            progress=progress,
        )
    if report:
        from greenlot.reports.simulation_page import write_simulation_page

        write_simulation_page(found, report)
    if not as_json:
        simulation_text.show_simulation(found)
    if report:
        terminal.say(f"Wrote {report}.")
    return Reply(1 if tune and found.broken_limits else 0, found.to_dict())
