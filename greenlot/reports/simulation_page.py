"""The report on a simulation."""

from greenlot.files.disk import PathLike
from greenlot.reports import simulation_text
from greenlot.reports.figures import simulation as figures
from greenlot.reports.item_data import data_section
from greenlot.reports.page import Section, write_page
from greenlot.simulation.outcome import Simulation


def write_simulation_page(found: Simulation, path: PathLike) -> None:
    first, *more = simulation_text.policy_sentences(found)
    headers, rows = simulation_text.figure_table(found)
    sections = [
        Section("The tuned policy" if found.untuned else "The plan, tried")
        .lead(first)
        .bullets(more),
        Section("Planned against simulated")
        .figures([figures.simulated_stock(found), figures.simulated_costs(found)])
        .rows(headers, [False] + [True] * (len(headers) - 1), rows),
        Section("Other order-up-to levels")
        .text(
            "The price and the cycle are as above. These runs are shorter, and share their numbers."
        )
        .figures(figures.by_order_up_to(found)),
        Section("How it was simulated").bullets(
            [*simulation_text.method_sentences(found), *found.notes]
        ),
        data_section(found.item),
    ]
    write_page(path, f"Simulation of {found.item.name or 'the item'}", sections)
