"""SCIP, the general global solver, through Pyomo's scip_direct."""

import functools
import math
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

from greenlot.errors import UnsupportedError
from greenlot.processes.silence import without_pyomo_pipes
from greenlot.solvers.driving.runs import Outcome, Run, bad_option
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination

if TYPE_CHECKING:
    from greenlot.models.algebraic.program import Program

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
    install = 'pip install ".[scip]" in the checkout, or pip install pyscipopt'

    def version(self) -> str | None:
        try:
            return f"PySCIPOpt {metadata.version('pyscipopt')}"
        except metadata.PackageNotFoundError:
            return None

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.driving.region_search import RegionSearch

        cases = RegionSearch(task, is_global=True)
        return cases.solve(self.runner(cases.options, task.gap))

    def runner(self, options: Mapping[str, Any], gap: float) -> Run:
        return functools.partial(run_scip, options=options, gap=gap)


def run_scip(
    program: "Program",
    seconds: float,
    *,
    options: Mapping[str, Any],
    gap: float = 1e-6,
) -> Outcome:
    from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

    from greenlot.models.algebraic.program import as_pyomo

    model, symbols = as_pyomo(program)
    solver = ScipDirect()
    try:
        with without_pyomo_pipes():
            results = solver.solve(
                model,
                time_limit=min(seconds, 1e9),
                rel_gap=gap / 2,  # leaves room for the recomputed profit to be a little lower
                solver_options=DEFAULT_OPTIONS | dict(options),
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
    except NotImplementedError as error:
        raise UnsupportedError(f"SCIP cannot take an expression of the model: {error}") from None
    except Exception as error:  # PySCIPOpt raises a bare Exception for numerical trouble
        if options and isinstance(error, LookupError | TypeError | ValueError):
            raise bad_option("SCIP", options) from None
        return Outcome("failed", str(error))
    status = solver._solver_model.getStatus()
    termination = _TERMINATIONS.get(status, "stopped" if status.endswith("limit") else "failed")
    if status == "userinterrupt":
        raise KeyboardInterrupt
    bound = -math.inf if status == "infeasible" else results.objective_bound
    if results.incumbent_objective is None:
        return Outcome(termination, status, bound=bound)
    found = results.solution_loader.get_vars()
    point = [found.get(symbol, symbol.value) for symbol in symbols]
    return Outcome(termination, status, point, results.incumbent_objective, bound)
