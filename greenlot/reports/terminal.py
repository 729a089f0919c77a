"""Terminal output. Nothing is read as markup, so users' text appears as typed."""

import contextlib
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from greenlot.activity import doing
from greenlot.reports import status_line
from greenlot.text import counted, printable

if TYPE_CHECKING:
    import pandas as pd

_FAULTS_SHOWN = 10


class TextTable(NamedTuple):
    """A table of text, for the terminal or a page."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]


def say(*lines: str, style: str = "") -> None:
    console = Console(soft_wrap=True)
    with status_line.hidden():
        for line in lines or [""]:
            console.print(Text(printable(line), style=style))


def warn(*lines: str) -> None:
    with status_line.hidden():
        for line in lines:
            print(printable(line), file=sys.stderr)


def faults(source: str, messages: Sequence[str], fate: str) -> None:
    """The first few bad rows of a table, and what became of the rest."""
    warn(*(f"Error: {source}, {message}" for message in messages[:_FAULTS_SHOWN]))
    if len(messages) > _FAULTS_SHOWN:
        warn(f"{counted(len(messages) - _FAULTS_SHOWN, 'more bad row')}: {fate}.")


def wrapped(*lines: str) -> None:
    say(*(textwrap.fill(line, 100) for line in lines))


def notes(lines: Sequence[str]) -> None:
    for line in lines:
        say(f"Note: {line}")


def table(headers: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> None:
    """At its natural width, since a narrow terminal must not cut digits off."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header, right in zip(headers, numeric, strict=True):
        grid.add_column(Text(printable(header)), justify="right" if right else "left", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    say()
    with status_line.hidden():
        Console(width=10_000).print(grid)
    say()


def frame(data: "pd.DataFrame") -> None:
    from greenlot.files.tables.markup import text_rows

    headers, numeric, rows = text_rows(data)
    table(headers, rows, numeric)


@contextlib.contextmanager
def progress(description: str, after: float = 0.0) -> Iterator[Callable[[int, int], None]]:
    """For the status line. In a log, a line for each tenth once `after` seconds have passed."""
    tenths, quiet_until = 0, time.perf_counter() + after

    def update(done: int, total: int) -> None:
        nonlocal tenths
        step.update(done, total)
        is_due = total and 10 * done // total > tenths and time.perf_counter() >= quiet_until
        if is_due and not sys.stderr.isatty():
            tenths = 10 * done // total
            warn(f"{description}: {done:,} of {total:,}")

    with doing(description) as step:
        yield update
