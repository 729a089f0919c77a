"""What a child process does to call one of Pyomo's solver plug-ins."""

import contextlib
import math
import os
import sys
import sysconfig
import time
from importlib import import_module
from typing import Any, NamedTuple

from greenlot.models.algebraic.aliases import Block

DECOMPOSERS = ("mindtpy", "gdpopt")  # they take keywords, not options
_NEW_WORDS = {
    "convergenceCriteriaSatisfied": "optimal",
    "provenInfeasible": "infeasible",
    "locallyInfeasible": "infeasible",
    "iterationLimit": "maxIterations",
}


class PluginReply(NamedTuple):
    said: str
    bound: float | None
    point: list[float] | None
    objective: float | None


class _Word(NamedTuple):
    said: str
    bound: Any
    has_point: bool


class Plugin(NamedTuple):
    """`registered` is the plug-in's class, if the user's own program gave it to Pyomo."""

    target: str
    registered: Any = None

    @classmethod
    def named(cls, target: str) -> "Plugin":
        factory = getattr(sys.modules.get("pyomo.opt"), "SolverFactory", None)
        if factory is None or target not in factory:
            return cls(target)
        kind = factory.get_class(target)
        return cls(target, None if kind.__module__.startswith("pyomo") else kind)

    def _create(self) -> Any:
        import pyomo.environ as pyo
        from pyomo.common import Executable

        # Wheels put executables beside Python, which is off PATH unless its environment is active.
        os.environ["PATH"] = os.environ.get("PATH", "") + os.pathsep + sysconfig.get_path("scripts")
        Executable.rehash()
        if self.target.startswith("pounce"):
            with contextlib.suppress(ImportError):
                import_module("pyomo_pounce")
        if self.registered is not None:
            pyo.SolverFactory.register(self.target)(self.registered)
        return pyo.SolverFactory(self.target)

    def version(self, _seconds: float) -> str | None:
        solver = self._create()
        if not solver.available(exception_flag=False):
            return None
        if self.target == "multistart" and _inner_solver() is None:
            return None
        version = getattr(solver, "version", lambda: None)()
        return ".".join(map(str, version)) if isinstance(version, tuple) else str(version or "?")

    def solve(
        self, model: Block, options: dict[str, Any], time_option: str | None, seconds: float
    ) -> PluginReply:
        deadline = time.perf_counter() + seconds

        from greenlot.models.algebraic.programs.flat_model import variables_of
        from greenlot.models.algebraic.pyomo_logs import leave_output_uncaptured

        leave_output_uncaptured()
        solver, symbols = self._create(), variables_of(model)
        seconds = max(deadline - time.perf_counter(), 0.01)
        limit = seconds if math.isfinite(seconds) else None
        if limit and time_option:
            options, limit = {time_option: limit} | options, None
        said, bound, has_point = self._caller()(solver, model, options, limit)
        bound = bound if isinstance(bound, float) and abs(bound) < 1e19 else None
        if not has_point or any(symbol.value is None for symbol in symbols):
            return PluginReply(said, bound, None, None)
        return PluginReply(said, bound, [s.value for s in symbols], model.profit(exception=False))

    def _caller(self) -> Any:
        from pyomo.contrib.solver.common.factory import SolverFactory

        if self.target.startswith(DECOMPOSERS):
            return _call_decomposer
        if self.target in ("gurobi_direct_minlp", "scip_direct", "xpress_direct_v2"):
            name = self.target.removesuffix("_v2")
            return lambda _, *rest: _call_new_style(SolverFactory(name), *rest)
        return _CALLERS.get(self.target, _call_classic)


def _inner_solver() -> str | None:
    """What multistart runs from each start, unless the user names one."""
    names = ("ipopt", "pounce")
    return next((name for name in names if Plugin(name).version(0)), None)


def _call_classic(solver: Any, model: Block, options: dict[str, Any], limit: float | None) -> _Word:
    results = solver.solve(model, options=options, timelimit=limit, tee=True, load_solutions=False)
    if has_point := len(results.solution) > 0:
        if results.solver.status in ("error", "unknown"):  # the verdict judges the point
            results.solver.status = "warning"
        model.solutions.load_from(results)
    return _Word(str(results.solver.termination_condition), results.problem.upper_bound, has_point)


def _call_new_style(
    solver: Any, model: Block, options: dict[str, Any], limit: float | None
) -> _Word:
    """Pyomo's classic wrapper around these drops the point when the status is unknown."""
    results = solver.solve(
        model,
        solver_options=options,
        time_limit=limit,
        tee=True,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if has_point := results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    said = results.termination_condition.name
    said = "feasible" if said == "unknown" and has_point else _NEW_WORDS.get(said, said)
    return _Word(said, results.objective_bound, has_point)


def _call_multistart(solver: Any, model: Block, options: dict[str, Any], _limit: Any) -> _Word:
    results = solver.solve(model, **{"solver": _inner_solver()} | options)
    said = str(results.solver.termination_condition)
    return _Word(said, None, said in ("optimal", "feasible"))


def _call_decomposer(solver: Any, model: Block, options: dict[str, Any], limit: Any) -> _Word:
    limited = {"time_limit": math.ceil(limit)} if limit else {}
    results = solver.solve(model, **options | {"tee": True} | limited)
    said = str(results.solver.termination_condition)
    return _Word(said, results.problem.upper_bound, said in ("optimal", "feasible"))


def _call_maingo(_solver: Any, model: Block, options: dict[str, Any], limit: float | None) -> _Word:
    """Pyomo's wrapper reports a time-out with a point as optimal, so ask MAiNGO itself."""
    from pyomo.contrib.appsi.solvers import MAiNGO

    solver = MAiNGO()
    solver.config.load_solution = False
    solver.config.stream_solver = True
    solver.config.time_limit = limit and math.ceil(limit)
    solver.maingo_options = options | {"loggingDestination": 1}
    results = solver.solve(model)
    if has_point := results.best_feasible_objective is not None:
        solver.load_vars()
    said = "infeasible" if results.termination_condition.name == "infeasible" else "maxTimeLimit"
    said = "optimal" if results.globally_optimal else said
    return _Word(said, results.best_objective_bound, has_point)


_CALLERS = {"appsi_maingo": _call_maingo, "multistart": _call_multistart}
