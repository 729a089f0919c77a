"""When each supplier comes, and with what."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from greenlot.reports.figures.style import series_style, single
from greenlot.reports.labels import Labels
from greenlot.text import printable

MOST_PRODUCTS = 30
_DELIVERIES_SHOWN = 8
_MOST_MARKS = 60


def delivery_calendar(supplier: str, plans: pd.DataFrame, labels: Labels, place: int) -> Figure:
    """`plans` are one supplier's, indexed by the products' names."""
    plans = plans.head(MOST_PRODUCTS).sort_values("cycle_time", kind="stable")
    every = float(plans["delivery_cycle"].iloc[0])
    count = min(max(2 * round(plans["cycle_time"].max() / every), _DELIVERIES_SHOWN), _MOST_MARKS)
    figure, axes = single("deliveries", supplier, labels.times, "", 1.3 + 0.26 * len(plans))
    for line, cycle in enumerate(plans["cycle_time"]):
        times = every * np.arange(0, count + 1, round(cycle / every))
        axes.plot(times, np.full(len(times), line), "o", color=series_style(place)["color"])
    names = [printable(str(name))[:28] for name in plans.index]
    axes.set_yticks(range(len(plans)), names, parse_math=False)
    axes.set_ylim(len(plans) - 0.5, -0.5)
    return figure
