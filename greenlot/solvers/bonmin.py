"""Bonmin's branch and bound, from CasADi's wheel. On this nonconvex model it proves nothing."""

import functools
import math
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

from greenlot.solvers.driving.runs import Outcome, Run, attempt, bad_option
from greenlot.solvers.ipopt import DEFAULT_OPTIONS as IPOPT_OPTIONS
from greenlot.solvers.ipopt import run_ipopt
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination

if TYPE_CHECKING:
    from greenlot.models.algebraic.program import Program

_OPTIONS = {
    "algorithm": "B-BB",
    "cutoff_decr": 1e-9,  # the default of 1e-5 would skip a level that is better by less
    "integer_tolerance": 1e-8,
    "nlp_failure_behavior": "fathom",
    "mu_strategy": "monotone",
    **{key: IPOPT_OPTIONS[key] for key in ("max_iter", "mu_init", "bound_push", "bound_frac")},
    "sb": "yes",
}
_TERMINATIONS: dict[str, Termination] = {
    "SUCCESS": "converged",
    "INFEASIBLE": "infeasible",
    "LIMIT_EXCEEDED": "stopped",
}


class Bonmin:
    name = "bonmin"
    abilities = Abilities(
        limits=True, extensions=True, integers=True, formulation="ratio", levels="minlp"
    )
    install = "comes with greenlot"

    def version(self) -> str | None:
        import casadi as ca

        return f"casadi {metadata.version('casadi')}" if ca.has_nlpsol("bonmin") else None

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.driving.region_search import RegionSearch

        cases = RegionSearch(task)
        return cases.solve(self.runner(cases.options, task.gap))

    def runner(self, options: Mapping[str, Any], gap: float) -> Run:
        return functools.partial(run_bonmin, options=options)


def run_bonmin(program: "Program", seconds: float, *, options: Mapping[str, Any]) -> Outcome:
    import casadi as ca

    from greenlot.solvers.driving.casadi_bridge import translate

    if not program.variables:
        return run_ipopt(program)
    nlp = translate(program)
    settings = {
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "calc_multipliers": False,
        "discrete": [variable.integer for variable in program.variables],
        "bonmin": _OPTIONS | {"time_limit": min(seconds, 1e9)} | dict(options),
    }
    try:
        solver = ca.nlpsol("bonmin", "bonmin", nlp.problem, settings)
        answer = solver(**nlp.arguments)
    except (RuntimeError, NotImplementedError) as error:
        if options and "option" in str(error).lower():
            raise bad_option("Bonmin", options) from None
        return _finished(program, Outcome("failed", "Bonmin stopped with an error"))
    status = solver.stats()["return_status"]
    termination = _TERMINATIONS.get(status, "failed")
    point, cost = answer["x"].nonzeros(), float(answer["f"])
    if termination in ("converged", "stopped") and abs(cost) < 1e40:
        return _finished(program, Outcome(termination, status, point, -cost))
    found = Outcome(termination, status)
    return found if termination == "stopped" else _finished(program, found)


def _finished(program: "Program", found: Outcome) -> Outcome:
    """Make the integers exactly whole and solve for the rest.

    Bonmin cannot be given an incumbent, and a node can lose its way. So the start's own integers
    are tried as well.
    """

    start = [variable.start / variable.size for variable in program.variables]
    tries: list[tuple[str, Sequence[float]]] = [
        (f"{found.message}, but the start's integers did better", start)
    ]
    if found.point is not None:
        pairs = zip(program.variables, found.point, start, strict=True)
        afresh = [theirs if variable.integer else ours for variable, theirs, ours in pairs]
        tries = [(found.message, found.point), (found.message, afresh), *tries]
    best, to_beat = found, -math.inf
    for message, point in tries:
        rest = program.with_integers_fixed(point)
        finished = attempt(run_ipopt, rest, math.inf)
        objective = finished.objective or 0.0
        if (
            finished.termination == "converged"
            and finished.point is not None
            and objective > to_beat
        ):
            values = rest.solution(finished.point)
            whole = [values[id(variable.source)] / variable.size for variable in program.variables]
            termination: Termination = "stopped" if found.termination == "stopped" else "converged"
            best, to_beat = Outcome(termination, message, whole, objective), objective + 1e-9
    return best
