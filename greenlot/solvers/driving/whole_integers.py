"""Make a solver's integers exactly whole, and solve again for the rest."""

import dataclasses
import math
import time
from collections.abc import Sequence

from greenlot.models.algebraic.programs.program import Program
from greenlot.solvers.driving.ipopt_calls import run_ipopt
from greenlot.solvers.driving.runs import Run, RunOutcome, attempt

FINISHING_SECONDS = 0.5  # a run takes milliseconds, and without it a found plan would be lost


def finished(program: Program, point: Sequence[float], message: str) -> RunOutcome | None:
    """IPOPT from the point, with its integers rounded and held. None unless that converges."""
    if not all(map(math.isfinite, point)):
        return None
    rest = program.with_integers_fixed(point)
    found = attempt(run_ipopt, rest, FINISHING_SECONDS + len(program.variables) / 100)
    if found.termination != "converged" or found.point is None:
        return None
    values = rest.solution(found.point)
    whole = [values[id(variable.source)] / variable.size for variable in program.variables]
    return RunOutcome("converged", message, whole, found.objective)


def whole_outcomes(
    run: Run, program: Program, floor: float, seconds: float
) -> list[tuple[Program, RunOutcome]]:
    """A global solver's answers, each after its repair. Their largest bound is the program's.

    Beside a big M, an integer that is whole to the solver's tolerance can switch a row off.
    Where making it whole loses profit, the program is split on it and solved again.
    """
    deadline = time.perf_counter() + seconds
    outcome = attempt(run, program.with_floor(floor), seconds)
    if not outcome.point:
        return [(program, outcome)]
    found, loss = [outcome], math.inf
    if repaired := finished(program, outcome.point, outcome.message):
        loss = (outcome.objective or 0) - (repaired.objective or 0)
        mended = dataclasses.replace(outcome, point=repaired.point, objective=repaired.objective)
        # So small a lead comes from overstepping a limit, and must not beat the true plan.
        found = [mended] if loss < 1e-4 else [mended, outcome]
    misled = loss > 1e-5
    parts = program.split_at(outcome.point) if misled and outcome.termination == "converged" else []
    answers = []
    for part in parts:
        answers += whole_outcomes(run, part, floor, deadline - time.perf_counter())
    bounds = [answer.bound for _, answer in answers]
    bound = outcome.bound
    if bounds and bound is not None and None not in bounds:
        bound = min(bound, max(b for b in bounds if b is not None))
    answers += [(program, answer) for answer in found]
    return [(solved, dataclasses.replace(answer, bound=bound)) for solved, answer in answers]


def better(old: RunOutcome | None, new: RunOutcome | None) -> RunOutcome | None:
    if new is None or (old and (new.objective or 0) <= (old.objective or 0) + 1e-9):
        return old
    return new
