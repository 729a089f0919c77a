"""Solve an item or an edited model, and check the answer."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from greenlot.deadline import OutOfTime
from greenlot.errors import UnsupportedError
from greenlot.models.algebraic.aliases import Block
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.formulations import has_formulations
from greenlot.models.item import Item, numbers_of, require_item
from greenlot.models.starting_points import point_of
from greenlot.planning.alternatives import best_without_rules, current_values, held_at, with_current
from greenlot.planning.cautions import discard_notes
from greenlot.planning.request import Request, job_for, prepare
from greenlot.planning.running import run, unbuilt
from greenlot.processes.turns import solving_turn
from greenlot.solvers.exact.solver import SolvesCatalogues
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver
from greenlot.verification.result import SETTLED, Result, Status, in_own_terms

_SECOND_TRY = 1.0  # seconds that are too few for another prover to start in


def solve(
    item: Item,
    solver: str | Solver | None = None,
    *,
    formulation: str | None = None,
    levels: str | None = None,
    extend: Extension | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    gap: float = 1e-6,
    cross_check: bool = False,
    verbose: bool = False,
    prove: bool = False,
    current: Mapping[str, float] | None = None,
) -> Result:
    """The best plan for an item, with a status that says how much of that is proven.

    The default solver is ipopt, or exact under buying rules, interval for formulas, and bonmin for
    an extension with integers.
    `levels` is "enumerate" or "minlp". `extend` is a function that adds to the Pyomo
    model. `time_limit` is in seconds for the whole call. `gap` is the relative distance to a bound
    that counts as optimal. With `prove`, interval and then SCIP work on any gap that is left.
    `current` gives today's values to compare with, such as {"price": 4.49}.

    >>> import greenlot as gl
    >>> result = gl.solve(gl.load("paper"))
    >>> result.status, result.plan.green_level, round(result.plan.price, 2)
    ('optimal', 10.0, 738.45)
    """
    require_item(item)
    held = current_values(current or {}, item)
    asked = solver, formulation, levels, extend, time_limit, options, gap, cross_check, verbose
    result, job = _answer(item, Request(*asked, prove, needs_prices=True))
    if job is None:
        return result
    if job.is_built_in and result.status in (Status.OPTIMAL, Status.UNPROFITABLE):
        result = replace(result, without_rules=best_without_rules(item, job.overtime()))
    if job.relaxation and (plan := result.plan):
        amounts = plan.cycle_time, plan.surplus, plan.order_quantity
        result = replace(result, notes=(*discard_notes(numbers_of(item), *amounts), *result.notes))
    if not held:
        return result
    seconds = None if job.time_limit is None else max(job.overtime(), 0.1)
    today = best_plan(held_at(item, held), Request(extend=extend, time_limit=seconds))
    return with_current(result, today, held, may_evaluate=not (extend or job.is_built_in))


def _answer(item: Item, request: Request) -> tuple[Result, Job | None]:
    """There is no job if the time ended first."""
    with solving_turn():
        started = time.perf_counter()
        try:
            solver, job = prepare(item, request)
        except OutOfTime:
            solver = get_solver(request.solver or "interval")
            return unbuilt(item, solver, time.perf_counter() - started), None
        return in_own_terms(run(solver, job, request)), job


def best_plan(item: Item, request: Request, similar: Result | None = None) -> Result:
    """One of many items. By default `exact` goes first, and hands on what it does not settle."""
    if similar and similar.plan:
        request = request._replace(near={**similar.plan.to_dict(), **similar.variables})
    if request.solver and not isinstance(get_solver(request.solver), SolvesCatalogues):
        return _answer(item, request)[0]
    default = request._replace(solver=None)
    with contextlib.suppress(UnsupportedError):
        first = _answer(item, request._replace(solver="exact", options=None))[0]
        left = request.time_limit and request.time_limit - first.seconds
        if first.status in SETTLED or request.prove or (left is not None and left < _SECOND_TRY):
            return first
        second = _answer(item, default._replace(time_limit=left, options=None))[0]
        return second if second.status in SETTLED else first
    return _answer(item, default)[0]


def solve_model(
    model: Block,
    solver: str | Solver | None = None,
    *,
    levels: str | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    gap: float = 1e-6,
    cross_check: bool = False,
    verbose: bool = False,
    prove: bool = False,
) -> Result:
    """Solve a model from `build_model`, and leave the best plan in its variables.

    The keywords are those of `solve`, and all values are in the item's own units.

    >>> import greenlot as gl
    >>> import pyomo.environ as pyo
    >>> model = gl.build_model(gl.load("berries"))
    >>> model.truck = pyo.Constraint(expr=model.order_quantity <= 300)
    >>> gl.solve_model(model).status, round(pyo.value(model.order_quantity))
    ('optimal', 300)
    """
    from greenlot.models.algebraic.editing.snapshot import Snapshot

    with solving_turn():
        snapshot = Snapshot(model)
        part = snapshot.parts[0]
        built = part.formulation if has_formulations(part.item) else None
        asked = solver, built, levels, None, time_limit, options, gap, cross_check, verbose
        request = Request(*asked, prove, needs_prices=True)
        try:
            result = in_own_terms(run(*job_for(part.item, request, snapshot), request))
            if result.plan:
                snapshot.place([point_of(result.plan)], result.variables)
        finally:
            snapshot.restore_fixed()
    return result
