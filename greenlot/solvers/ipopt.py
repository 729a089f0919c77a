"""IPOPT in process, through cyipopt when it imports and else through CasADi's wheel."""

import functools
import math
from collections.abc import Mapping, Sequence
from importlib import import_module, metadata
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from greenlot.errors import InputError
from greenlot.solvers.driving.runs import Outcome, bad_option
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination
from greenlot.text import quoted

if TYPE_CHECKING:
    from greenlot.models.algebraic.program import Program
    from greenlot.solvers.driving.casadi_bridge import Nlp

DEFAULT_OPTIONS = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    # Profit is flat in the schedule, so even a faint barrier would shift its sixth digit.
    "compl_inf_tol": 1e-16,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 1e-11,
    "max_iter": 300,
    # The start is already good, and the default barrier would push far away from it.
    "mu_init": 1e-5,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "option_file_name": "",
    "sb": "yes",
}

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


@functools.cache
def default_driver() -> str:
    try:
        import_module("cyipopt")
    except (ImportError, OSError):
        return "casadi"
    return "cyipopt"


class Ipopt:
    name = "ipopt"
    abilities = Abilities(limits=True, extensions=True, formulation="ratio")
    install = "comes with greenlot"

    def version(self) -> str | None:
        if default_driver() == "casadi":
            return f"casadi {metadata.version('casadi')}"
        cyipopt = import_module("cyipopt")
        return f"{'.'.join(map(str, cyipopt.IPOPT_VERSION))} (cyipopt {cyipopt.__version__})"

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.driving.region_search import RegionSearch

        driver = task.options.get("driver") or default_driver()
        if driver not in ("casadi", "cyipopt"):
            raise InputError(f"unknown driver {quoted(driver)}. Choose cyipopt or casadi.")
        if driver == "cyipopt" and default_driver() != "cyipopt":
            raise InputError('cyipopt is not installed. Run: pip install ".[cyipopt]"')
        cases = RegionSearch(task, driver=driver)
        options = {key: value for key, value in cases.options.items() if key != "driver"}
        options = {"print_level": 5 if task.verbose else 0} | options
        return cases.solve(functools.partial(run_ipopt, driver=driver, options=options))


def run_ipopt(
    program: "Program",
    seconds: float = math.inf,
    *,
    driver: str = "casadi",
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    from greenlot.solvers.driving.casadi_bridge import translate

    nlp = translate(program)
    if not program.variables:
        return Outcome("converged", "every decision is fixed", [], -float(nlp.f))
    settings = DEFAULT_OPTIONS | {"print_level": 0, "max_wall_time": min(seconds, 1e20)}
    through = _through_cyipopt if driver == "cyipopt" else _through_casadi
    status, point, cost = through(nlp, settings | dict(options or {}))
    if status == "Invalid_Option":
        raise bad_option("IPOPT", options or {})
    termination = _TERMINATIONS.get(status, "failed")
    if status == "Maximum_Iterations_Exceeded" and "max_iter" not in (options or {}):
        termination = "failed"  # so many iterations on so small a model mean that it is lost
    return Outcome(termination, status, point, -cost)


def _through_casadi(nlp: "Nlp", options: dict[str, Any]) -> tuple[str, list[float], float]:
    import casadi as ca

    settings = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    try:
        solver = ca.nlpsol("ipopt", "ipopt", nlp.problem, settings | {"ipopt": options})
    except (RuntimeError, NotImplementedError):
        return "Invalid_Option", [], math.nan
    answer = solver(**nlp.arguments)
    return solver.stats()["return_status"], answer["x"].nonzeros(), float(answer["f"])


def _through_cyipopt(nlp: "Nlp", options: dict[str, Any]) -> tuple[str, list[float], float]:
    import casadi as ca
    import cyipopt

    from greenlot.solvers.driving.casadi_bridge import compiled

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
