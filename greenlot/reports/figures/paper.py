"""The paper's eleven figures, drawn from the corrected model."""

import dataclasses

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, PercentFormatter

from greenlot.experiments.paper.reproduction import Reproduction
from greenlot.models.fields import SYMBOLS
from greenlot.reports.figures import plan
from greenlot.reports.figures.style import (
    BLUE,
    GREEN,
    ORANGE,
    VERMILION,
    ReadableNumbers,
    label,
    legend_below,
    series_style,
    single,
)

_GROUPS = {
    "demand": ("market_potential", "price_slope", "price_curvature"),
    "greenness": ("greening_cost", "green_sensitivity"),
    "cost and decay": (
        "unit_cost",
        "holding_cost",
        "backorder_cost",
        "lost_sale_cost",
        "deterioration_rate",
    ),
}
_RESPONSES = {
    "price": "price ($)",
    "order_quantity": "order quantity (units)",
    "profit_rate": "profit ($ per year)",
}


def paper_figures(reproduction: Reproduction) -> list[Figure]:
    """Figures 1 to 11, in order.

    >>> import greenlot as gl
    >>> len(gl.plots.paper_figures(gl.reproduce()))
    11
    """
    example = reproduction.example
    figures = [
        plan.stock(dataclasses.replace(example, item=example.item.replace(name="Figure 1"))),
        _surface(reproduction),
    ]
    for group, parameters in _GROUPS.items():
        for response, unit in _RESPONSES.items():
            title = f"{unit.split(' (')[0]} against the {group} parameters"
            figure, axes = single(
                title, f"Figure {len(figures) + 1}", "change in the parameter", unit, 4.1
            )
            for index, name in enumerate(parameters):
                rows = reproduction.rows[reproduction.rows["parameter"] == name]
                change = rows["value"] / getattr(example.item, name) - 1
                legend = f"{label(name)} {SYMBOLS[name][-1]}"
                axes.plot(
                    change,
                    rows[f"correct_{response}"],
                    marker="osD^v"[index],
                    markersize=5,
                    label=legend,
                    **series_style(index),
                )
            axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
            legend_below(figure)
            figures.append(figure)
    return figures


def _surface(reproduction: Reproduction) -> Figure:
    best = reproduction.example.plan
    assert best is not None
    cells = reproduction.surface.pivot(
        index="cycle_time", columns="stockout_time", values="profit_rate"
    )
    figure, axes = single(
        "profit at the best price",
        "Figure 2",
        "stockout time t1 (years)",
        "cycle time T (years)",
        4.3,
    )
    levels = np.arange(284e6, best.profit_rate + 1e6, 1e6)
    bands = axes.contourf(cells.columns, cells.index, cells, levels, cmap="cividis", extend="min")
    figure.colorbar(bands, label=_RESPONSES["profit_rate"], format=ReadableNumbers())
    printed = reproduction.rows.query("table == 1 and green_level == 2").iloc[0]
    axes.plot(best.stockout_time, best.cycle_time, "o", color="black", label="optimum")
    axes.plot(
        printed["printed_stockout_time"],
        printed["printed_cycle_time"],
        "X",
        color=VERMILION,
        markeredgecolor="white",
        markersize=9,
        label="printed schedule",
    )
    legend_below(figure)
    return figure


def discrepancy(reproduction: Reproduction) -> Figure:
    """Table 1's profits, as differences from the true optimum at each level.

    >>> import greenlot as gl
    >>> gl.plots.save(gl.plots.discrepancy(gl.reproduce()), "discrepancy.png")
    """
    rows = reproduction.rows[reproduction.rows["table"] == 1]
    figure, axes = single(
        "Table 1's profits less the optimum of equation 17",
        "",
        "greenness level w",
        "difference ($ per year)",
        4.0,
    )
    level, best = rows["green_level"], rows["correct_profit_rate"]
    axes.axhline(0, color=GREEN, linewidth=2, label="optimum of equation 17")
    axes.plot(
        level,
        rows["earned_profit_rate"] - best,
        "s--",
        color=VERMILION,
        label="what the printed plan earns",
    )
    axes.plot(
        level,
        rows["printed_profit_rate"] - best,
        "o",
        color=ORANGE,
        markersize=9,
        label="profit as printed",
    )
    axes.plot(
        level, rows["published_profit_rate"] - best, color=BLUE, label="as-published objective"
    )
    axes.xaxis.set_major_locator(MultipleLocator(1))
    legend_below(figure)
    return figure
