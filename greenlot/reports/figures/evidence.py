"""Figures of a solver comparison and of a demand fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from greenlot.estimation.demand_fit import DemandFit, evidence_of
from greenlot.experiments.comparison.compare import Comparison
from greenlot.models.curves import demand as demand_curves
from greenlot.reports.figures.style import BLUE, VERMILION, legend_below, series_style, single

_MOST_POINTS = 5000


def performance_profile(comparison: Comparison) -> Figure:
    """Dolan and Moré's curves: the share of items solved within a factor of the fastest.

    >>> import greenlot as gl
    >>> comparison = gl.compare(gl.random_items(2), ["exact", "paper"])
    >>> gl.plots.performance_profile(comparison).get_suptitle()
    'Performance profile'
    """
    names, steps = list(comparison.summary["configuration"]), comparison.profiles
    height = 3.7 + 0.2 * (len(names) // 3)
    figure, axes = single(
        "performance profile",
        "",
        "time as a multiple of the fastest",
        "share of items solved",
        height,
    )
    end = 2 * max([2.0, *steps["time_ratio"]])
    solvers = [name.split()[0] for name in names]
    distinct = list(dict.fromkeys(solvers))
    for index, (name, solver) in enumerate(zip(names, solvers, strict=True)):
        # A solver's formulations share its colour.
        variant = solvers[:index].count(solver) if len(distinct) < len(names) else None
        own = steps[steps["configuration"] == name]
        shares = [0.0, *own["share_solved"]]
        axes.step(
            [1, *own["time_ratio"], end],
            [*shares, shares[-1]],
            where="post",
            label=name,
            linewidth=1.8,
            **series_style(distinct.index(solver), variant),
        )
    axes.set(xscale="log", xlim=(0.9, end), ylim=(-0.02, 1.03))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if end < 100 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:,.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, 3 if max(map(len, names)) < 16 else 2)
    return figure


def demand(fit: DemandFit) -> Figure:
    """The sales and the fitted curve, both at the means of the controls and of greenness.

    >>> import greenlot as gl
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"price": [3, 4, 5, 6] * 3, "units": [270, 231, 189, 150] * 3})
    >>> fit = gl.fit(sales, price="price", quantity="units", form="linear")
    >>> gl.plots.demand(fit).get_suptitle()
    'Sales against price'
    """
    evidence = evidence_of(fit)
    sales, expected = evidence.history, evidence.expected
    level = 0.0 if sales.green is None else float(sales.green.mean())
    top = fit.market_potential + fit.green_sensitivity * level
    kind = demand_curves.NAMES.index(fit.demand_curve)
    curve = demand_curves.Demand(kind, top, fit.price_slope, fit.price_curvature)
    prices = np.linspace(*fit.price_range, 100)
    adjusted = sales.green is not None or bool(sales.controls)
    figure, axes = single(
        "sales against price", "", "price", f"quantity per {fit.time_unit or 'period'}"
    )
    shown = slice(None, None, fit.rows // _MOST_POINTS + 1)
    points = (
        sales.price[shown],
        (demand_curves.rate(curve, sales.price) / evidence.level + sales.quantity - expected)[
            shown
        ],
    )
    axes.plot(
        *points,
        "o",
        color=BLUE,
        alpha=0.45,
        markersize=4,
        label="sales, adjusted" if adjusted else "sales",
    )
    label = "fitted curve, at the recent level" if evidence.recent else "fitted curve"
    axes.plot(prices, demand_curves.rate(curve, prices), color=VERMILION, linewidth=2, label=label)
    legend_below(figure)
    return figure
