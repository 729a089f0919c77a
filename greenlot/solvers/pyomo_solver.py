"""`pyomo:NAME`: any solver that Pyomo's SolverFactory reaches, run in a child process."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from greenlot.errors import UnsupportedError
from greenlot.processes.isolation import Lost
from greenlot.processes.native import run_in_child
from greenlot.solvers.driving import pyomo_calls
from greenlot.solvers.driving.runs import Run, RunOutcome, bad_option, blamed_options, lost_outcome
from greenlot.solvers.ipopt import Ipopt
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination
from greenlot.solvers.scip import DEFAULT_OPTIONS as SCIP_OPTIONS
from greenlot.text import suggestion

if TYPE_CHECKING:
    from greenlot.models.algebraic.programs.program import Program


class _Known(NamedTuple):
    install: str
    integers: bool = True
    proves_global: bool = False
    formulation: str = "ratio"
    time_option: str | None = None  # for solvers that Pyomo would otherwise kill at the limit
    options: Mapping[str, Any] = {}
    gap_option: str | None = None


_TIGHT = {"tol": 1e-10, "constr_viol_tol": 1e-9, "mu_init": 1e-5}
_IPOPT = _Known("put an ipopt executable on PATH (conda or idaes-pse)", False, options=_TIGHT)
_POUNCE = _Known('pip install ".[pounce]" in the checkout', False, options=_TIGHT)
_MAINGO = {"epsilonA": 1e-9, "deltaEq": 1e-8, "deltaIneq": 1e-8, "writeResultFile": 0}
_GUROBI = {"FeasibilityTol": 1e-8, "MIPGapAbs": 0.0}
_XPRESS = {"feastol": 1e-8, "mipabsstop": 0.0}
_SCIP = _Known("install SCIP", True, True, "loss", options=SCIP_OPTIONS, gap_option="limits/gap")

# A name that is not listed is taken to handle integers and to prove nothing.
KNOWN = {
    "ipopt": _IPOPT._replace(time_option="max_cpu_time"),
    "ipopt_v2": _IPOPT,
    "appsi_ipopt": _IPOPT,
    "cyipopt": _Known('pip install ".[cyipopt]" in the checkout', False),
    "multistart": _IPOPT._replace(options={}),
    "pounce": _POUNCE._replace(time_option="max_wall_time"),
    "pounce_v2": _POUNCE,
    "appsi_maingo": _Known(
        'pip install ".[maingo]" in the checkout', True, True, "loss", None, _MAINGO, "epsilonR"
    ),
    "baron": _Known("install and license BARON", True, True, "loss", "MaxTime", gap_option="EpsR"),
    "gurobi_direct_minlp": _Known(
        "pip install gurobipy", True, True, "loss", None, _GUROBI, "MIPGap"
    ),
    "xpress_direct_v2": _Known(
        'pip install ".[xpress]" in the checkout', True, True, "loss", None, _XPRESS, "miprelstop"
    ),
    "couenne": _Known("put a couenne executable on PATH", True, True, "loss"),
    "scip": _SCIP._replace(time_option="limits/time"),
    "scip_direct": _SCIP,
}
LISTED = ("ipopt", "pounce", "appsi_maingo", "baron", "gurobi_direct_minlp", "xpress")
_ALIASES = {"maingo": "appsi_maingo", "xpress": "xpress_direct_v2"}
_LINEAR_FAMILIES = ("highs", "gurobi", "cbc", "glpk", "cplex", "mosek", "cuopt", "xpress")
_NONLINEAR_DRIVERS = {"gurobi": "pyomo:gurobi_direct_minlp", "xpress": "pyomo:xpress"}
_TERMINATIONS: dict[str, Termination] = {
    "optimal": "converged",
    "locallyOptimal": "converged",
    "globallyOptimal": "converged",
    "infeasible": "infeasible",
    "feasible": "stopped",
    "maxTimeLimit": "stopped",
    "maxIterations": "stopped",
    "maxEvaluations": "stopped",
}


class PyomoSolver:
    def __init__(self, target: str) -> None:
        self.name = f"pyomo:{target}"
        self._target = _ALIASES.get(target, target)
        family = target.removeprefix("appsi_").split("_")[0]
        if family in _LINEAR_FAMILIES and self._target not in KNOWN:
            instead = _NONLINEAR_DRIVERS.get(family, "ipopt, bonmin or scip")
            raise UnsupportedError(
                f"{self.name} takes only linear and quadratic models, so it cannot take this "
                f"one. Use {instead}."
            )
        self._known = KNOWN.get(self._target, _Known(""))
        self.abilities = Abilities(
            limits=True,
            extensions=True,
            integers=self._known.integers,
            proves_global=self._known.proves_global,
            formulation=self._known.formulation,
        )

    @property
    def install(self) -> str:
        import pyomo.environ as pyo

        names = [*pyo.SolverFactory, *KNOWN]
        hint = "" if self._target in names else suggestion(self._target, names)
        return self._known.install or f"install it where Pyomo can find it.{hint}".rstrip(".")

    def version(self) -> str | None:
        found = run_in_child(pyomo_calls.Plugin.named(self._target).version, 30).answer
        return None if isinstance(found, Lost) else found

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.driving.region_search import RegionSearch

        if self._target == "cyipopt":  # Pyomo's own link needs a library that pip cannot install
            return Ipopt().solve(replace(task, options={**task.options, "driver": "cyipopt"}))
        search = RegionSearch(task, is_global=self.abilities.proves_global)
        return search.solve(self.runner(search.options, task.gap, task.verbose))

    def runner(self, options: Mapping[str, Any], gap: float, verbose: bool = False) -> Run:
        return functools.partial(self._run, options=options, gap=gap, verbose=verbose)

    def _run(
        self,
        program: "Program",
        seconds: float,
        *,
        options: Mapping[str, Any],
        gap: float,
        verbose: bool,
    ) -> RunOutcome:
        from greenlot.models.algebraic.programs.flat_model import as_pyomo

        known, plugin = self._known, pyomo_calls.Plugin.named(self._target)
        # Half the gap leaves room for the recomputed profit to be lower.
        settings = {**known.options, **({known.gap_option: gap / 2} if known.gap_option else {})}
        call = functools.partial(
            plugin.solve, as_pyomo(program), settings | dict(options), known.time_option
        )
        reply, log = run_in_child(call, seconds, verbose=verbose)
        complaint = f"{log}\n{reply.message}" if isinstance(reply, Lost) else log
        if blamed := blamed_options(options, complaint):
            raise bad_option(self.name, blamed)
        if isinstance(reply, Lost):
            if reply.kind == "error":  # so that a function which no solver takes is named
                from greenlot.solvers.driving.casadi_bridge import translate

                translate(program)
            return lost_outcome(Lost(reply.kind, " ".join(reply.message.split())[:300]))
        termination, bound = _TERMINATIONS.get(reply.said, "failed"), reply.bound
        # Local plug-ins fill this field with their objective or with an infinity.
        claims_bound = known.proves_global or self._target.startswith(pyomo_calls.DECOMPOSERS)
        if termination == "failed" or not claims_bound:
            bound = None
        elif termination == "infeasible" and known.proves_global:
            bound = -math.inf
        return RunOutcome(termination, reply.said, reply.point, reply.objective, bound)
