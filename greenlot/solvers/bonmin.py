"""Bonmin's branch and bound, from CasADi's wheel. On this nonconvex model it proves nothing."""

import functools
import math
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

from greenlot.solvers.ipopt import bad_option, run_ipopt
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination

if TYPE_CHECKING:
    from greenlot.models.algebraic.program import Program
    from greenlot.solvers.cases import Outcome, Run

_OPTIONS = {
    "algorithm": "B-BB",
    "cutoff_decr": 1e-9,  # the default of 1e-5 would skip a level that is better by less
    "integer_tolerance": 1e-8,
    "max_iter": 300,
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
        from greenlot.solvers.cases import CaseSolver

        cases = CaseSolver(task)
        return cases.solve(self.runner(cases.options, task.gap))

    def runner(self, options: Mapping[str, Any], gap: float) -> "Run":
        return functools.partial(run_bonmin, options=options)


def run_bonmin(program: "Program", seconds: float, *, options: Mapping[str, Any]) -> "Outcome":
    import casadi as ca

    from greenlot.solvers.casadi_bridge import translate
    from greenlot.solvers.cases import Outcome, attempt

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
        return Outcome("failed", str(error).strip().splitlines()[-1])
    status = solver.stats()["return_status"]
    termination = _TERMINATIONS.get(status, "failed")
    point, cost = answer["x"].nonzeros(), float(answer["f"])
    if termination not in ("converged", "stopped") or not abs(cost) < 1e40:
        return Outcome(termination, status)

    # Bonmin's integers are only nearly whole. Round them, and solve for the rest once more.
    rest = program.with_integers_fixed(point)
    finished = attempt(run_ipopt, rest, math.inf)
    if finished.termination != "converged" or finished.point is None:
        return Outcome(termination, status, point, -cost)
    values = rest.solution(finished.point)
    point = [values[id(variable.source)] / variable.size for variable in program.variables]
    return Outcome(termination, status, point, finished.objective)
