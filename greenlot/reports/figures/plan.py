"""Figures of one result."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from greenlot.errors import InputError
from greenlot.experiments import plan_profiles
from greenlot.models.item import Item, refuse_formulas
from greenlot.models.milestones import Milestones, milestones
from greenlot.models.plan import Plan
from greenlot.reports.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    label,
    legend_below,
    series_style,
    single,
)
from greenlot.reports.labels import Labels
from greenlot.reports.wording import costs_of
from greenlot.text import plain, words
from greenlot.verification.result import Result, added_terms

_VISIBLE = 1e-6  # as a share of the peak stock


def _plan(result: Result) -> Plan:
    if result.plan is None:
        raise InputError(f"there is no plan to draw: the status is {result.status}.")
    return result.plan


def profit_label(item: Item) -> str:
    labels = Labels.of(item)
    return f"{item.objective} {labels.per_time}" + (
        f" ({labels.currency})" if labels.currency else ""
    )


def stock(result: Result) -> Figure:
    """Every stock, the backlog and any production run over one cycle.

    >>> import greenlot as gl
    >>> result = gl.solve(gl.load("berries"), "exact")
    >>> gl.plots.stock(result).get_suptitle()
    'berries: stock over one cycle'
    """
    plan, item = _plan(result), result.item
    curve = plan_profiles.stock_over_cycle(item, plan)
    start = "into the cycle" if "production" in item.cycle else "since delivery"
    since = f"{Labels.of(item).times} {start}"
    figure, axes = single("stock over one cycle", item.name, since, "units in stock")
    held, owed = (
        curve[curve["time"] <= plan.stockout_time],
        curve[curve["time"] >= plan.stockout_time],
    )
    axes.plot(curve["time"], curve["stock"], color=BLUE)
    axes.fill_between(held["time"], held["stock"], color=BLUE, alpha=0.2, label="on hand")
    if plan.max_backlog > 0:
        axes.fill_between(
            owed["time"], owed["stock"], color=ORANGE, alpha=0.6, label="owed to customers"
        )
        axes.axvline(plan.stockout_time, color=GREY, linestyle="--", label="stock runs out")
    if item.deterioration_rate and 0 < item.fresh_period < plan.stockout_time:
        axes.axvline(item.fresh_period, color=GREY, linestyle=":", label="decay begins")
    for count, name in enumerate(item.stocks):
        style = series_style(count + 2, count + 1)  # blue and orange are taken
        axes.plot(curve["time"], curve[name], label=f"stock: {words(name)}", **style)
    _mark_run_and_leftover(axes, plan, milestones(item, plan))
    axes.axhline(0, color="black", linewidth=0.8)
    legend_below(figure)
    return figure


def _mark_run_and_leftover(axes: Axes, plan: Plan, marks: Milestones) -> None:
    length = plan.cycle_time
    for start, end in ((0.0, marks.run_end), (marks.restart, length)):
        if start < end:
            axes.axvspan(start, end, color=GREY, alpha=0.13, linewidth=0, label="the line runs")
    if marks.carried > _VISIBLE * plan.max_stock:
        axes.axhline(marks.carried, color=GREY, linestyle="-.", label="carried to the next cycle")
    if marks.cleared > _VISIBLE * plan.max_stock:
        top = marks.carried + marks.cleared
        axes.vlines(length, marks.carried, top, color=VERMILION, linewidth=3, label="cleared")


def costs(result: Result) -> Figure:
    """Where the revenue goes.

    >>> import greenlot as gl
    >>> result = gl.solve(gl.load("berries"), "exact")
    >>> gl.plots.costs(result).get_suptitle()
    'berries: where the revenue goes'
    """
    plan = _plan(result)
    amounts = dict(sorted(costs_of(plan).items(), key=lambda pair: -pair[1]))
    if added := added_terms(result):
        amounts["added terms"] = -added
    if result.minimises:
        title, whole, amounts["total cost"] = (
            "what the cost is made of",
            plan.cost_rate,
            plan.cost_rate - added,
        )
    else:
        title, whole = "where the revenue goes", plan.revenue_rate
        amounts["profit"] = plan.profit_rate + added
    labels = Labels.of(result.item)
    unit = f"{labels.currency or 'money'} {labels.per_time}"
    kinds = "costs" if result.minimises else "costs and profit"
    figure, axes = single(title, result.item.name, unit, kinds)
    bars = axes.barh(
        range(len(amounts)), list(amounts.values()), color=[ORANGE] * (len(amounts) - 1) + [BLUE]
    )
    axes.bar_label(
        bars,
        [f"{a / (whole or 1):.1%}" for a in amounts.values()],
        padding=3,
        fontsize=9,
    )
    axes.set_yticks(range(len(amounts)), list(amounts))
    axes.margins(x=0.18)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return figure


def profit_by_level(result: Result) -> Figure:
    """The best profit found at each greenness level.

    >>> import greenlot as gl
    >>> result = gl.solve(gl.load("berries"), "exact")
    >>> gl.plots.profit_by_level(result).get_suptitle()
    'berries: profit by level'
    """
    plan, levels = _plan(result), result.levels
    figure, axes = single(
        f"{result.item.objective} by level",
        result.item.name,
        label("green_level"),
        profit_label(result.item),
    )
    marker = "o" if len(levels) <= 40 else ""
    axes.plot(
        levels["green_level"],
        levels["objective"],
        color=BLUE,
        marker=marker,
        label="best at that level",
    )
    axes.plot(
        plan.green_level,
        result.objective or 0,
        "D",
        color=VERMILION,
        markersize=9,
        label="recommended",
    )
    if (levels["green_level"] % 1 == 0).all():
        axes.xaxis.set_major_locator(
            MaxNLocator(10 if len(levels) <= 12 else 5, integer=True, min_n_ticks=1)
        )
    legend_below(figure)
    return figure


def profit_by_price(result: Result) -> Figure:
    """The best profit at each price and the plan's level, without any extension.

    >>> import greenlot as gl
    >>> result = gl.solve(gl.load("berries"), "exact")
    >>> gl.plots.profit_by_price(result).get_suptitle()
    'berries: profit by price at level 2'
    """
    refuse_formulas(result.item, "this figure", "Vary min_price with sensitivity.")
    plan, limits = _plan(result), result.item.limits
    curve = plan_profiles.profit_by_price(result.item, plan)
    title = f"profit by price at level {plain(plan.green_level)}"
    figure, axes = single(title, result.item.name, "price", profit_label(result.item))
    legend = "best without the extension" if result.extended else "best schedule at that price"
    axes.plot(curve["price"], curve["profit_rate"], color=BLUE, label=legend)
    axes.plot(
        plan.price, result.objective or 0, "D", color=VERMILION, markersize=9, label="recommended"
    )
    left, right = axes.get_xlim()
    for start, end in ((left, limits.min_price or left), (limits.max_price or right, right)):
        if start < end:
            axes.axvspan(
                start, end, color=GREY, alpha=0.15, linewidth=0, label="outside the price limits"
            )
    axes.set_xlim(left, right)
    legend_below(figure)
    return figure
