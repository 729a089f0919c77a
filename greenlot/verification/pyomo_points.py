"""Points of a user's Pyomo model, scored on the model as it was written, and tried against a bound.

Only Pyomo's own operations are used, so nothing is shared with the translation for the prover.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_types
from pyomo.gdp import Disjunct, Disjunction

from greenlot.models.algebraic.aliases import Block, Component, Expression
from greenlot.models.algebraic.choices import parts_of, windows_of
from greenlot.models.algebraic.rows import PyomoRow, evaluated, terms_of
from greenlot.models.algebraic.whole_model import WholeModel
from greenlot.models.buying_rules import tidy
from greenlot.problems.exploring import Axis, Explorer, Point, Trial
from greenlot.verification.recompute import FEASIBILITY_TOLERANCE

Reading = Callable[[Point], Any]
_LEAST_SIZE = 1e-3  # of a row, for its tolerance
_ROUNDING = 1e-15  # of the terms of a sum
_NUDGES = (1e-14, 1e-11, 3e-9)
_NO_VALUE = (ArithmeticError, TypeError, ValueError)


def _as_typed(value: Any) -> Any:
    """0.07 * 100 is 7, as the bound reads it, and not a hair above, which would pass a step."""
    return math.copysign(tidy(abs(value)), value) if isinstance(value, float) else value


class Scorer:
    """A trial's objective is the region's, so more is better. Each names its worst row."""

    def __init__(self, model: Block, whole: WholeModel) -> None:
        self._names = {id(source): variable.name for source, variable in whole.decisions}
        self._variables = [variable for _, variable in whole.decisions]
        self._continuous = {v.name for v in self._variables if v.grid is None}
        self._readings: dict[int, tuple[Reading, set[str], Expression]] = {}
        self._equalities: list[tuple[Reading, set[str], float]] = []
        self._sign, self._objective = whole.sign, self._reading(whole.objective)
        self._checks = list(self._checks_of(model, is_always=True))

    def scored(self, point: Point) -> Trial[str] | None:
        """None where the objective or a row that applies has no value."""
        try:
            objective = self._sign * float(self._objective(point))
            excess, name = max(((check(point), n) for n, check in self._checks), default=(0.0, ""))
        except _NO_VALUE:
            return None
        return Trial(point, objective, excess, name) if math.isfinite(objective + excess) else None

    def landed(self, point: Point, promised: float) -> Trial[str] | None:
        """The prover's point, moved by a hair if rounding left it past a step or off a domain."""

        def merit(trial: Trial[str] | None) -> tuple[float, float]:
            if trial is None:
                return -math.inf, -math.inf
            miss = abs(trial.objective - promised)  # a windfall is as suspect as a loss
            return -max(trial.excess, FEASIBILITY_TOLERANCE), -max(miss, allowed)

        allowed, best = 1e-8 * abs(promised) + 1e-10, self.scored(point)
        free = [variable for variable in self._variables if variable.grid is None]
        for digits in (".8g", ".6f"):  # for a step such as x == 2, and a row such as x <= M * 0
            near = {
                v.name: min(max(float(f"{point[v.name]:{digits}}"), v.low), v.high) for v in free
            }
            best = max(best, self.scored(point | near), key=merit)
        for share, moved, way in product(_NUDGES, [*([v] for v in free), free], (1, -1)):
            if merit(best) == (-FEASIBILITY_TOLERANCE, -allowed):
                break
            nudged = dict(best.point if best else point)
            for v in moved:
                step = way * share * (abs(nudged[v.name]) or v.scale)
                is_inside = v.low <= nudged[v.name] + step <= v.high
                nudged[v.name] += step if is_inside else -step if v.low < v.high else 0.0
            best = max(best, self.scored(nudged), key=merit)
        return best if best and best.excess <= FEASIBILITY_TOLERANCE else None

    def witness(self, near: Point | None) -> Trial[str] | None:
        """The best feasible one of: the ends of ranges, a scatter, and a climb from a rival."""
        defined = self._defined()

        def attempt(point: Point) -> Trial[str] | None:
            completed = self._completed(point, defined)
            return self.scored(completed) if completed is not None else None

        axes = [Axis.about(v, near[v.name] if near else 0.0) for v in self._variables]
        explorer = Explorer([axis for axis in axes if axis.variable.name not in defined], attempt)
        start = near or {axis.variable.name: axis.drawn(0.5) for axis in axes}
        explorer.vary(start)
        if explorer.axes:
            explorer.scatter(12, start)
        if trials := explorer.trials:
            explorer.climb(trials[0], 3, 0.1)
        feasible = (trial for trial in explorer.trials if trial.is_feasible)
        return max(feasible, key=lambda trial: trial.objective, default=None)

    def _defined(self) -> dict[str, tuple[Reading, float]]:
        """Variables that equalities give, in an order in which each can be solved for."""
        free = [v for v in self._variables if v.grid is None and v.low < v.high]
        free.sort(key=lambda variable: variable.low - variable.high)
        left, defined = list(self._equalities), {}
        while left:
            owners = ((v.name, [row for row in left if v.name in row[1]]) for v in free)
            name, rows = next(((n, rows) for n, rows in owners if len(rows) == 1), ("", left[-1:]))
            left.remove(rows[0])
            if name:
                defined[name] = rows[0][0], rows[0][2]
        return dict(reversed(defined.items()))

    def _completed(self, point: Point, defined: dict[str, tuple[Reading, float]]) -> Point | None:
        """A secant step is exact where the row is linear in its variable, as most such rows are."""
        point = dict(point)
        for name, (body, value) in defined.items():
            at, variable = point[name], self._variables[int(name)]
            try:
                step, miss = abs(at) + variable.scale, body(point) - value
                at -= miss * step / (body(point | {name: at + step}) - value - miss)
                point[name] = min(max(at, variable.low), variable.high)
            except _NO_VALUE:
                return None
        return point

    def _checks_of(self, block: Block, *, is_always: bool) -> Iterator[tuple[str, Reading]]:
        """Each gives its excess at a point."""
        for constraint in parts_of(block, pyo.Constraint):
            row = PyomoRow.of(constraint)
            yield row.name, self._row_check(row)
            if is_always and row.lower == row.upper:
                self._equalities.append((*self._read(row.body)[:2], row.upper))
        for rule in parts_of(block, pyo.LogicalConstraint):
            yield rule.name, self._truth_check(rule.expr)
        for sos in parts_of(block, pyo.SOSConstraint):
            yield sos.name, self._sos_check(sos)
        for disjunction in parts_of(block, Disjunction):
            count = pyo.exactly if disjunction.xor else pyo.atleast
            chosen = [disjunct.indicator_var for disjunct in disjunction.disjuncts]
            yield disjunction.name, self._truth_check(count(1, chosen))
        for disjunct in parts_of(block, Disjunct):
            yield disjunct.name, self._disjunct_check(disjunct)

    def _row_check(self, row: PyomoRow) -> Reading:
        """Constants and whole-number terms count for 1 at most, so a big M widens nothing."""
        summands = [self._read(term) for term in terms_of(row.body)]
        caps = [1.0 if self._continuous.isdisjoint(names) else math.inf for _, names, _ in summands]

        def excess(point: Point) -> float:
            values = [float(summand(point)) for summand, _, _ in summands]
            total = sum(values)
            past = max(row.lower - total, total - row.upper, 0.0)
            if not math.isfinite(total):
                raise OverflowError
            sizes = list(map(abs, values))
            past = max(past - _ROUNDING * sum(sizes), 0.0)
            return past and past / max(_LEAST_SIZE, *map(min, sizes, caps))

        return excess

    def _truth_check(self, condition: Expression) -> Reading:
        holds = self._reading(condition)
        return lambda point: 0.0 if holds(point) else 1.0

    def _sos_check(self, sos: Component) -> Reading:
        outside = [
            [self._reading(v) for v in sos.get_variables() if id(v) not in set(map(id, window))]
            for window in windows_of(sos)
        ]
        return lambda point: min(sum(abs(v(point)) for v in others) for others in outside)

    def _disjunct_check(self, disjunct: Block) -> Reading:
        is_chosen = self._reading(disjunct.indicator_var)
        checks = [check for _, check in self._checks_of(disjunct, is_always=False)]
        inner = [self._reading(one.indicator_var) for one in parts_of(disjunct, Disjunct)]
        return lambda point: max(
            (check(point) for check in (checks if is_chosen(point) else inner)), default=0.0
        )

    def _reading(self, node: Expression) -> Reading:
        return self._read(node)[0]

    def _read(self, node: Expression) -> tuple[Reading, set[str], Expression]:
        """With the names of the decisions in it, and itself, so that no id is reused."""
        if id(node) not in self._readings:
            self._readings[id(node)] = (*self._built(node), node)
        return self._readings[id(node)]

    def _built(self, node: Expression) -> tuple[Reading, set[str]]:
        if name := self._names.get(id(node)):
            is_boolean = node.is_logical_type()
            return (lambda point: point[name] > 0.5) if is_boolean else lambda p: p[name], {name}
        if type(node) in native_types or not node.is_expression_type():
            return self._leaf(node)
        found = [self._read(argument) for argument in node.args]
        parts, names = [one[0] for one in found], set[str]().union(*(one[1] for one in found))
        if isinstance(node, nodes.Expr_ifExpression):  # the side that is not taken needs no value
            return lambda point: parts[1 if parts[0](point) else 2](point), names
        if isinstance(node, nodes.ProductExpression) and any(
            not held and evaluated(factor) == 0 for _, held, factor in found
        ):
            return lambda _: 0.0, set()  # a parameter of 0 drops its term, as in Pyomo's writers
        operation = node._apply_operation
        if names and self._continuous.isdisjoint(names) and not node.is_logical_type():
            return lambda point: _as_typed(operation([part(point) for part in parts])), names
        return lambda point: operation([part(point) for part in parts]), names

    def _leaf(self, node: Expression) -> tuple[Reading, set[str]]:
        binary = getattr(node, "get_associated_binary", lambda: None)()
        if binary is not None and not node.fixed:
            value, names, _ = self._read(binary)
            return lambda point: value(point) > 0.5, names
        constant = pyo.value(node, exception=False)
        return lambda _: constant, set()
