"""SCIP, the general global solver, through Pyomo's scip_direct."""

import functools
import math
import time
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

from greenlot.errors import UnsupportedError
from greenlot.models.algebraic.aliases import Block
from greenlot.processes.isolation import Lost
from greenlot.processes.native import run_in_child
from greenlot.solvers.driving.runs import Run, RunOutcome, bad_option, lost_outcome
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination

if TYPE_CHECKING:
    from greenlot.models.algebraic.programs.program import Program

DEFAULT_OPTIONS = {
    # At SCIP's default of 1e-6, its objective drifts above the true profit by more than the gap.
    "numerics/feastol": 1e-7,
    # With either of these two left on, SCIP cuts off the optimum of some items.
    "presolving/donotaggr": True,
    "nlhdlr/perspective/enabled": False,
    # With so few variables, tightening their bounds at every node is cheap and closes far sooner.
    "propagating/obbt/freq": 1,
    "propagating/obbt/itlimitfactor": -1.0,
    "heuristics/multistart/freq": -1,
}
_TERMINATIONS: dict[str, Termination] = {
    "optimal": "converged",
    "gaplimit": "converged",
    "infeasible": "infeasible",
}


class Scip:
    name = "scip"
    abilities = Abilities(
        limits=True, extensions=True, integers=True, proves_global=True, formulation="loss"
    )
    install = "pip install pyscipopt"

    def version(self) -> str | None:
        try:
            return f"PySCIPOpt {metadata.version('pyscipopt')}"
        except metadata.PackageNotFoundError:
            return None

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.driving.region_search import RegionSearch

        search = RegionSearch(task, is_global=True)
        return search.solve(self.runner(search.options, task.gap, task.verbose))

    def runner(self, options: Mapping[str, Any], gap: float, verbose: bool = False) -> Run:
        return functools.partial(run_scip, options=options, gap=gap, verbose=verbose)


def run_scip(
    program: "Program",
    seconds: float,
    *,
    options: Mapping[str, Any],
    gap: float = 1e-6,
    verbose: bool = False,
) -> RunOutcome:
    from greenlot.models.algebraic.programs.flat_model import as_pyomo
    from greenlot.solvers.driving.casadi_bridge import translate

    translate(program)  # SCIP takes no function that CasADi does not, and this names the row
    call = functools.partial(_call, as_pyomo(program), dict(options), gap)
    answer = run_in_child(call, seconds, verbose=verbose).answer
    return lost_outcome(answer) if isinstance(answer, Lost) else answer


def _call(model: Block, options: dict[str, Any], gap: float, seconds: float) -> RunOutcome:
    deadline = time.perf_counter() + seconds

    import pyscipopt
    from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

    from greenlot.models.algebraic.programs.flat_model import variables_of
    from greenlot.models.algebraic.pyomo_logs import leave_output_uncaptured

    for key, value in options.items():
        try:
            pyscipopt.Model().setParam(key, value)
        except (LookupError, TypeError, ValueError):
            raise bad_option("SCIP", {key: value}) from None
    leave_output_uncaptured()
    solver = ScipDirect()
    try:
        results = solver.solve(
            model,
            time_limit=min(max(deadline - time.perf_counter(), 0.01), 1e9),
            rel_gap=gap / 2,  # leaves room for the recomputed profit to be a little lower
            solver_options=DEFAULT_OPTIONS | options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    except NotImplementedError as error:
        raise UnsupportedError(f"SCIP cannot take an expression of the model: {error}") from None
    except Exception as error:  # PySCIPOpt raises a bare Exception for numerical trouble
        return RunOutcome("failed", str(error))
    status = solver._solver_model.getStatus()
    termination = _TERMINATIONS.get(status, "stopped" if status.endswith("limit") else "failed")
    bound = -math.inf if status == "infeasible" else results.objective_bound
    if results.incumbent_objective is None:
        return RunOutcome(termination, status, bound=bound)
    found = results.solution_loader.get_vars()
    point = [found.get(symbol, symbol.value) for symbol in variables_of(model)]
    return RunOutcome(termination, status, point, results.incumbent_objective, bound)
