"""Importing this offers the interval search as ``pyo.SolverFactory("greenlot")``.

>>> import pyomo.environ as pyo
>>> import greenlot.pyomo
>>> m = pyo.ConcreteModel()
>>> m.x = pyo.Var(bounds=(0, 8))
>>> m.cost = pyo.Objective(expr=m.x * pyo.sin(m.x))
>>> results = pyo.SolverFactory("greenlot").solve(m)
>>> pyo.check_optimal_termination(results), round(m.x.value, 4)
(True, 4.9132)
"""

import math
import time
from collections.abc import Mapping
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Block, Var
from greenlot.models.algebraic.pyomo_logs import pyomo_log_muted
from greenlot.models.fields import finite_number
from greenlot.planning.pyomo_models import Answer, proven
from greenlot.processes.turns import solving_turn
from greenlot.text import listed
from greenlot.version import __version__

__all__: list[str] = []

_DEFAULTS = {"gap": 1e-6, "absolute_gap": 1e-6}
_ABOUT_FILES = {"keepfiles", "symbolic_solver_labels", "report_timing", "warmstart"}
_STATUSES = {
    "optimal": SolverStatus.ok,
    "infeasible": SolverStatus.warning,
    "internalSolverError": SolverStatus.warning,  # its point is sound, and can be loaded
}


class _Prover:
    name = "greenlot"

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Block,
        *,
        timelimit: float | None = None,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        **others: object,
    ) -> SolverResults:
        if unknown := [name for name in others if name not in _ABOUT_FILES and others[name]]:
            raise InputError(f"greenlot's solve takes no {listed(unknown)}. Leave that out.")
        settings = _DEFAULTS | dict(self.options) | dict(options or {})
        if unknown := [name for name in settings if name not in _DEFAULTS]:
            raise InputError(f"greenlot has no option {listed(unknown)}. Use gap or absolute_gap.")
        gaps = [_not_negative(name, settings[name]) for name in _DEFAULTS]
        is_endless = timelimit is None or timelimit == math.inf
        seconds = math.inf if is_endless else _not_negative("timelimit", timelimit)
        with solving_turn(), pyomo_log_muted():
            started = time.perf_counter()
            answer = proven(model, seconds, *gaps)
        results = _results(model, answer, time.perf_counter() - started)
        if tee:
            print(f"greenlot {__version__}: {answer.ending}. {answer.message}")
            print(f"Objective {answer.objective}, bound {answer.bound}")
        if load_solutions:
            _load(model, answer)
        elif answer.objective is not None:
            _attach_solution(results, answer)
        return results


def _not_negative(name: str, value: object) -> float:
    if (number := finite_number(name, value)) < 0:
        raise InputError(f"{name} is {number:g}, but must be 0 or more.")
    return number


def _results(model: Block, answer: Answer, seconds: float) -> SolverResults:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.wallclock_time = "greenlot", seconds
    solver.status = _STATUSES.get(answer.ending, SolverStatus.aborted)
    solver.termination_condition = TerminationCondition(answer.ending)
    solver.termination_message = solver.message = answer.message
    problem.name, problem.sense = model.name, pyo.maximize if answer.is_maximised else pyo.minimize
    if answer.is_maximised:
        found = -math.inf if answer.objective is None else answer.objective
        problem.lower_bound, problem.upper_bound = found, answer.bound
    else:
        found = math.inf if answer.objective is None else answer.objective
        problem.lower_bound, problem.upper_bound = answer.bound, found
    return results


def _typed(variable: Var, value: float) -> float | bool:
    return value > 0.5 if variable.is_logical_type() else value + 0.0


def _load(model: Block, answer: Answer) -> None:
    for variable, value in answer.values:
        variable.set_value(_typed(variable, value), skip_validation=True)
    decided = {id(variable) for variable, _ in answer.values}
    for boolean in model.component_data_objects(pyo.BooleanVar):
        if id(binary := boolean.get_associated_binary()) in decided and not boolean.fixed:
            boolean.set_value(binary.value > 0.5)


def _attach_solution(results: SolverResults, answer: Answer) -> None:
    """For `model.solutions.load_from(results)`."""
    solution, symbols = Solution(), SymbolMap()
    is_optimal = answer.ending == "optimal"
    solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    solution.gap = abs(results.problem.upper_bound - results.problem.lower_bound)
    for variable, value in answer.values:
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": _typed(variable, value)}
    results.solution.insert(solution)
    results._smap = symbols


pyo.SolverFactory.register("greenlot", doc="Proven global optima of small models")(_Prover)
