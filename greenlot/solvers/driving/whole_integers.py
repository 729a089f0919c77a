"""Make a solver's integers exactly whole, and solve again for the rest."""

import math
from collections.abc import Sequence

from greenlot.models.algebraic.program import Program
from greenlot.solvers.driving.ipopt_calls import run_ipopt
from greenlot.solvers.driving.runs import Outcome, attempt

FINISHING_SECONDS = 0.5  # a run takes milliseconds, and without it a found plan would be lost


def finished(program: Program, point: Sequence[float], message: str) -> Outcome | None:
    """IPOPT from the point, with its integers rounded and held. None unless that converges."""
    if not all(map(math.isfinite, point)):
        return None
    rest = program.with_integers_fixed(point)
    found = attempt(run_ipopt, rest, FINISHING_SECONDS + len(program.variables) / 100)
    if found.termination != "converged" or found.point is None:
        return None
    values = rest.solution(found.point)
    whole = [values[id(variable.source)] / variable.size for variable in program.variables]
    return Outcome("converged", message, whole, found.objective)


def better(old: Outcome | None, new: Outcome | None) -> Outcome | None:
    if new is None or (old and (new.objective or 0) <= (old.objective or 0) + 1e-9):
        return old
    return new
