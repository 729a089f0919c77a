"""`pyomo:NAME`: any solver that Pyomo's SolverFactory reaches."""

import contextlib
import functools
import math
import os
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from greenlot.errors import InputError
from greenlot.processes.silence import silenced, without_pyomo_pipes
from greenlot.solvers.driving.runs import Outcome, Run
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination
from greenlot.solvers.scip import DEFAULT_OPTIONS as SCIP_OPTIONS
from greenlot.text import suggestion

if TYPE_CHECKING:
    from greenlot.models.algebraic.program import Program


class _Known(NamedTuple):
    install: str
    integers: bool = True
    proves_global: bool = False
    formulation: str = "ratio"
    time_option: str | None = None  # for solvers that Pyomo would otherwise kill at the limit
    options: Mapping[str, Any] = {}
    gap_option: str | None = None


class _Reply(NamedTuple):
    said: str
    bound: Any
    has_point: bool


_TIGHT = {"tol": 1e-10, "constr_viol_tol": 1e-9, "mu_init": 1e-5}
_IPOPT = _Known("put an ipopt executable on PATH (conda or idaes-pse)", False, options=_TIGHT)
_POUNCE = _Known('pip install ".[pounce]" in the checkout', False, options=_TIGHT)
_MAINGO = {"epsilonA": 1e-9, "deltaEq": 1e-8, "deltaIneq": 1e-8, "writeResultFile": 0}
_SCIP = _Known("install SCIP", True, True, "loss", options=SCIP_OPTIONS, gap_option="limits/gap")

# A name that is not listed is taken to handle integers and to prove nothing.
KNOWN = {
    "ipopt": _IPOPT._replace(time_option="max_cpu_time"),
    "ipopt_v2": _IPOPT,
    "appsi_ipopt": _IPOPT,
    "pounce": _POUNCE._replace(time_option="max_wall_time"),
    "pounce_v2": _POUNCE,
    "appsi_maingo": _Known(
        'pip install ".[maingo]" in the checkout', True, True, "loss", None, _MAINGO, "epsilonR"
    ),
    "baron": _Known("install and license BARON", True, True, "loss", "MaxTime", gap_option="EpsR"),
    "gurobi_direct_minlp": _Known("pip install gurobipy", True, True, "loss", gap_option="MIPGap"),
    "couenne": _Known("put a couenne executable on PATH", True, True, "loss"),
    "scip": _SCIP._replace(time_option="limits/time"),
    "scip_direct": _SCIP,
}
LISTED = ("ipopt", "pounce", "appsi_maingo", "baron", "gurobi_direct_minlp")
_ALIASES = {"maingo": "appsi_maingo"}
_DECOMPOSERS = ("mindtpy", "gdpopt", "multistart")  # they take keywords, not options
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

    def _create(self) -> Any:
        import pyomo.environ as pyo

        if self._target.startswith("pounce"):
            with contextlib.suppress(ImportError):
                import_module("pyomo_pounce")
        return pyo.SolverFactory(self._target)

    def version(self) -> str | None:
        with silenced(), _scripts_on_path():
            try:
                solver = self._create()
                if not solver.available(exception_flag=False):
                    return None
                version = solver.version()
            except Exception:  # each plug-in fails in its own way when its solver is missing
                return None
        return ".".join(map(str, version)) if isinstance(version, tuple) else str(version or "?")

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.driving.region_search import RegionSearch

        cases = RegionSearch(task, is_global=self.abilities.proves_global)
        return cases.solve(self.runner(cases.options, task.gap, task.verbose))

    def runner(self, options: Mapping[str, Any], gap: float, verbose: bool = False) -> Run:
        if self._known.gap_option:  # half leaves room for the recomputed profit to be lower
            options = {self._known.gap_option: gap / 2, **options}
        return functools.partial(self._run, options=options, verbose=verbose)

    def _run(
        self, program: "Program", seconds: float, *, options: Mapping[str, Any], verbose: bool
    ) -> Outcome:
        from greenlot.models.algebraic.program import as_pyomo

        model, symbols = as_pyomo(program)
        try:
            with _scripts_on_path(), without_pyomo_pipes():
                settings = {**self._known.options, **options}
                said, bound, has_point = self._call(model, seconds, settings, verbose)
        except Exception as error:  # whatever a third party's plug-in raises
            reason = " ".join(str(error).split())[:300]
            if any(key in reason for key in options):
                raise InputError(f"{self.name} refuses an option: {reason}") from None
            return Outcome("failed", f"{type(error).__name__}: {reason}")
        termination = _TERMINATIONS.get(said, "failed")
        # Local plug-ins fill this field with their objective or with an infinity.
        claims_bound = self.abilities.proves_global or self._target.startswith(_DECOMPOSERS[:2])
        if not (claims_bound and isinstance(bound, float) and abs(bound) < 1e19):
            bound = None
        if termination == "failed":
            bound = None
        elif termination == "infeasible" and self.abilities.proves_global:
            bound = -math.inf
        if not has_point or any(symbol.value is None for symbol in symbols):
            return Outcome(termination, said, bound=bound)
        point = [symbol.value for symbol in symbols]
        return Outcome(termination, said, point, model.profit(exception=False), bound)

    def _call(self, model: Any, seconds: float, options: dict[str, Any], verbose: bool) -> _Reply:
        solver, limited = self._create(), math.isfinite(seconds)
        if self._target.startswith(_DECOMPOSERS):
            if self._target != "multistart":
                options |= {"tee": verbose} | (
                    {"time_limit": math.ceil(seconds)} if limited else {}
                )
            results = solver.solve(model, **options)
            said = str(results.solver.termination_condition)
            return _Reply(said, results.problem.upper_bound, said in ("optimal", "feasible"))
        if limited and self._known.time_option:
            options = {self._known.time_option: seconds} | options
            seconds += 5
        if self._target == "appsi_maingo":
            return _call_maingo(model, seconds, options, verbose)
        results = solver.solve(
            model,
            options=options,
            timelimit=seconds if limited else None,
            tee=verbose,
            load_solutions=False,
        )
        has_point = len(results.solution) > 0
        if has_point:
            model.solutions.load_from(results)
        return _Reply(
            str(results.solver.termination_condition), results.problem.upper_bound, has_point
        )


def _call_maingo(model: Any, seconds: float, options: dict[str, Any], verbose: bool) -> _Reply:
    """Pyomo's wrapper reports a time-out with a point as optimal, so ask MAiNGO itself."""
    from pyomo.contrib.appsi.solvers import MAiNGO

    solver = MAiNGO()
    solver.config.load_solution = False
    solver.config.stream_solver = verbose
    solver.config.time_limit = math.ceil(seconds) if math.isfinite(seconds) else None
    solver.maingo_options = options | ({"loggingDestination": 1} if verbose else {})
    results = solver.solve(model)
    has_point = results.best_feasible_objective is not None
    if has_point:
        solver.load_vars()
    said = "infeasible" if results.termination_condition.name == "infeasible" else "maxTimeLimit"
    return _Reply(
        "optimal" if results.globally_optimal else said, results.best_objective_bound, has_point
    )


@contextlib.contextmanager
def _scripts_on_path() -> Iterator[None]:
    """Wheels put executables beside Python, which is off PATH unless its environment is active."""
    before = os.environ.get("PATH", "")
    os.environ["PATH"] = before + os.pathsep + sysconfig.get_path("scripts")
    try:
        yield
    finally:
        os.environ["PATH"] = before
