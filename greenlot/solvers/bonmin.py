"""Bonmin's branch and bound, from CasADi's wheel. On this nonconvex model it proves nothing."""

import dataclasses
import functools
import time
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

from greenlot.processes.isolation import Lost
from greenlot.processes.native import run_in_child
from greenlot.solvers.driving.runs import Run, RunOutcome, bad_option, blamed_options, lost_outcome
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination

if TYPE_CHECKING:
    from greenlot.models.algebraic.programs.program import Program

_OPTIONS = {
    "algorithm": "B-BB",
    "cutoff_decr": 1e-9,  # the default of 1e-5 would skip a level that is better by less
    "integer_tolerance": 1e-8,
    "nlp_failure_behavior": "fathom",
    "heuristic_dive_MIP_fractional": "no",  # it can loop without end, past any time limit
    "mu_strategy": "monotone",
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

        search = RegionSearch(task)
        return search.solve(self.runner(search.options, task.gap, task.verbose))

    def runner(self, options: Mapping[str, Any], gap: float, verbose: bool = False) -> Run:
        return functools.partial(run_bonmin, options=options, verbose=verbose)


def run_bonmin(
    program: "Program", seconds: float, *, options: Mapping[str, Any], verbose: bool = False
) -> RunOutcome:
    import casadi as ca

    from greenlot.solvers.driving.casadi_bridge import translate
    from greenlot.solvers.driving.ipopt_calls import run_ipopt
    from greenlot.solvers.driving.ipopt_setup import SHARED_WITH_BONMIN

    if not program.variables:
        return run_ipopt(program)
    deadline, nlp = time.perf_counter() + seconds, translate(program)
    ours = _OPTIONS | SHARED_WITH_BONMIN
    if nlp.has_roots:
        ours["bound_relax_factor"] = 0.0
    function = ca.Function("nlp", [nlp.x, ca.SX(0, 1)], [nlp.f, nlp.g], ["x", "p"], ["f", "g"])
    discrete = [variable.integer for variable in program.variables]
    call = functools.partial(_call, function, nlp.arguments, discrete, ours | dict(options))
    # In an empty folder, because Bonmin reads any bonmin.opt that it finds.
    answer, log = run_in_child(call, seconds, verbose=verbose, in_empty_folder=True)
    found = lost_outcome(answer) if isinstance(answer, Lost) else answer
    if found.termination == "failed" and (blamed := blamed_options(options, log)):
        raise bad_option("Bonmin", blamed)
    return _finished(program, found, deadline)


def _call(
    function: Any,
    arguments: Mapping[str, Any],
    discrete: list[bool],
    options: dict[str, Any],
    seconds: float,
) -> RunOutcome:
    from greenlot.solvers.driving.ipopt_setup import casadi_solver

    options = {"time_limit": min(seconds, 1e9)} | options
    try:
        solver = casadi_solver(
            "bonmin", function, options, discrete=discrete, calc_multipliers=False
        )
        answer = solver(**arguments)
    except (RuntimeError, NotImplementedError) as error:
        print(error)  # the log is searched for a complaint about an option
        return RunOutcome("failed", "Bonmin stopped with an error")
    status = solver.stats()["return_status"]
    termination, cost = _TERMINATIONS.get(status, "failed"), float(answer["f"])
    if termination in ("converged", "stopped") and abs(cost) < 1e40:
        return RunOutcome(termination, status, answer["x"].nonzeros(), -cost)
    return RunOutcome(termination, status)


def _finished(program: "Program", found: RunOutcome, deadline: float) -> RunOutcome:
    """Bonmin cannot be given an incumbent, and a node can lose its way.

    So the start's own integers are tried beside Bonmin's.
    """
    from greenlot.solvers.driving.whole_integers import better, finished

    best, start = None, program.start
    if found.point is not None:
        best = finished(program, found.point, found.message)
        pairs = zip(program.variables, found.point, start, strict=True)
        afresh = [theirs if variable.integer else ours for variable, theirs, ours in pairs]
        if best is None or time.perf_counter() < deadline:
            best = better(best, finished(program, afresh, found.message))
    if best is None or time.perf_counter() < deadline:
        message = f"{found.message}, but the start's integers did better"
        best = better(best, finished(program, start, message))
    if best and found.termination == "stopped":
        return dataclasses.replace(best, termination="stopped")
    return best or found
