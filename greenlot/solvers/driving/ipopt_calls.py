"""One IPOPT run on a program, in process, through either driver."""

import functools
import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from greenlot.models.algebraic.programs.program import Program
from greenlot.processes.interrupts import signals_not_swallowed
from greenlot.processes.native import run_in_child
from greenlot.solvers.driving.casadi_bridge import Nlp, compiled, translate
from greenlot.solvers.driving.ipopt_setup import DEFAULT_OPTIONS, casadi_solver
from greenlot.solvers.driving.runs import RunOutcome, bad_option
from greenlot.solvers.protocol import Termination

# IPOPT's return codes, by the names that CasADi reports.
_STATUSES: dict[int, tuple[str, Termination]] = {
    0: ("Solve_Succeeded", "converged"),
    1: ("Solved_To_Acceptable_Level", "converged"),
    2: ("Infeasible_Problem_Detected", "infeasible"),
    3: ("Search_Direction_Becomes_Too_Small", "failed"),
    6: ("Feasible_Point_Found", "converged"),
    -1: ("Maximum_Iterations_Exceeded", "stopped"),
    -2: ("Restoration_Failed", "failed"),
    -4: ("Maximum_CpuTime_Exceeded", "stopped"),
    -5: ("Maximum_WallTime_Exceeded", "stopped"),
    -12: ("Invalid_Option", "failed"),
}
_TERMINATIONS = dict(_STATUSES.values())


_accepted: set[str] = set()


def check_options(driver: str, options: Mapping[str, Any]) -> None:
    """Try the user's options in a child first, since IPOPT prints its complaints from C."""
    if options and (key := repr((driver, options))) not in _accepted:
        trial = functools.partial(_first_refused, driver, dict(options))
        if isinstance(refused := run_in_child(trial, 30).answer, str):
            raise bad_option("IPOPT", {refused: options[refused]})
        _accepted.add(key)


def _first_refused(driver: str, options: dict[str, Any], _seconds: float) -> str | None:
    x, none, one = ca.SX.sym("x"), np.zeros(0), np.ones(1)
    nlp = Nlp(x, x * x, ca.SX(0, 1), [], one, -one, one, none, none, False)

    def is_refused(given: dict[str, Any]) -> bool:
        return _DRIVERS[driver](nlp, DEFAULT_OPTIONS | given)[0] == "Invalid_Option"

    if not is_refused(options):
        return None
    return next((key for key in options if is_refused({key: options[key]})), next(iter(options)))


def run_ipopt(
    program: Program,
    seconds: float = math.inf,
    *,
    driver: str = "casadi",
    options: Mapping[str, Any] | None = None,
) -> RunOutcome:
    nlp = translate(program)
    if not program.variables:
        return RunOutcome("converged", "every decision is fixed", [], -float(nlp.f))
    settings = DEFAULT_OPTIONS | {"print_level": 0, "max_wall_time": min(seconds, 1e20)}
    if nlp.has_roots:
        settings["bound_relax_factor"] = 0.0
    with signals_not_swallowed():
        status, point, cost = _DRIVERS[driver](nlp, settings | dict(options or {}))
    if status == "Invalid_Option":
        raise bad_option("IPOPT", options or {})
    termination = _TERMINATIONS.get(status, "failed")
    if status == "Maximum_Iterations_Exceeded" and "max_iter" not in (options or {}):
        termination = "failed"  # so many iterations on so small a model mean that it is lost
    return RunOutcome(termination, status, point, -cost)


def _through_casadi(nlp: Nlp, options: dict[str, Any]) -> tuple[str, list[float], float]:
    try:
        solver = casadi_solver("ipopt", nlp.problem, options)
    except (RuntimeError, NotImplementedError):
        return "Invalid_Option", [], math.nan
    answer = solver(**nlp.arguments)
    return solver.stats()["return_status"], answer["x"].nonzeros(), float(answer["f"])


def _through_cyipopt(nlp: Nlp, options: dict[str, Any]) -> tuple[str, list[float], float]:
    import cyipopt

    weights, factor = ca.SX.sym("weights", len(nlp.rows)), ca.SX.sym("factor")
    jacobian = ca.jacobian(nlp.g, nlp.x)
    hessian = ca.tril(ca.hessian(factor * nlp.f + ca.dot(weights, nlp.g), nlp.x)[0])
    cost = compiled([nlp.x], ca.densify(nlp.f))
    callbacks = SimpleNamespace(
        objective=lambda x: cost(x)[0],
        gradient=compiled([nlp.x], ca.densify(ca.gradient(nlp.f, nlp.x))),
        constraints=compiled([nlp.x], ca.densify(nlp.g)),
        jacobian=compiled([nlp.x], jacobian),
        jacobianstructure=jacobian.sparsity().get_triplet,
        hessian=compiled([nlp.x, weights, factor], hessian),
        hessianstructure=hessian.sparsity().get_triplet,
    )
    sizes = len(nlp.start), len(nlp.rows)
    problem = cyipopt.Problem(*sizes, callbacks, nlp.lower, nlp.upper, nlp.row_lower, nlp.row_upper)
    for key, value in options.items():
        # cyipopt goes by the value's type, so a whole number may need a second try as a float.
        for typed in (value, float(value)) if isinstance(value, int) else (value,):
            try:
                problem.add_option(key, typed)
                break
            except (TypeError, OverflowError):
                continue
        else:
            return "Invalid_Option", [], math.nan
    point, answer = problem.solve(nlp.start)
    name, _ = _STATUSES.get(answer["status"], (answer["status_msg"].decode(), "failed"))
    return name, point.tolist(), float(answer["obj_val"])


_DRIVERS = {"casadi": _through_casadi, "cyipopt": _through_cyipopt}
