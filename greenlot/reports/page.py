"""One self-contained HTML page: no script, and nothing to fetch."""

import base64
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any, Self

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from greenlot.files.disk import PathLike, check_page, write_text
from greenlot.files.tables.markup import text_rows
from greenlot.reports.describing.description import Description
from greenlot.reports.figures.style import render
from greenlot.reports.terminal import TextTable
from greenlot.text import printable
from greenlot.version import __version__

_MOST_ROWS = 200


class Section:
    def __init__(self, title: str) -> None:
        self.title = title
        self.blocks: list[tuple[str, Any]] = []

    def lead(self, sentence: str) -> Self:
        self.blocks.append(("lead", sentence))
        return self

    def heading(self, title: str) -> Self:
        self.blocks.append(("heading", title))
        return self

    def text(self, *paragraphs: str) -> Self:
        self.blocks += [("text", paragraph) for paragraph in paragraphs]
        return self

    def bullets(self, entries: Sequence[str]) -> Self:
        if entries:
            self.blocks.append(("list", entries[:_MOST_ROWS]))
        return self

    def model(self, description: Description) -> Self:
        self.blocks.append(("escaped", description.to_html()))
        return self

    def figures(self, figures: Iterable[Figure]) -> Self:
        drawn = [(f.get_suptitle(), base64.b64encode(render(f, "svg")).decode()) for f in figures]
        self.blocks.append(("figures", drawn))
        return self

    def rows(
        self, headers: Sequence[str], numeric: Sequence[bool], rows: Sequence[Sequence[str]]
    ) -> Self:
        self.blocks.append(("table", (headers, numeric, rows)))
        return self

    def grid(self, grid: TextTable) -> Self:
        self.rows(grid.headers, grid.numeric, grid.rows[:_MOST_ROWS])
        return self._cut_from(len(grid.rows))

    def table(self, frame: pd.DataFrame) -> Self:
        """Columns with nothing in them are left out."""
        shown = frame.head(_MOST_ROWS)
        if len(shown):
            self.rows(*text_rows(shown.loc[:, (shown.notna() & (shown != "")).any()]))
        return self._cut_from(len(frame))

    def _cut_from(self, count: int) -> Self:
        if count > _MOST_ROWS:
            self.text(f"These are the first {_MOST_ROWS} of {count:,} rows.")
        return self


def _finalized(value: object) -> object:
    """What is marked as safe HTML must stay so marked."""
    return value if hasattr(value, "__html__") else printable(str(value))


def write_page(path: PathLike, title: str, sections: Sequence[Section]) -> None:
    check_page(path)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, finalize=_finalized)
    template = (resources.files("greenlot.reports") / "page.html").read_text("utf-8")
    page = environment.from_string(template).render(
        title=title, sections=sections, version=__version__
    )
    write_text(path, page)
