"""The look that all figures share, and how they are saved."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, atomic
from greenlot.text import printable, words

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#555555"
FORMATS = ("png", "svg", "pdf")
_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, "#000000")
_DASHES = ("-", "--", "-.", ":")
_RATES = ("profit_rate", "cost_rate", "emissions_rate")


class NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        return render(self, "png")


class ReadableNumbers(Formatter):
    """12,500 and 433.4M, with just the decimals that the ticks need, and never an offset."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        largest = max(map(abs, values), default=0.0)
        if largest >= 1e15 or 0 < largest < 1e-4:
            return [f"{value:.4g}" for value in values]
        unit, suffix = next(
            (u, s)
            for u, s in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1, ""))
            if largest >= u or u == 1
        )
        scaled = [value / unit for value in values]
        exact = (
            d
            for d in range(10)
            if all(abs(round(v, d) - v) <= 1e-9 * largest / unit for v in scaled)
        )
        decimals = next(exact, 3)
        return [f"{round(v, decimals) + 0.0:,.{decimals}f}{suffix}" if v else "0" for v in scaled]


def label(field: str, study: pd.DataFrame | None = None) -> str:
    if field in _RATES:
        unit = study is not None and study.attrs.get("time_unit")
        return f"{field.removesuffix('_rate')} per {str(unit or 'unit time').removesuffix('s')}"
    return "greenness level" if field.startswith("green_level") else words(field)


def series_style(index: int, variant: int | None = None) -> dict[str, Any]:
    """Colour and dashes both change, so that neither carries the meaning alone."""
    dashes = _DASHES[(index if variant is None else variant) % len(_DASHES)]
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": dashes}


def new_figure(title: str, name: str = "", size: tuple[float, float] = (5.4, 3.7)) -> Figure:
    figure = NotebookFigure(figsize=size, layout="constrained")
    short = " ".join(printable(name).split())
    heading = (
        f"{short[:77] + '...' if len(short) > 80 else short}: {title}"
        if short
        else title[0].upper() + title[1:]
    )
    figure.suptitle(textwrap.fill(heading, int(size[0] * 10)), fontsize=11.5, parse_math=False)
    return figure


def dress(axes: Axes, x: str, y: str) -> Axes:
    axes.set_xlabel(printable(x)[:60], parse_math=False)
    axes.set_ylabel(printable(y)[:60], parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e4e4e4", linewidth=0.7)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(
            MaxNLocator(5 if axis is axes.xaxis else 6, steps=[1, 2, 2.5, 5, 10])
        )
        axis.set_major_formatter(ReadableNumbers())
    return axes


def single(title: str, name: str, x: str, y: str, height: float = 3.7) -> tuple[Figure, Axes]:
    figure = new_figure(title, name, (5.4, height))
    return figure, dress(figure.add_subplot(), x, y)


def legend_below(figure: Figure, columns: int = 2) -> None:
    """Outside the axes, where it can cover no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if entries:
        legend = figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "greenlot"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=150, metadata=undated.get(kind))
    return buffer.getvalue()


def check_format(kind: str) -> str:
    if kind.lower() not in FORMATS:
        raise InputError(f"cannot draw a figure as {kind!r}. Choose {', '.join(FORMATS)}.")
    return kind.lower()


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure as PNG, SVG or PDF, by the name's ending.

    >>> import greenlot as gl
    >>> result = gl.solve(gl.load("berries"), "exact")
    >>> gl.plots.save(gl.plots.stock(result), "stock.svg")
    """
    content = render(figure, check_format(Path(path).suffix[1:]))
    with atomic(path) as temporary:
        temporary.write_bytes(content)
