"""An item's model as greenlot understood it."""

from collections.abc import Collection
from pathlib import Path

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, write_text
from greenlot.models.item import Item, definitions_of, require_item
from greenlot.notebook import view
from greenlot.reports.describing import document
from greenlot.reports.describing.equations import Equations
from greenlot.reports.describing.parts import parts_of


class Description:
    """It shows itself in Jupyter, and `str` gives it as plain text."""

    def __init__(self, item: Item, _varied: Collection[str] = ()) -> None:
        self._title = f"The model of {item.name}" if item.name else "The model"
        self._parts = parts_of(item, Equations(definitions_of(item), _varied))

    def to_latex(self) -> str:
        """It compiles by itself, or within a document that loads amsmath and booktabs."""
        return document.to_latex(self._title, self._parts)

    def to_markdown(self) -> str:
        """With its mathematics as LaTeX between dollar signs."""
        return document.to_markdown(self._title, self._parts)

    def to_html(self) -> str:
        """A part of a page, with its mathematics as MathML."""
        return document.to_html(self._parts)

    def save(self, path: PathLike) -> None:
        """Write a .tex or .md file."""
        writers = {".tex": self.to_latex, ".md": self.to_markdown}
        if (writer := writers.get(Path(path).suffix.lower())) is None:
            raise InputError(f"{path}: cannot write this format. End the name in .tex or .md.")
        write_text(path, writer())

    def __str__(self) -> str:
        return document.to_text(self._title, self._parts)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return (
            f'{view(self._title)}<div class="tex2jax_ignore mathjax_ignore">{self.to_html()}</div>'
        )


def describe(item: Item) -> Description:
    """Typeset an item's model: its decisions, stock equations, objective, constraints and symbols.

    It is written from the definitions that are solved. Terms that are 0 are left out.

    >>> import greenlot as gl
    >>> "D = α + η·w − β·p − ξ·p^2" in str(gl.describe(gl.load("paper")))
    True
    """
    require_item(item)
    return Description(item)
