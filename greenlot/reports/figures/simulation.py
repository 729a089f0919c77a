"""Figures of a simulation."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from greenlot.models.plan import COST_FIELDS
from greenlot.reports.figures.plan import profit_label
from greenlot.reports.figures.style import BLUE, GREY, ORANGE, VERMILION, legend_below, single
from greenlot.reports.labels import Labels
from greenlot.simulation import profiles
from greenlot.simulation.outcome import Simulation
from greenlot.text import words


def simulated_stock(found: Simulation) -> Figure:
    """Stock on hand, and units owed, over ten cycles.

    >>> import greenlot as gl
    >>> found = gl.simulate(gl.load("berries"))
    >>> gl.plots.simulated_stock(found).get_suptitle()
    'berries: a stretch of stock'
    """
    path = profiles.stock_over_time(found)
    figure, axes = single(
        "a stretch of stock", found.item.name, Labels.of(found.item).times, "units"
    )
    axes.step(path["time"], path["stock"].clip(lower=0), where="post", color=BLUE, label="on hand")
    if (path["stock"] < 0).any():
        owed = path["stock"].where(path["stock"].lt(0) | path["stock"].shift().lt(0)).clip(upper=0)
        axes.step(path["time"], owed, where="post", color=ORANGE, label="owed")
    axes.axhline(found.order_up_to, color=GREY, linestyle=":", label="order-up-to level")
    axes.axhline(0, color="black", linewidth=0.8)
    legend_below(figure, 3)
    return figure


def simulated_costs(found: Simulation) -> Figure:
    """The profit and each cost, as planned and as simulated.

    >>> import greenlot as gl
    >>> found = gl.simulate(gl.load("berries"))
    >>> gl.plots.simulated_costs(found).get_suptitle()
    'berries: planned and simulated'
    """
    planned, labels = vars(found.plan), Labels.of(found.item)
    names = [n for n in ("profit_rate", *COST_FIELDS) if planned[n] or found.simulated[n]]
    unit = f"{labels.currency or 'money'} {labels.per_time}"
    figure, axes = single(
        "planned and simulated", found.item.name, unit, "revenue, costs and profit"
    )
    rows = np.arange(len(names))
    axes.barh(rows - 0.19, [planned[n] for n in names], 0.38, color=ORANGE, label="planned")
    axes.barh(rows + 0.19, [found.simulated[n] for n in names], 0.38, color=BLUE, label="simulated")
    axes.set_yticks(rows, [words(name.removesuffix("_rate")) for name in names])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    legend_below(figure)
    return figure


def by_order_up_to(found: Simulation) -> list[Figure]:
    """Profit, and then waste and unmet demand, against the order-up-to level.

    >>> import greenlot as gl
    >>> found = gl.simulate(gl.load("berries"))
    >>> len(gl.plots.by_order_up_to(found))
    2
    """
    rows, name, level = profiles.by_level(found), found.item.name, "order-up-to level"
    profit, upper = single("profit by level", name, level, profit_label(found.item))
    upper.plot(
        rows["order_up_to"], rows["profit_rate"], "o-", color=BLUE, markersize=4, label="simulated"
    )
    upper.axhline(found.planned_profit_rate, color=ORANGE, linestyle="--", label="planned")
    waste, lower = single("waste and shortage by level", name, level, "share")
    lower.plot(
        rows["order_up_to"],
        rows["waste_share"],
        "o-",
        color=VERMILION,
        markersize=4,
        label="goods wasted",
    )
    lower.plot(
        rows["order_up_to"], 1 - rows["fill_rate"], "--", color=BLUE, label="not met at once"
    )
    lower.yaxis.set_major_formatter(PercentFormatter(1))
    for figure, axes in ((profit, upper), (waste, lower)):
        axes.axvline(found.order_up_to, color=GREY, linestyle=":", label="this policy")
        legend_below(figure, 3)
    return [profit, waste]
