"""Plans tried by the reference evaluator: for scales, for starts, and to challenge a bound."""

import math
from collections.abc import Mapping
from functools import cached_property
from weakref import WeakKeyDictionary

from greenlot.errors import InputError
from greenlot.models.buying_rules import covering_orders
from greenlot.models.excess import limit_excess
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.reference.evaluator import Evaluator, NoPlan
from greenlot.models.formulas.reference.outcome import Outcome, excess_of, need_of, outcome_of
from greenlot.models.formulas.reference.runs import with_run_times
from greenlot.models.formulas.scope import Undefined
from greenlot.models.formulas.tree import Node
from greenlot.models.terms.decision_terms import Typical
from greenlot.models.terms.plan_axes import axes_of, inputs_at
from greenlot.problems.exploring import Explorer, Point, Trial

_HORIZON = 10.0  # typical cycles, where no limit ends the cycle
_FIX = "Narrow the limits or the decisions' ranges, or guard it with an if."


class Scouting:
    """It refuses a model whose formulas have no value at a plan that is otherwise allowed.

    `near` is the best plan of a model that differs only in its numbers, which spares the climb.
    """

    def __init__(self, model: Definitions, near: Mapping[str, float] | None = None) -> None:
        self.model, self.explorer = model, Explorer(axes_of(model), self._attempt)
        # Finding when a line stops takes about ten evaluations of each plan.
        scattered, self.rounds = (9, 3) if model.has_production else (18, 5)
        if not model.is_steady and model.numbers.max_cycle == math.inf:
            near = None  # the horizon must not depend on another row
        known = self.explorer.tried(self.explorer.point_at(near)) if near else None
        if known and known.is_feasible:
            self.explorer.scatter(scattered // 3)
            self._refuse_poles()
        else:
            self._explore(scattered)
        self.trials = self.explorer.trials  # a challenge adds more to the explorer's own

    def _explore(self, scattered: int) -> None:
        self.explorer.scatter(scattered)
        if trials := self.explorer.trials:
            self.explorer.climb(trials[0], self.rounds)
            self.explorer.vary(self.explorer.trials[0].point)
            self._refuse_poles()

    @cached_property
    def best(self) -> Outcome | None:
        return next((trial.found for trial in self.trials), None)

    @cached_property
    def sizes(self) -> Typical:
        if self.best is None:
            guess = {axis.variable.name: axis.drawn(0.5) for axis in self.explorer.axes}
            return Typical(guess["price"] or 1.0, guess["cycle_time"] or 1.0, 1.0)
        fields = self.best.fields
        return Typical(fields.price or 1.0, fields.cycle_time, abs(fields.order_quantity) or 1.0)

    @property
    def horizon(self) -> float:
        """The longest cycle that is searched where integrals are needed."""
        longest = float(self.model.numbers.max_cycle)
        return longest if longest < math.inf else _HORIZON * self.sizes.time

    def _attempt(self, point: Point) -> Trial[Outcome] | None:
        inputs = inputs_at(point, self.model.numbers)
        if not inputs["cycle_time"] > 0:
            return None
        try:
            if self.model.orders_freely:
                inputs["order_quantity"] = self._covering(inputs)
            outcome = outcome_of(self.model, inputs, inputs.get("order_quantity"))
        except (NoPlan, OverflowError):
            return None
        except Undefined as error:
            # No one chose these ends, and a power of the price has no value at the first.
            is_at_0 = inputs["stockout_time"] == 0 or (self.model.has_price and not inputs["price"])
            if is_at_0 or self._is_ruled_out(inputs):
                return None
            raise InputError(f"{error}\n{_FIX}") from None
        return Trial(point, outcome.fields.profit_rate, max(outcome.excess.values()), outcome)

    def _covering(self, inputs: dict[str, float]) -> float:
        """The least allowed order that covers the need, which may itself depend on the order."""
        model, order = self.model, 1.0
        for _ in range(4 if model.cycle_needs_order else 1):
            need = need_of(model, inputs | {"order_quantity": order})
            order = covering_orders(need, model.numbers, model.lists)[0]
        return order

    def _is_ruled_out(self, inputs: dict[str, float]) -> bool:
        """By any limit or constraint that does have a value there."""
        model, length = self.model, inputs["cycle_time"]
        if inputs["stockout_time"] < model.numbers.min_fill_rate * length * (1 - 1e-9):
            return True
        try:
            scope = with_run_times(model, inputs, {})
        except (InputError, OverflowError):
            scope = Evaluator(model, inputs | {"the run_end": 0.0, "the restart": length})

        def is_broken(name: str) -> bool:
            if name in model.constraints:
                return max(map(excess_of, scope.relations(name))) > 1e-9
            fields = scope.accounts_of(()).fields(
                inputs["price"], inputs["green_level"], scope.order()
            )
            limits = [limit for limit in model.limits if limit != "max_emissions"]
            return any(by > 1e-9 for by in limit_excess(model.numbers, fields, limits).values())

        for name in (*model.constraints, "the limits"):
            try:
                if scope.get(lambda: is_broken(name)):  # noqa: B023
                    return True
            except Undefined:
                continue
            except (NoPlan, OverflowError):
                return True
        return False

    def _refuse_poles(self) -> None:
        """A divisor that changes its sign between two allowed plans may pass through 0."""
        first: dict[Node, Trial[Outcome]] = {}
        examined = set()
        for trial in (trial for trial in self.explorer.trials if trial.is_feasible):
            for node, divisor in trial.found.scope.divisors.items():
                other = first.setdefault(node, trial)
                if divisor * other.found.scope.divisors[node] < 0 and node not in examined:
                    examined.add(node)
                    if self._passes_through_0(node, trial, other):
                        raise node.error(f"this divides by 0 at an allowed plan. {_FIX}")

    def _passes_through_0(self, node: Node, one: Trial[Outcome], other: Trial[Outcome]) -> bool:
        def divisor(trial: Trial[Outcome]) -> float:
            return trial.found.scope.divisors.get(node, math.nan)

        apart = abs(divisor(one) - divisor(other))
        for _ in range(20):
            halfway = {
                name: axis.nearest((one.point[name] + other.point[name]) / 2)
                for axis in self.explorer.axes
                for name in [axis.variable.name]
            }
            middle = self._attempt(halfway)
            if middle is None or not middle.is_feasible:
                return False
            one, other = (middle, other) if divisor(middle) * divisor(one) > 0 else (one, middle)
        return abs(divisor(one) - divisor(other)) < 1e-4 * apart


_scouted: WeakKeyDictionary[Definitions, Scouting] = WeakKeyDictionary()


def scouting_of(model: Definitions, near: Mapping[str, float] | None = None) -> Scouting:
    if model not in _scouted:
        _scouted.clear()  # one is in use at a time, and it holds its own key
        _scouted[model] = Scouting(model, near)
    return _scouted[model]
