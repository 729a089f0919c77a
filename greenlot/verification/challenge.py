"""Plans that might beat a bound. The reference evaluator scores them, and no prover finds them."""

import contextlib
import math
from dataclasses import replace

from greenlot.deadline import OutOfTime, ending_within
from greenlot.models.item import definitions_of, numbers_of
from greenlot.models.terms.plan_axes import axes_of, inputs_at
from greenlot.models.terms.scouting import scouting_of
from greenlot.problems.exploring import Axis, Explorer, Found, Point, Trial
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import claim_at
from greenlot.verification.recompute import Checked, recompute

FOUND_BY_CHALLENGE = "found while the bound was challenged"
_LEAST_SECONDS = 0.7  # even past the time limit


def witnesses(job: Job, best: Checked | None) -> list[Checked]:
    """The best of them, if any keeps every limit. For the built-in model, `exact` has found it."""
    if job.is_built_in:
        return []
    found: list[Checked] = []
    with contextlib.suppress(OutOfTime), ending_within(max(job.overtime(), _LEAST_SECONDS)):
        if job.edited is None:
            scouting = scouting_of(definitions_of(job.item))
            top = _best_feasible(scouting.explorer, best, 0, scouting.rounds // 2)
            found = [recompute(job, claim_at(top.found.inputs))] if top else []
        elif top_checked := _best_feasible(_edited_explorer(job, best), best, 6, 2):
            found = [top_checked.found]
    return [replace(one, claim=replace(one.claim, message=FOUND_BY_CHALLENGE)) for one in found]


def _best_feasible(
    explorer: Explorer[Found], best: Checked | None, scattered: int, rounds: int
) -> Trial[Found] | None:
    """The ends, levels and thresholds about the plan, a scatter, and a climb from a rival."""
    point = None
    with contextlib.suppress(OutOfTime):
        if best and best.plan:
            point = explorer.point_at({**best.plan.to_dict(), **best.claim.variables})
            explorer.vary(point)
            explorer.mend(best.objective + 1e-6 * abs(best.objective))
        if scattered:
            explorer.scatter(scattered)
        if rival := next((trial for trial in explorer.trials if trial.point != point), None):
            explorer.climb(rival, rounds, 0.1)
    feasible = [trial for trial in explorer.trials if trial.is_feasible]
    return max(feasible, key=lambda trial: trial.objective, default=None)


def _edited_explorer(job: Job, best: Checked | None) -> Explorer[Checked]:
    from greenlot.models.algebraic.editing.as_terms import users_variables

    item, snapshot = job.item, job.snapshot
    axes = axes_of(definitions_of(item))
    usual = snapshot.initial | dict(best.claim.variables if best else {})
    axes += [Axis.about(v, usual[v.name]) for v in users_variables(snapshot)]

    def attempt(point: Point) -> Trial[Checked] | None:
        inputs = inputs_at(point, numbers_of(item))
        for variable in snapshot.user_variables:
            if id(variable) in snapshot.chosen_values:
                source, value = snapshot.chosen_values[id(variable)]
                inputs[variable.name] = float(inputs.get(source.name) == value)
        checked = recompute(job, claim_at(inputs))
        if checked.plan is None or not math.isfinite(checked.objective + checked.violation):
            return None
        return Trial(point, checked.objective, checked.violation, checked)

    return Explorer(axes, attempt)
