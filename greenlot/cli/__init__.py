"""The greenlot command. Each command imports what it needs when it runs, so --help is quick."""

import io
import logging
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from greenlot.cli import checking, fitting, papers, simulating, solving, spoilage, studies, tables
from greenlot.cli.running import guarded
from greenlot.processes.interrupts import exit_on_signals
from greenlot.version import __version__

_SECTIONS = {
    "One item": (solving.solve, solving.evaluate, solving.init, solving.export),
    "Solvers": (checking.solvers, checking.validate, checking.compare),
    "Studies": (studies.sensitivity, studies.frontier, simulating.simulate),
    "Papers": (papers.check, papers.describe, papers.reproduce),
    "Many products": (tables.batch, tables.portfolio),
    "From your data": (fitting.fit, spoilage.shelf_life),
}


class _Sections(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, functions in _SECTIONS.items():
            names = [function.__name__.replace("_", "-") for function in functions]
            with formatter.section(title):
                formatter.write_dl([(n.ljust(11), self.commands[n].help) for n in names])


app = typer.Typer(
    cls=_Sections,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _functions in _SECTIONS.values():
    for _command in _functions:
        app.command()(guarded(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"greenlot {__version__}")
        raise typer.Exit


@app.callback()
def _greenlot(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Set the price, order schedule and greenness level of goods that spoil.

    Try: greenlot solve paper
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    exit_on_signals()
    logging.getLogger("greenlot").addHandler(logging.StreamHandler())
    logging.getLogger("greenlot").setLevel(logging.INFO)
    app(prog_name="greenlot")
