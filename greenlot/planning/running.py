"""Run a job's solver, have its claims judged, and follow up a result that is not settled."""

from dataclasses import replace

from greenlot.activity import doing
from greenlot.deadline import OutOfTime, ending_within
from greenlot.models.algebraic.pyomo_logs import pyomo_log_muted
from greenlot.models.item import Item
from greenlot.planning.cross_check import cross_check
from greenlot.planning.request import Request
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Abilities, Solver
from greenlot.solvers.registry import get_solver
from greenlot.verification.bounds import REFUTING_SECONDS
from greenlot.verification.recompute import recompute
from greenlot.verification.result import SETTLED, Result, Status
from greenlot.verification.verdict import judge

_NEAR_MISS = 1e-2


def run(solver: Solver, job: Job, request: Request) -> Result:
    can = solver.abilities
    own = _solvers_share(job, can, request.prove)
    is_left_to_us = request.solver is None and not job.options
    with pyomo_log_muted():
        try:
            with doing(f"Solving with {solver.name}"), ending_within(job.overtime()):
                claims = list(solver.solve(own))
        except OutOfTime:
            return unbuilt(job.item, solver, job.seconds_used())
        seconds = job.seconds_used()
        result = judge(job, solver, claims)
        if result.status not in SETTLED and can.formulation:
            result = _with_points_mended(job, solver, result)
        if result.status not in SETTLED and is_left_to_us:
            result, seconds = _proven_by_exact(job, result), job.seconds_used()
        if result.status not in SETTLED and (
            request.prove or (is_left_to_us and not can.rounds_outwards) or _saw_sums(own, can)
        ):
            from greenlot.planning.proving import with_proof

            result = with_proof(job, result, in_full=request.prove)
            seconds = job.seconds_used()
    notes = result.notes
    if result.status not in SETTLED and not (request.prove or can.rounds_outwards):
        notes += ("To look for a proof, add --prove (in Python, prove=True).",)
    checked = cross_check(job, result) if request.cross_check else None
    return replace(result, seconds=seconds, cross_check=checked, notes=notes)


def unbuilt(item: Item, solver: Solver, seconds: float) -> Result:
    note = "The time limit ended while the model was still being built. Allow more time."
    return Result(
        status=Status.NO_PLAN, item=item, solver=solver.name, notes=(note,), seconds=seconds
    )


def _solvers_share(job: Job, can: Abilities, is_proof_to_come: bool) -> Job:
    left = job.time_left()
    if is_proof_to_come and (can.formulation or can.rounds_outwards):
        return job.within(left / 2)
    if can.proves_global and can.formulation and not job.is_built_in:
        return job.within(left - min(left / 5, REFUTING_SECONDS))  # its bound is then challenged
    return job


def _saw_sums(job: Job, can: Abilities) -> bool:
    """A general solver's bound on a quadrature does not count, so one that does is looked for."""
    return bool(can.proves_global and can.formulation and not job.snapshot.parts[0].is_exact)


def _with_points_mended(job: Job, solver: Solver, result: Result) -> Result:
    """A point that misses a row by a little, and would beat the plan, is solved again."""
    from greenlot.solvers.interval.repair import repaired

    claims = list(result.claims)
    for place, claim in enumerate(claims):
        if claim.termination != "converged" or job.overtime() <= 0:
            continue
        point = recompute(job, claim)
        is_near = point.fault and point.violation <= _NEAR_MISS
        if point.plan and is_near and not job.is_proven(result.objective, point.objective):
            mended = repaired(job, point.claim, point.plan)
            claims[place] = mended if mended and recompute(job, mended).feasible else claim
    return result if claims == list(result.claims) else judge(job, solver, claims)


def _proven_by_exact(job: Job, local: Result) -> Result:
    """A user who named no solver wants the optimum, even where the default one misses it."""
    exact, applies = get_solver("exact"), job.relaxation and job.relaxation.is_the_same
    if not applies or local.solver == exact.name or job.time_left() <= 0:
        return local
    own = job.within(job.time_left(), formulation=None, levels="enumerate")
    result = judge(own, exact, exact.solve(own))
    if result.status != Status.OPTIMAL:
        return local
    note = f"{local.solver} stopped short of the optimum, so this plan is that of exact."
    return replace(result, notes=(*result.notes, note))
