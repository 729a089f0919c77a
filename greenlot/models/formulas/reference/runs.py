"""When a production line stops and starts again, which follows from the other decisions."""

from collections.abc import Callable, Mapping

from scipy.optimize import brentq

from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import BACKLOG, CARRIED, RESTART, RUN_END
from greenlot.models.formulas.reference.evaluator import Evaluator, NoPlan

_MOST_ROUNDS = 12


def with_run_times(
    definitions: Definitions, inputs: Mapping[str, float], taken: Mapping[str, bool]
) -> Evaluator:
    if not definitions.has_production:
        return Evaluator(definitions, inputs, taken)
    stockout, length = inputs["stockout_time"], inputs["cycle_time"]
    times = {RUN_END: 0.5 * stockout, RESTART: 0.5 * (stockout + length)}

    def scope_at(changed: Mapping[str, float]) -> Evaluator:
        return Evaluator(definitions, {**inputs, **times, **changed}, taken)

    def missing_at_start(run_end: float) -> float:
        scope = scope_at({RUN_END: run_end})
        return float(scope.get(lambda: scope.stock_at(0.0) - scope.value(CARRIED)))

    def owed_at_end(restart: float) -> float:
        scope = scope_at({RESTART: restart})
        return float(scope.get(lambda: scope.stock_at(length, BACKLOG)))

    def root(short_by: Callable[[float], float], idle: float, flat_out: float) -> float:
        """Between the time at which the line never runs, and that at which it never stops."""
        if idle == flat_out:
            return idle
        most, least = short_by(idle), short_by(flat_out)
        if most < -1e-9 * abs(least):
            raise NoPlan(f"more stock is carried than is sold{scope_at({}).whereabouts(None)}.")
        if least > 1e-9 * abs(most):
            where = scope_at({}).whereabouts(None)
            raise NoPlan(f"production cannot keep up with demand{where}.")
        if most <= 0 or least >= 0:
            return idle if most <= 0 else flat_out
        known = {idle: most, flat_out: least}
        found = brentq(
            lambda time: known.get(time) or short_by(time), idle, flat_out, xtol=1e-13 * length
        )
        return float(found)

    # The two are found one after the other, unless each one's flows depend on the other.
    for _ in range(_MOST_ROUNDS):
        before = dict(times)
        times[RUN_END] = root(missing_at_start, 0.0, stockout)
        times[RESTART] = root(owed_at_end, length, stockout)
        moved = abs(times[RESTART] - before[RESTART])
        if moved <= 1e-11 * length or not definitions.run_looks_ahead:
            return scope_at({})
    raise NoPlan(f"the times of the run do not settle{scope_at({}).whereabouts(None)}.")
