"""Figures of a sensitivity study and of the emissions frontier."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from greenlot.errors import InputError
from greenlot.experiments.sensitivity import aim_of, with_objective
from greenlot.reports.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    ReadableNumbers,
    dress,
    label,
    legend_below,
    new_figure,
    single,
)
from greenlot.text import plain


def _check(study: pd.DataFrame, response: str, *, two_way: bool) -> str:
    if ("parameter_2" in study) != two_way:
        raise InputError(
            "use plots.grid for a two-way study, and plots.tornado or plots.lines for a "
            "one-way study."
        )
    if response not in study:
        raise InputError(
            f"the study has no column {response!r}. Choose a plan field such as price."
        )
    return str(study["name"].iloc[0])


def tornado(study: pd.DataFrame) -> Figure:
    """The change in profit at the lowest and highest value tried of each parameter.

    >>> import greenlot as gl
    >>> study = gl.sensitivity(gl.load("berries"), {"unit_cost": "-10%,+10%"})
    >>> gl.plots.tornado(study).get_suptitle()
    'berries: what moves profit most'
    """
    aim = aim_of(study)
    name, change = _check(study, f"{aim}_change", two_way=False), study[f"{aim}_change"]
    # Not stocking earns nothing, which is a known change of -100%.
    dropped = (study["status"] == "unprofitable") & bool(change.notna().any())
    solved = study.assign(moved=change.mask(dropped, -1.0)).dropna(subset="moved")
    ends = solved.sort_values("value").groupby("parameter")["moved"].agg(["first", "last"])
    ends = ends.loc[ends.abs().max(axis=1).sort_values().index]
    figure, axes = single(
        f"what moves {aim} most", name, f"change in {aim}", "parameter", 2.1 + 0.27 * len(ends)
    )
    rows = np.arange(len(ends))
    axes.barh(rows + 0.19, ends["first"], 0.38, color=ORANGE, label="lowest value tried")
    axes.barh(rows - 0.19, ends["last"], 0.38, color=BLUE, label="highest value tried")
    axes.set_yticks(rows, [label(field) for field in ends.index])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", visible=False)
    legend_below(figure)
    return figure


def lines(study: pd.DataFrame, response: str = "profit_rate") -> Figure:
    """A panel for each parameter, showing how one plan field responds to it.

    >>> import greenlot as gl
    >>> study = gl.sensitivity(gl.load("berries"), {"unit_cost": "-10%,+10%"})
    >>> gl.plots.lines(study).get_suptitle()
    'berries: profit per day at the best plan'
    """
    name = _check(study, response, two_way=False)
    study = with_objective(study)
    groups = list(study.groupby("parameter", sort=False))
    columns = min(len(groups), 3)
    rows = math.ceil(len(groups) / columns)
    size = (5.4, 3.7) if len(groups) == 1 else (3.7 * columns, 2.5 * rows + 0.9)
    figure = new_figure(f"{label(response, study)} at the best plan", name, size)
    for index, (parameter, group) in enumerate(groups):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_response(axes, group, response, _shared_range(study[response]))
        axes.set_title(label(str(parameter)).capitalize(), fontsize=10)
    legend_below(figure, 3)
    return figure


def one_by_one(study: pd.DataFrame) -> Iterator[Figure]:
    """A figure of profit or cost for each parameter, all on one scale."""
    study, aim = with_objective(study), aim_of(study)
    for parameter, group in study.groupby("parameter", sort=False):
        figure = new_figure(f"{aim} against {label(str(parameter))}")
        span = _shared_range(study[f"{aim}_rate"])
        _draw_response(figure.add_subplot(), group, f"{aim}_rate", span)
        legend_below(figure, 3)
        yield figure


def _shared_range(values: "pd.Series[float]") -> tuple[float, float] | None:
    low, high = values.min(), values.max()
    margin = 0.06 * (high - low) if high - low > 1e-7 * high else 0.01 * high  # not noise
    return (low - margin, high + margin) if margin > 0 else None


def _draw_response(
    axes: Axes, group: pd.DataFrame, response: str, span: tuple[float, float] | None
) -> None:
    group = group.sort_values("value")
    dress(axes, label(group["parameter"].iloc[0]), label(response, group))
    axes.plot(group["value"], group[response], color=BLUE, marker="o", markersize=4)
    own = (group["value"] / (1 + group["change"])).dropna()
    if len(own := own[np.isfinite(own)]):
        axes.axvline(own.iloc[0], color=GREY, linestyle=":", label="base case")
    switched, failed = group[group["switch"] != ""], group[group[response].isna()]
    if len(switched):
        at = switched["value"], switched[response]
        axes.plot(*at, "D", color=ORANGE, label="another kind of plan")
    if len(failed):
        at_foot = {"transform": axes.get_xaxis_transform(), "label": "no plan"}
        axes.plot(failed["value"], [0.04] * len(failed), "x", color=VERMILION, **at_foot)  # type: ignore[arg-type]
    axes.set_ylim(span)


def grid(study: pd.DataFrame, response: str = "profit_rate") -> Figure:
    """A two-way study as a heat map. Small grids show the best level in each cell.

    >>> import greenlot as gl
    >>> study = gl.sensitivity(gl.load("berries"), {"c": [2, 3], "A": [40, 80]}, grid=True)
    >>> gl.plots.grid(study).get_suptitle()
    'berries: profit per day and best level w'
    """
    name = _check(study, response, two_way=True)
    cells = with_objective(study).pivot(index="value_2", columns="value", values=response)
    levels = study.pivot(index="value_2", columns="value", values="green_level")
    labelled = max(cells.shape) <= 9
    title = label(response, study) + (" and best level w" if labelled else "")
    figure, axes = single(
        title, name, label(study["parameter"].iloc[0]), label(study["parameter_2"].iloc[0]), 4.2
    )
    image = axes.imshow(cells.to_numpy(), origin="lower", aspect="auto", cmap="cividis")
    figure.colorbar(image, label=label(response, study), format=ReadableNumbers())
    for axis, values in ((axes.xaxis, cells.columns), (axes.yaxis, cells.index)):
        shown = np.arange(0, len(values), math.ceil(len(values) / 5))
        axis.set_ticks(
            shown, ReadableNumbers().format_ticks([float(f"{v:.4g}") for v in values[shown]])
        )
    axes.grid(visible=False)
    shades = np.asarray(image.norm(cells.to_numpy()))
    for (row, column), level in np.ndenumerate(levels.to_numpy()) if labelled else ():
        dark = not math.isnan(level) and shades[row, column] < 0.55
        text = "none" if math.isnan(level) else f"w={plain(level)}"
        axes.text(
            column,
            row,
            text,
            ha="center",
            va="center",
            fontsize=7.5,
            color="white" if dark else "black",
        )
    return figure


def frontier(points: pd.DataFrame, name: str = "") -> Figure:
    """Profit against emissions, with the greenness level marked wherever it changes.

    >>> import greenlot as gl
    >>> points = gl.frontier(gl.load("berries"), points=3)
    >>> gl.plots.frontier(points).get_suptitle()
    'Profit against emissions'
    """
    aim = aim_of(points)
    rate = f"{aim}_rate"
    solved = with_objective(points).dropna(subset=rate)
    figure, axes = single(
        f"{aim} against emissions", name, label("emissions_rate", points), label(rate, points)
    )
    axes.plot(solved["emissions_rate"], solved[rate], color=BLUE, marker="o")
    for _, row in solved[solved["green_level"].diff() != 0].iterrows():
        at = row["emissions_rate"], row[rate]
        axes.annotate(
            f"w={plain(row['green_level'])}",
            at,
            (3, 6),
            textcoords="offset points",
            ha="right",
            color=GREY,
            fontsize=9,
        )
    axes.margins(x=0.11, y=0.12)
    return figure
