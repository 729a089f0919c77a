"""Solve an item or an edited model, and check the answer."""

import dataclasses
import math
import time
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from greenlot.activity import doing
from greenlot.deadline import OutOfTime, ending_within
from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.aliases import Block
from greenlot.models.algebraic.editing.extension import Extension, apply_extension
from greenlot.models.algebraic.pyomo_logs import pyomo_log_muted
from greenlot.models.fields import finite_number
from greenlot.models.formulations import check_formulation
from greenlot.models.item import (
    Item,
    numbers_of,
    require_finite_optimum,
    require_item,
)
from greenlot.planning.alternatives import best_without_rules, current_values, held_at, with_current
from greenlot.planning.cautions import discard_notes
from greenlot.processes.turns import solving_turn
from greenlot.solvers.choosing import default_solver, require_able
from greenlot.solvers.exact.solver import SolvesCatalogues
from greenlot.solvers.job import SEARCH_TIME_LIMIT, Job, Needs
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver
from greenlot.text import money, quoted
from greenlot.verification.bounds import REFUTING_SECONDS
from greenlot.verification.recompute import best_of, point_of, recompute
from greenlot.verification.result import SETTLED, CrossCheck, Result, Status, in_own_terms
from greenlot.verification.verdict import judge

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.snapshot import Snapshot

_NEAR_MISS = 1e-2
LEVEL_METHODS = ("enumerate", "minlp")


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
    with solving_turn():
        started = time.perf_counter()
        try:
            chosen, job = prepare(
                item, solver, formulation, levels, extend, time_limit, options, gap, verbose
            )
        except OutOfTime:
            return _unbuilt(item, get_solver(solver or "interval"), time.perf_counter() - started)
        result = in_own_terms(run(chosen, job, cross_check, prove, is_default=solver is None))
        if job.is_built_in and result.status in (Status.OPTIMAL, Status.UNPROFITABLE):
            free = best_without_rules(item, job.overtime())
            result = dataclasses.replace(result, without_rules=free)
        if (plan := result.plan) and not job.needs.formulas:
            wasted = discard_notes(
                numbers_of(item), plan.cycle_time, plan.surplus, plan.order_quantity
            )
            result = dataclasses.replace(result, notes=(*wasted, *result.notes))
        if not held:
            return result
        seconds = None if job.time_limit is None else max(job.overtime(), 0.1)
        is_plain = extend is None and job.is_built_in
        today = solve(
            held_at(item, held), "exact" if is_plain else None, extend=extend, time_limit=seconds
        )
        return with_current(result, today, held, may_evaluate=extend is None)


def solve_row(
    item: Item,
    solver: str | Solver | None,
    near: Mapping[str, float] | None,
    time_limit: float | None,
    options: Mapping[str, Any] | None,
    extend: Extension | None,
    prove: bool,
) -> Result:
    """One of many items with formulas. It is proven and challenged like any other."""
    with solving_turn():
        try:
            chosen, job = prepare(item, solver, None, None, extend, time_limit, options)
        except OutOfTime:
            return _unbuilt(item, get_solver(solver or "interval"), time_limit or 0.0)
        job = dataclasses.replace(job, is_row=True, near=near)
        return in_own_terms(run(chosen, job, prove=prove, is_default=solver is None))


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
        formulation = None if snapshot.has_formulas else part.formulation
        chosen, job = _job(
            part.item, solver, formulation, levels, snapshot, time_limit, options, gap, verbose
        )
        try:
            result = in_own_terms(run(chosen, job, cross_check, prove, is_default=solver is None))
            if result.plan:
                snapshot.place([point_of(result.plan)], result.variables)
        finally:
            snapshot.restore_fixed()
    return result


def prepare(
    item: Item,
    solver: str | Solver | None,
    formulation: str | None,
    levels: str | None,
    extend: Extension | None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    gap: float = 1e-6,
    verbose: bool = False,
) -> tuple[Solver, Job]:
    require_finite_optimum(item)
    abilities = None if solver is None else get_solver(solver).abilities
    if formulation is not None:
        check_formulation(formulation)
        if abilities and abilities.formulation is None:
            raise UnsupportedError(
                "this solver does not use the Pyomo model, so it takes no formulation. "
                "Leave that out, or use ipopt, bonmin or scip."
            )
    snapshot, building = None, 0.0
    if extend is not None:
        from greenlot.models.algebraic.building.item_model import build_model
        from greenlot.models.algebraic.editing.snapshot import Snapshot

        built = formulation or (abilities and abilities.formulation) or "ratio"
        started = time.perf_counter()  # importing Pyomo is no part of the time
        with ending_within(
            math.inf if time_limit is None else positive("time_limit", time_limit) + 1
        ):
            model = build_model(item, formulation=built)
        apply_extension(extend, model)
        snapshot = Snapshot(model)
        building = time.perf_counter() - started
    chosen, job = _job(
        item, solver, formulation, levels, snapshot, time_limit, options, gap, verbose
    )
    return chosen, dataclasses.replace(job, _started=job._started - building)


def positive(name: str, value: object) -> float:
    if (number := finite_number(name, value)) <= 0:
        raise InputError(f"{name} is {number:g}, but must be above 0.")
    return number


def check_level_method(levels: str | None) -> None:
    if levels not in (None, *LEVEL_METHODS):
        raise InputError(f"levels is {quoted(levels)}. Choose enumerate or minlp.")


def _job(
    item: Item,
    solver: str | Solver | None,
    formulation: str | None,
    levels: str | None,
    snapshot: "Snapshot | None",
    time_limit: float | None,
    options: Mapping[str, Any] | None,
    gap: float,
    verbose: bool,
) -> tuple[Solver, Job]:
    check_level_method(levels)
    needs = Needs.of(item, snapshot)
    if solver is None:
        is_tuned = bool(formulation or levels == "minlp" or options)
        solver = default_solver(needs, levels == "minlp", is_tuned, snapshot is not None)
        levels = levels or ("enumerate" if get_solver(solver).abilities.formulation else None)
    chosen = get_solver(solver)
    require_able(chosen, item, needs, levels == "minlp")
    can, is_ours = (
        chosen.abilities,
        isinstance(chosen, SolvesCatalogues) or chosen.abilities.rounds_outwards,
    )
    if can.formulation:  # importing Pyomo is no part of the solver's time
        import_module("greenlot.solvers.driving.region_search")
    if time_limit is None and not is_ours and (can.proves_global or can.integers):
        time_limit = SEARCH_TIME_LIMIT
    return chosen, Job(
        item=item,
        formulation=can.formulation and (formulation or can.formulation),
        levels=levels or can.levels,
        time_limit=None if time_limit is None else positive("time_limit", time_limit),
        options={k: v.item() if hasattr(v, "item") else v for k, v in (options or {}).items()},
        gap=positive("gap", gap),
        verbose=verbose,
        edited=snapshot,
    )


def run(
    solver: Solver,
    job: Job,
    cross_check: bool = False,
    prove: bool = False,
    *,
    is_default: bool = False,
) -> Result:
    can, own, left = solver.abilities, job, job.time_left()
    if prove and (can.formulation or can.rounds_outwards):
        own = job.within(left / 2)
    elif can.proves_global and can.formulation and not job.is_built_in:
        own = job.within(left - min(left / 5, REFUTING_SECONDS))  # its bound is then challenged
    with pyomo_log_muted():
        try:
            with doing(f"Solving with {solver.name}"), ending_within(job.overtime()):
                claims = list(solver.solve(own))
        except OutOfTime:
            return _unbuilt(job.item, solver, job.seconds_used())
        seconds = job.seconds_used()
        result = judge(job, solver, claims)
        if can.formulation and result.status not in SETTLED:
            result = _with_points_mended(job, solver, result)
        is_left_to_us = is_default and not job.options
        if is_left_to_us and result.status not in SETTLED:
            result = _proven_by_exact(job, result)
        # A general solver's bound on a quadrature does not count, so one that does is looked for.
        saw_sums = (
            can.proves_global
            and can.formulation
            and job.needs.formulas
            and not own.snapshot.parts[0].is_exact
        )
        tries_proof = prove or saw_sums or (is_left_to_us and not can.rounds_outwards)
        if tries_proof and result.status not in SETTLED:
            from greenlot.planning.proving import with_proof

            result = with_proof(job, result, in_full=prove)
            seconds = job.seconds_used()
    notes = result.notes
    if result.status not in SETTLED and not (prove or can.rounds_outwards):
        notes += ("To look for a proof, add --prove (in Python, prove=True).",)
    checked = _cross_check(job, result) if cross_check else None
    return dataclasses.replace(result, seconds=seconds, cross_check=checked, notes=notes)


def _unbuilt(item: Item, solver: Solver, seconds: float) -> Result:
    note = "The time limit ended while the model was still being built. Allow more time."
    return Result(
        status=Status.NO_PLAN, item=item, solver=solver.name, notes=(note,), seconds=seconds
    )


def _with_points_mended(job: Job, solver: Solver, result: Result) -> Result:
    """A point that misses a row by a little, and would beat the plan, is solved again."""
    from greenlot.solvers.driving.repair import repaired

    claims = list(result.claims)
    for place, claim in enumerate(claims):
        if claim.termination != "converged" or job.overtime() <= 0:
            continue
        point = recompute(job, claim)
        is_near = point.fault and point.violation <= _NEAR_MISS
        if point.plan and is_near and not job.is_proven(result.objective, point.objective):
            mended = repaired(job, claim, point_of(point.plan))
            claims[place] = mended if mended and recompute(job, mended).feasible else claim
    return result if claims == list(result.claims) else judge(job, solver, claims)


def _proven_by_exact(job: Job, local: Result) -> Result:
    """A user who named no solver wants the optimum, even where the default one misses it."""
    exact = get_solver("exact")
    if (
        local.solver == exact.name
        or job.needs.formulas
        or job.time_left() <= 0
        or (job.restated and not job.restated.is_everything)
    ):
        return local
    own = job.within(job.time_left(), formulation=None, levels="enumerate")
    result = judge(own, exact, exact.solve(own))
    if result.status != Status.OPTIMAL:
        return local
    note = f"{local.solver} stopped short of the optimum, so this plan is that of exact."
    return dataclasses.replace(result, notes=(*result.notes, note))


def _cross_check(job: Job, result: Result) -> CrossCheck:
    if result.solver == "paper":
        return CrossCheck(None, "does not apply: the paper's algorithm is the solver here")
    if job.needs.limits or not job.is_built_in:
        added = "formulas" if job.needs.formulas else "extensions" if job.extended else "limits"
        return CrossCheck(None, f"does not apply: the paper's algorithm takes no {added}")
    plain = Job(item=job.item, time_limit=job.overtime())
    try:
        best = best_of([recompute(plain, claim) for claim in get_solver("paper").solve(plain)])
    except UnsupportedError as error:
        return CrossCheck(None, f"does not apply: {str(error).rstrip('.')}")
    if plain.time_left() <= 0:
        return CrossCheck(None, "did not finish within the time limit")
    if best is None:
        agrees = result.plan is None
        verb = "agrees" if agrees else "disagrees"
        return CrossCheck(agrees, f"{verb}: the paper's algorithm finds no profitable plan")
    agrees = abs((result.objective or 0.0) / best.objective - 1) <= 1e-6
    verb = "agrees" if agrees else "disagrees"
    return CrossCheck(
        agrees, f"{verb}: the paper's algorithm earns {money(best.objective)}", best.objective
    )
