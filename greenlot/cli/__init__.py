"""The greenlot command. Each command imports what it needs when it runs, so --help is quick."""

import io
import logging
import sys
from typing import Annotated

import typer

from greenlot.cli import checking, fitting, simulating, solving, spoilage, studies, tables
from greenlot.cli.running import guarded
from greenlot.processes.interrupts import exit_on_signals
from greenlot.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _command in (
    solving.solve, solving.evaluate, solving.init, solving.export,
    checking.solvers, checking.validate, checking.compare,
    studies.sensitivity, studies.frontier, studies.reproduce, simulating.simulate,
    tables.batch, tables.portfolio, fitting.fit, spoilage.shelf_life,
):  # fmt: skip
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
