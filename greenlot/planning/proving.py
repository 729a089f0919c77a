"""Close the gap of a local plan: by interval arithmetic, and then by SCIP in what that leaves."""

import dataclasses
import math

from greenlot.errors import UnsupportedError
from greenlot.models.catalogue import Catalogue
from greenlot.models.variable_bounds import VariableBounds
from greenlot.solvers.driving.region_search import RegionSearch
from greenlot.solvers.exact.search import find_optima
from greenlot.solvers.exact.shrinking import shrunk
from greenlot.solvers.interval.claims import interval_claims
from greenlot.solvers.interval.search import Reach
from greenlot.solvers.interval.solver import Interval
from greenlot.solvers.job import SEARCH_TIME_LIMIT, Job
from greenlot.solvers.protocol import Claim, Solver
from greenlot.solvers.scip import Scip
from greenlot.verification.result import SETTLED, Result
from greenlot.verification.verdict import judge

_SHORT_WORK = 2e8  # the try that is made without being asked for
# SCIP must find the local plan again above this floor, so a search that cut it off shows up.
_FLOOR_MARGIN = 1e-5


def with_proof(job: Job, local: Result, *, in_full: bool) -> Result:
    """The result with any better plan and lower bound. SCIP joins in only `in_full`."""
    share = job.within(job.time_left() / 2 if in_full else job.time_left())
    try:
        claims, proof = interval_claims(
            share, job.worth(local.objective), None if in_full else _SHORT_WORK
        )
    except UnsupportedError as error:
        return _with_note(local, f"No proof was tried: {error}")
    result = _joined(job, local, Interval(), [dataclasses.replace(c, notes=()) for c in claims])
    is_worth_it = in_full and result.status not in SETTLED and job.time_left() > 0
    if is_worth_it and job.snapshot.parts[0].is_exact:  # SCIP's bound on a sum would not count
        job = job.within(SEARCH_TIME_LIMIT) if job.time_limit is None else job
        closing = _scip_claims(job, job.worth(result.objective), proof.open_part)
        result = _joined(job, result, Scip(), closing)
    return result if result.status in SETTLED else _with_note(result, *claims[0].notes)


def _with_note(result: Result, *notes: str) -> Result:
    return dataclasses.replace(result, notes=(*result.notes, *notes))


def _joined(job: Job, before: Result, prover: Solver, claims: list[Claim]) -> Result:
    """The verdict on both sets of claims. A proof that stays open takes nothing away."""
    earlier = [dataclasses.replace(claim, upper_bound=None) for claim in before.claims]
    result = judge(job, prover, [*earlier, *claims], refute=False)
    kept = ["solver"]
    if job.worth(result.objective) <= job.worth(before.objective):  # an equal, to within a tie
        kept += ["plan", "objective", "variables", "violation", "message", "driver"]
        kept += [] if result.status in SETTLED else ["status"]
    elif result.solver != before.solver:
        note = f"The plan is that of {prover.name}, which did better than {before.solver}."
        result = _with_note(result, note)
        kept += ["message", "driver"]
    is_looser = (
        before.upper_bound is not None and (result.upper_bound or math.inf) > before.upper_bound
    )
    if (
        is_looser
        and result.status not in SETTLED
        and job.worth(result.objective) <= (before.upper_bound or 0.0)
    ):
        kept += ["upper_bound", "bound_source"]
    return dataclasses.replace(result, **{name: getattr(before, name) for name in kept})


def _scip_claims(job: Job, to_beat: float, left_open: Reach | None) -> list[Claim]:
    """A bound for each level, and any better plan. `to_beat` is a checked plan's objective."""
    snapshot = job.snapshot.in_formulation("loss")
    seconds = job.time_left() - min(0.05 * job.time_left(), 1.0)
    closing = job.within(seconds, edited=snapshot, options={}, levels="enumerate")
    floor, levels = to_beat - _FLOOR_MARGIN * abs(to_beat), job.item.green_levels
    ceilings, part = [math.inf] * len(levels), snapshot.parts[0]
    if not job.may_raise_profit:
        each = Catalogue.of([job.item]).level_by_level()
        ceilings = find_optima(each, seconds=seconds / 4).upper_bound.tolist()
    claims, boxes = [], {}
    for level, ceiling in zip(levels, ceilings, strict=True):
        if (
            ceiling <= floor
            or (box := part.search_box(level, is_wide=job.may_raise_profit)) is None
        ):
            bound, why = (
                ceiling if ceiling <= floor else 0.0,
                "not run: the built-in bound rules it out",
            )
            claims.append(
                Claim(termination="infeasible", green_level=level, upper_bound=bound, message=why)
            )
        elif job.may_raise_profit:
            boxes[level] = _confirmed(box, left_open)
        else:
            is_worth_it = floor > 0 and closing.time_left() > 0
            boxes[level] = shrunk(job.item, level, box, floor) if is_worth_it else box
    search = RegionSearch(closing, is_global=True)
    search.floor = floor
    return claims + search.solve_within(Scip().runner({}, job.gap, job.verbose), boxes)


def _confirmed(box: VariableBounds, left_open: Reach | None) -> VariableBounds:
    """A guessed box is valid once it holds all that the interval search left open."""
    if left_open is None or not left_open.ranges:
        return box
    open_ranges = [left_open.ranges[name] for name in ("price", "stockout_time", "shortage_time")]
    cycle = left_open.shortest_cycle, open_ranges[1][1] + open_ranges[2][1]
    pairs = zip([*open_ranges, cycle], box.ranges, strict=True)
    is_held = all(
        first <= low and high <= last * (1 + 1e-8) for (low, high), (first, last) in pairs
    )
    return box._replace(valid=box.valid or is_held)
