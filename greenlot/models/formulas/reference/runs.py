"""When a production line stops and starts again, which follows from the other decisions."""

from collections.abc import Callable, Mapping
from functools import cache

from scipy.optimize import brentq

from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import BACKLOG, RESTART, RUN_END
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

    def missing(run_end: float) -> float:
        scope = scope_at({RUN_END: run_end})
        return float(scope.get(scope.missing_after_run))

    def owed_at_end(restart: float) -> float:
        scope = scope_at({RESTART: restart})
        return float(scope.get(lambda: scope.stock_at(length, BACKLOG)))

    def root(short_by: Callable[[float], float], idle: float, flat_out: float) -> float:
        """Between the time at which the line never runs, and that at which it never stops."""
        if idle == flat_out:
            return idle
        short_by = cache(short_by)
        most, least = short_by(idle), short_by(flat_out)
        if most < -1e-9 * abs(least):
            raise NoPlan(f"more stock is carried than is sold{scope_at({}).whereabouts(None)}.")
        if most <= 0:
            return idle
        if least > 1e-9 * abs(most):
            where = scope_at({}).whereabouts(None)
            raise NoPlan(f"production cannot keep up with demand{where}.")
        if least >= 0:
            return flat_out
        found = brentq(short_by, idle, flat_out, xtol=1e-13 * length)
        # Where production depends on the length of the run, that may be a jump and no root.
        if abs(short_by(found)) > 1e-6 * min(most, -least) + 1e-11 * (most - least):
            raise NoPlan(f"no length of run meets the demand{scope_at({}).whereabouts(None)}.")
        return float(found)

    # The two are found one after the other, unless each one's flows depend on the other.
    for _ in range(_MOST_ROUNDS):
        before = dict(times)
        times[RUN_END] = root(missing, 0.0, stockout)
        times[RESTART] = root(owed_at_end, length, stockout)
        moved = abs(times[RESTART] - before[RESTART])
        if moved <= 1e-11 * length or not definitions.run_looks_ahead:
            return scope_at({})
    raise NoPlan(f"the times of the run do not settle{scope_at({}).whereabouts(None)}.")
