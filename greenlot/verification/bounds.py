"""Which upper bounds may be believed, level by level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from greenlot.errors import UnsupportedError
from greenlot.models.item import buying_rules, has_formulas
from greenlot.solvers.bonmin import Bonmin
from greenlot.solvers.exact.solver import SolvesCatalogues, reference_claims
from greenlot.solvers.ipopt import Ipopt
from greenlot.solvers.job import Job, within_gap
from greenlot.solvers.protocol import Claim, Solver
from greenlot.text import money, plain
from greenlot.verification.recompute import FEASIBILITY_TOLERANCE, Checked, recompute

REFUTING_SECONDS = 5.0
_LEAST_SECONDS = 0.1  # enough for an ordinary item's bound


class Bound(NamedTuple):
    value: float
    source: str | None


class Bounds(NamedTuple):
    by_level: dict[float, Bound]
    references: list[Checked]  # the plans that the triangle bound found on its way
    notes: list[str]

    @property
    def overall(self) -> Bound:
        return max(self.by_level.values(), key=lambda bound: bound.value)


def contradicted_by(claim: Claim, plans: Sequence[Checked]) -> Checked | None:
    """A feasible plan that earns more than the claim's bound allows."""
    if claim.upper_bound is None:
        return None
    for other in plans:
        covered = claim.all_levels or other.claim.green_level == claim.green_level
        if (
            covered
            and other.usable
            and not within_gap(claim.upper_bound, other.objective, FEASIBILITY_TOLERANCE)
        ):
            return other
    return None


def valid_bounds(job: Job, solver: Solver, checked: Sequence[Checked], refute: bool) -> Bounds:
    """Without `refute`, the claims must hold a local solver's plans already."""
    by_level = dict.fromkeys(job.item.green_levels, Bound(math.inf, None))
    references: list[Checked] = []
    is_reference = isinstance(solver, SolvesCatalogues)
    unsettled = set(by_level)  # where the triangle bound is not attained, so another may be lower

    # Dropping constraints or added costs only raises the optimum, so the bound survives them.
    if not job.may_raise_profit:
        references = list(checked) if is_reference else reference_plans(job)
        for reference in references:
            level, bound = reference.claim.green_level, reference.claim.upper_bound
            if level is not None and bound is not None:
                by_level[level] = Bound(bound, "exact")
                if bound <= (reference.objective if reference.usable else 0) * (1 + job.gap):
                    unsettled.discard(level)

    bounding = [one.claim for one in checked if one.claim.upper_bound is not None]
    if is_reference or not (solver.abilities.proves_global and bounding):
        return Bounds(by_level, references, [])
    is_doubted = unsettled and refute and not solver.abilities.rounds_outwards
    witnesses = [*checked, *references, *(_local_plans(job) if is_doubted else ())]
    for claim in bounding:
        if witness := contradicted_by(claim, witnesses):
            note = (
                f"The bound of {solver.name} ({money(claim.upper_bound)}) is below a feasible "
                f"plan at level {plain(witness.claim.green_level or 0)} that earns "
                f"{money(witness.objective)}, so none of its bounds is used."
            )
            return Bounds(by_level, references, [note])
    for claim in bounding:
        for level in unsettled if claim.all_levels else unsettled & {claim.green_level}:
            if claim.upper_bound is not None and claim.upper_bound < by_level[level].value:
                by_level[level] = Bound(max(float(claim.upper_bound), job.floor), solver.name)
    return Bounds(by_level, references, [])


def _local_plans(job: Job) -> list[Checked]:
    """A global solver's rounding can cut off the optimum, so a local one tries to refute it."""
    integers = buying_rules(job.item) or (job.extended and job.snapshot.integer_names)
    seconds = min(REFUTING_SECONDS, job.overtime())
    local = Job(item=job.item, time_limit=seconds, edited=job.edited)
    try:
        claims = (Bonmin() if integers else Ipopt()).solve(local)
    except UnsupportedError:
        return []
    return [recompute(job, claim) for claim in claims]


def reference_plans(job: Job) -> list[Checked]:
    """The triangle bound's own plans, checked against all of the job's constraints."""
    if has_formulas(job.item):
        return []
    claims = reference_claims(job, max(job.overtime(), _LEAST_SECONDS))
    if job.extended and job.snapshot.user_variables:  # their values there are unknown
        return [Checked(claim) for claim in claims]
    return [recompute(job, claim) for claim in claims]
