"""The plans that a row's printed decisions may stand for, once their rounding is allowed for."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from greenlot.errors import InputError
from greenlot.experiments.fixed_decisions import fixed_decisions
from greenlot.experiments.printed.cases import PrintedCase, figures_of
from greenlot.experiments.printed.numbers import Printed
from greenlot.models.fields import RANGES
from greenlot.models.item import Item, definitions_of, orders_freely, rule_lists
from greenlot.models.plan import DECISIONS, RUN_TIMES, Plan, evaluate
from greenlot.planning.request import Request
from greenlot.planning.solve import best_plan
from greenlot.verification.result import Result, Status

Point = Mapping[str, float]
_LIMITS_OF = {str(name): limits for name, limits in RANGES.items()}
_SHORTEST_CYCLE = 1e-3  # of the last place, where the rounding would reach a cycle of 0


class PrintedRange(NamedTuple):
    low: float
    high: float


class PrintedPlans:
    """`spans` has the allowed values of each printed decision, or None if there is none.

    Decisions that are not printed take their best values.
    """

    def __init__(self, case: PrintedCase, time_limit: float | None) -> None:
        self.item, self._printed = case
        self._request = Request(time_limit=time_limit)
        self._plans: dict[tuple[float, ...], Plan | None] = {}
        self.refusal = ""  # why the first point that made no plan did not
        self.is_complete = not _undecided(self.item, self._printed)
        names, settled = _deciding(self.item, self._printed)
        self.leaves_a_choice = bool(_undecided(self.item, settled))
        self.spans = {name: _span(self.item, name, self._printed[name]) for name in names}
        self._centre = {name: _centre(self.item, name, self._printed[name]) for name in names}

    def holds(self, plan: Plan) -> bool:
        figures = figures_of(self.item, plan)
        return all(
            span is not None and span.low <= figures[name] <= span.high
            for name, span in self.spans.items()
        )

    @cached_property
    def as_printed(self) -> Plan | None:
        """It may break a limit."""
        return self._plan_at(self._centre)

    @cached_property
    def best(self) -> Result | None:
        """The best that keeps every limit. None if the decisions contradict a limit outright."""
        spans = {name: span for name, span in self.spans.items() if span}
        return self._solved(spans) if len(spans) == len(self.spans) else None

    def along_each_decision(self) -> Iterator[tuple[str, float, Plan]]:
        """The plans with one decision at an end of its span, and the others as printed."""
        for name, span in self.spans.items():
            for end in span or ():
                if plan := self._plan_at(self._inside | {name: end}):
                    yield name, end, plan

    def extremes(self, figure: Callable[[Plan], float]) -> Iterator[Plan]:
        """Plans among which the figure is least and greatest, the cheapest to find first.

        Over so short a span a figure rises or falls with each decision, so those are corners.
        The objective may peak inside, at the best plan.
        """
        if self.as_printed:
            yield self.as_printed
        seen: dict[str, dict[float, float]] = {}
        for name, end, plan in self.along_each_decision():
            seen.setdefault(name, {})[end] = figure(plan)
            yield plan
        for choose in (min, max):
            corner = {name: choose(ends, key=ends.__getitem__) for name, ends in seen.items()}
            if at_corner := self._plan_at(self._inside | corner):
                yield at_corner
        if self.best and self.best.plan:
            yield self.best.plan

    @cached_property
    def _inside(self) -> dict[str, float]:
        """The printed decisions, each moved within its limits."""
        return {
            name: min(max(value, span.low), span.high) if (span := self.spans[name]) else value
            for name, value in self._centre.items()
        }

    def _plan_at(self, point: Point) -> Plan | None:
        if (key := tuple(point.values())) not in self._plans:
            point = self._with_stockout_in_cycle(point)
            self._plans[key] = self._evaluated(point) if self.is_complete else self._filled(point)
        return self._plans[key]

    def _with_stockout_in_cycle(self, point: Point) -> Point:
        """Two times that are equal may each have been rounded its own way."""
        if not {"stockout_time", "cycle_time"} <= point.keys():
            return point
        stockout, cycle = self._printed["stockout_time"], self._printed["cycle_time"]
        may_be_equal = stockout.low <= cycle.high and cycle.low <= stockout.high
        is_late = point["stockout_time"] > point["cycle_time"]
        if may_be_equal and (is_late or self.item.limits.min_fill_rate == 1):
            return {**point, "stockout_time": point["cycle_time"]}
        return point

    def _evaluated(self, point: Point) -> Plan | None:
        given: dict[str, Any] = {name: point[name] for name in point.keys() - self.item.decisions}
        given["variables"] = {name: point[name] for name in point.keys() & self.item.decisions}
        if "cycle_time" not in given:  # then it is fixed, or there is no shortage
            is_fixed = "cycle_time" in fixed_decisions(self.item)
            given["cycle_time"] = self.item.limits.max_cycle if is_fixed else point["stockout_time"]
        attempts = [given]
        if "order_quantity" in given:  # a rounded order may be no more than the need itself
            attempts.insert(0, given | {"order_quantity": None})
        for attempt in attempts:
            try:
                plan = evaluate(self.item, **attempt)
            except InputError as error:
                if attempt is given:
                    self.refusal = self.refusal or str(error).split(". ")[0].rstrip(".")
                continue
            if attempt is given or self._printed["order_quantity"].rounds_from(plan.order_quantity):
                return plan
        return None

    def _filled(self, point: Point) -> Plan | None:
        result = self._solved({name: PrintedRange(value, value) for name, value in point.items()})
        is_best = result and result.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL)
        return result.plan if result and is_best else None

    def _solved(self, spans: Mapping[str, PrintedRange]) -> Result | None:
        try:
            return best_plan(_narrowed(self.item, spans), self._request)
        except InputError:
            return None


def _deciding(item: Item, printed: Collection[str]) -> tuple[list[str], set[str]]:
    """The printed decisions and the figures that stand in for others, and all that they settle."""
    names = [name for name in (*DECISIONS, *item.decisions) if name in printed]
    settled = set(names)
    for figure, decision in _stand_ins(item):
        if figure in printed and figure not in names and decision in _undecided(item, settled):
            names.append(figure)
            settled.add(decision)
    if orders_freely(item) and "order_quantity" in printed and "order_quantity" not in names:
        names.append("order_quantity")
    return names, settled


def _stand_ins(item: Item) -> Iterator[tuple[str, str]]:
    """Figures that a paper prints in place of a decision, each with that decision."""
    model = definitions_of(item)
    for name, formula in model.outputs.items():
        if len(leaves := model.leaves(formula)) == 1:  # such as the cycle in days
            yield name, next(iter(leaves))
    yield "order_quantity", "cycle_time"
    if model.has_production and set(RUN_TIMES).isdisjoint(model.declared):
        yield from zip(RUN_TIMES, ("stockout_time", "cycle_time"), strict=True)


def _undecided(item: Item, printed: Collection[str]) -> set[str]:
    """The decisions that neither the print nor the item settles."""
    settled = {*printed, *fixed_decisions(item)}
    if item.limits.min_fill_rate == 1 and settled & {"stockout_time", "cycle_time"}:
        settled |= {"stockout_time", "cycle_time"}
    return {*DECISIONS, *item.decisions} - settled


def _listed(item: Item, name: str) -> tuple[float, ...]:
    if name == "green_level":
        return tuple(item.green_levels)
    values = item.decisions.get(name, {}).get("values")
    return values if isinstance(values, tuple) else ()


def _limits(item: Item, name: str) -> PrintedRange:
    if values := _listed(item, name):
        return PrintedRange(min(values), max(values))
    if name in item.decisions:
        entry: Mapping[str, Any] = item.decisions[name]
        return PrintedRange(entry["min"], entry["max"])
    if name not in _LIMITS_OF:
        return PrintedRange(-math.inf, math.inf)
    low, high = (getattr(item.limits, limit) for limit in _LIMITS_OF[name])
    return PrintedRange(low or 0.0, math.inf if high is None else high)


def _nearest_allowed(item: Item, name: str, value: float) -> float | None:
    """None for a decision that may take any value in its range."""
    limits = item.limits
    if values := _listed(item, name):
        return min(values, key=lambda one: abs(one - value))
    if item.decisions.get(name, {}).get("integer"):
        return float(round(value))
    if name == "price" and (limits.allowed_prices or limits.price_endings):
        return float(rule_lists(item).nearest_price(value))
    step = {"cycle_time": limits.cycle_multiple, "order_quantity": limits.order_multiple}.get(name)
    return step * max(round(value / step), 1) if step else None


def _centre(item: Item, name: str, printed: Printed) -> float:
    nearest = _nearest_allowed(item, name, printed.value)
    return nearest if nearest is not None and printed.rounds_from(nearest) else printed.value


def _span(item: Item, name: str, printed: Printed) -> PrintedRange | None:
    limits = _limits(item, name)
    if _nearest_allowed(item, name, printed.value) is None:
        shortest = _SHORTEST_CYCLE * printed.last_place if name == "cycle_time" else limits.low
        low, high = max(printed.low, limits.low, shortest), min(printed.high, limits.high)
        return PrintedRange(low, high) if low <= high else None
    tried = (printed.value + step / 100 * printed.last_place for step in range(-100, 101))
    nearest = {_nearest_allowed(item, name, value) for value in tried}
    allowed = [
        value
        for value in nearest
        if value is not None and printed.rounds_from(value)
        if limits.low - 1e-12 * abs(value) <= value <= limits.high + 1e-12 * abs(value)
    ]
    return PrintedRange(min(allowed), max(allowed)) if allowed else None


def _narrowed(item: Item, spans: Mapping[str, PrintedRange]) -> Item:
    changes: dict[str, Any] = {}
    for name, (low, high) in spans.items():
        values = [value for value in _listed(item, name) if low <= value <= high]
        if name == "green_level":
            changes["green_levels"] = values or [low]
        elif name in item.decisions:
            ends = {**item.decisions[name], "min": low, "max": high}
            changes[f"decisions.{name}"] = {"values": values or [low]} if "values" in ends else ends
        elif name in _LIMITS_OF:
            changes |= dict(zip(_LIMITS_OF[name], (low, high), strict=True))
        else:
            figure = f"({item.outputs.get(name, name)})"
            within = f"{figure} == {low}" if low == high else f"{low} <= {figure} <= {high}"
            changes[f"constraints.printed_{name}"] = within
    return item.replace(**changes)
