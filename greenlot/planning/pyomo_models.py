"""Prove a user's own Pyomo model, recheck the point on it, and challenge the bound."""

import contextlib
import math
import time
from typing import Literal, NamedTuple

from greenlot.deadline import OutOfTime, ending_within
from greenlot.expressions.variables import Variable
from greenlot.models.algebraic.aliases import Block, Var
from greenlot.models.algebraic.whole_model import whole_model
from greenlot.problems.exploring import Axis
from greenlot.problems.problem import Problem
from greenlot.solvers.interval.search import MOST_WORK, Proof, prove
from greenlot.text import listed
from greenlot.verification.pyomo_points import Scorer
from greenlot.verification.status import is_beaten

Ending = Literal["optimal", "infeasible", "maxTimeLimit", "maxIterations", "internalSolverError"]
_TOLERATED = 4e-7  # the share by which rows are eased before a model is called infeasible
_CHALLENGE_SECONDS = 0.7  # even past the time limit
_VOID = (
    "A point beats the bound, so the bound is void and nothing is proven. This is a fault in "
    "greenlot, not in your model. Please report it."
)


class Answer(NamedTuple):
    """`objective` and `bound` are in the model's own sense. `ending` is Pyomo's word."""

    ending: Ending
    message: str
    is_maximised: bool
    bound: float
    objective: float | None = None
    values: tuple[tuple[Var, float], ...] = ()


def proven(model: Block, seconds: float, gap: float, absolute_gap: float) -> Answer:
    """Without a time limit, the search ends after a fixed amount of work."""
    deadline = time.perf_counter() + seconds
    whole = whole_model(model)
    scorer, problem = Scorer(model, whole), Problem.of(whole.region)

    def searched(problem: Problem) -> Proof:
        left, work = deadline - time.perf_counter(), MOST_WORK if seconds == math.inf else math.inf
        return prove(
            problem, floor=-math.inf, gap=gap, least_gap=absolute_gap, seconds=left, most_work=work
        )

    proof = searched(problem)
    if proof.bound == -math.inf:
        proof = searched(problem.mapped(lambda region: region.eased(_TOLERATED)))
    is_late, best, bound = time.perf_counter() > deadline, None, proof.bound
    if proof.best:
        point = {v.name: _allowed(v, proof.best.outputs[v.name]) for _, v in whole.decisions}
        best = scorer.landed(point, proof.best.objective)
    left = max(deadline - time.perf_counter(), _CHALLENGE_SECONDS)
    with contextlib.suppress(OutOfTime), ending_within(left):
        rival = scorer.witness(best.point if best else None)
        if rival and (
            best is None or rival.objective > best.objective + 1e-9 * abs(best.objective)
        ):
            best = rival

    ending: Ending = "maxTimeLimit" if is_late else "maxIterations"
    if best and is_beaten(bound + absolute_gap / 2, best.objective):
        ending, message, bound = "internalSolverError", _VOID, math.inf
    elif bound == -math.inf:
        ending, message = "infeasible", "No point keeps all the constraints."
    elif best and bound <= best.objective + max(gap * abs(best.objective), absolute_gap):
        ending, message = "optimal", f"Proven after {proof.boxes:,} boxes."
    else:
        message = _why_open(proof, is_late)
    if best is None:
        return Answer(ending, message, whole.sign > 0, whole.sign * bound)
    values = tuple((source, best.point[v.name]) for source, v in whole.decisions)
    bound, objective = whole.sign * max(bound, best.objective), whole.sign * best.objective
    return Answer(ending, message, whole.sign > 0, bound, objective, values)


def _allowed(variable: Variable, value: float) -> float:
    return Axis.about(variable, value).nearest(value)


def _why_open(proof: Proof, is_late: bool) -> str:
    if proof.open_part is None:
        return (
            "Pyomo's own evaluation does not bear out the best point, which rests on a step or "
            "where an expression has no value. The bound holds."
        )
    ranges = proof.open_part.ranges.items()
    if endless := [name for name, (low, high) in ranges if high - low == math.inf]:
        return (
            "The proof is open where a range has no end, and there may be no finite optimum. "
            f"Give bounds to {listed(endless)}."
        )
    if is_late:
        return "The proof ran out of time. Allow more, or give the variables tighter bounds."
    if proof.is_stuck:
        return "The proof is open beside a pole or a step. Keep the variables away from it."
    return "The proof used up its default effort. Give a timelimit to let it run for that long."
