"""An item's decisions as the axes along which plans are tried."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from greenlot.expressions.variables import Grid, Variable, one_of
from greenlot.models.buying_rules import RuleLists, tidy
from greenlot.models.formulas import tree
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.terms.decision_terms import price_variable, variable_for
from greenlot.problems.exploring import Axis, Point


def _schedule_axes(
    item: ItemNumbers,
    lists: RuleLists,
    levels: Sequence[float],
    marks: Mapping[str, Sequence[float]],
) -> list[Axis]:
    """The stockout time is given by `fill_rate`, so that it never passes the cycle's end."""
    dearest = item.max_price
    if dearest == math.inf:
        dearest = 100 * (item.unit_cost or item.min_price or 100)
    cheapest = min(max(item.min_price, item.unit_cost or dearest / 1e4), dearest)
    shortest = max(item.min_cycle, item.min_stockout_time, item.cycle_multiple)
    longest = min(item.max_cycle, item.max_stockout_time / (item.min_fill_rate or 1e-300))
    usual = max(shortest, longest / 300), longest
    if longest > 1e100:
        usual, longest = (shortest or 1e-3, 1e3 * max(shortest, 1.0)), math.inf
    days = Grid((0.0,), item.cycle_multiple) if item.cycle_multiple else None
    cycle = Variable("cycle_time", shortest or 1e-3 * usual[0], longest, grid=days)
    price, fill = price_variable(item, lists, 1.0), Variable("fill_rate", item.min_fill_rate, 1.0)
    return [
        Axis(one_of("green_level", levels), (levels[0], levels[-1])),
        Axis(price, (cheapest, dearest), cheapest > 0, tuple(marks.get("price", ()))),
        Axis(cycle, usual, usual[0] > 0, tuple(marks.get("time", ()))),
        Axis(fill, (max(item.min_fill_rate, 0.3), 1.1)),
    ]


def axes_of(model: Definitions) -> list[Axis]:
    marks, item = _thresholds(model), model.numbers
    if not model.has_price:
        item = item._replace(min_price=0.0, max_price=0.0)
    axes = _schedule_axes(item, model.lists, model.levels, marks)
    for name, decision in model.decisions.items():
        variable = variable_for(name, decision)
        axes.append(Axis(variable, (decision.low, decision.high), False, tuple(marks[name])))
    return axes


def _thresholds(model: Definitions) -> dict[str, list[float]]:
    """The numbers that each name is compared with. Those of any time are under `time`."""
    marks: dict[str, list[float]] = defaultdict(list)
    for node in model.nodes():
        if isinstance(node, tree.Compared | tree.Kink):
            names = [side.name for side in node.children if isinstance(side, tree.Name)]
            numbers = [side.value for side in node.children if isinstance(side, tree.Number)]
            numbers += [model.constants[name] for name in names if name in model.constants]
            for name in names:
                marks["time" if name in ("cycle_time", "stockout_time") else name] += numbers
    return marks


def inputs_at(point: Point, item: ItemNumbers) -> dict[str, float]:
    length = tidy(point["cycle_time"]) if item.cycle_multiple else point["cycle_time"]
    stockout = min(max(length * point["fill_rate"], item.min_stockout_time), item.max_stockout_time)
    others = {name: value for name, value in point.items() if name != "fill_rate"}
    return others | {"cycle_time": length, "stockout_time": min(stockout, length)}
