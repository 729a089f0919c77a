"""The folder that a study writes its tables, figures and page to."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from greenlot.files.disk import check_output, check_page, make_folder
from greenlot.files.tables.writing import write_table
from greenlot.reports.figures.style import check_format, save


class Folder:
    """Made before the study runs, so that a bad path or format is refused at once."""

    def __init__(
        self,
        out: str,
        formats: list[str] | None,
        report: str | None = None,
        source: str | None = None,
    ) -> None:
        self.formats = [check_format(kind) for kind in formats or ["png"]]
        self.path = None if out == "-" else make_folder(out)
        self.page = Path(report) if report else self.path and self.path / "report.html"
        self._source = source
        check_page(self.page, source)

    def main_table(self, name: str, frame: pd.DataFrame) -> None:
        """With no folder, this table alone goes to standard output."""
        if self.path is None:
            write_table(frame, "-")
        self.table(name, frame, ("csv",))

    def table(
        self, name: str, frame: pd.DataFrame, endings: tuple[str, ...] = ("csv", "md", "tex")
    ) -> None:
        if self.path:
            for ending in endings:
                check_output(self.path / f"{name}.{ending}", self._source)
                write_table(frame, self.path / f"{name}.{ending}")

    def figure(self, name: str, figure: Figure) -> None:
        if self.path:
            for kind in self.formats:
                save(figure, self.path / f"{name}.{kind}")
