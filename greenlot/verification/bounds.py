"""Which upper bounds may be believed, level by level. One that any plan beats is void."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from greenlot.errors import UnsupportedError
from greenlot.solvers.bonmin import Bonmin
from greenlot.solvers.exact.solver import SolvesCatalogues, reference_claims
from greenlot.solvers.ipopt import Ipopt
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim, Solver
from greenlot.text import money, plain
from greenlot.verification.challenge import witnesses
from greenlot.verification.recompute import Checked, best_of, recompute
from greenlot.verification.status import is_beaten, void_bound_note

REFUTING_SECONDS = 5.0
_LEAST_SECONDS = 0.1  # enough for an ordinary item's bound
_OURS = ("exact", "interval")


class Bound(NamedTuple):
    value: float
    source: str | None


class Bounds(NamedTuple):
    by_level: dict[float, Bound]
    references: list[Checked]  # the plans that the triangle bound found on its way
    victors: list[Checked]  # the plans that made a bound of greenlot's own void
    notes: list[str]

    @property
    def overall(self) -> Bound:
        return max(self.by_level.values(), key=lambda bound: bound.value)


def contradicted_by(claim: Claim, plans: Sequence[Checked]) -> Checked | None:
    """The best feasible plan that earns more than the claim's bound allows."""
    if claim.upper_bound is None:
        return None
    beating = [
        one
        for one in plans
        if one.usable
        and one.plan
        and (claim.all_levels or one.plan.green_level == claim.green_level)
        and is_beaten(claim.upper_bound, one.sure_objective, one.plan.revenue_rate)
    ]
    return best_of(beating)


def valid_bounds(job: Job, solver: Solver, checked: Sequence[Checked], refute: bool) -> Bounds:
    """Without `refute`, the claims must hold a local solver's plans already."""
    is_reference = isinstance(solver, SolvesCatalogues)
    references: list[Checked] = []
    # Dropping constraints or added costs only raises the optimum, so the bound survives them.
    if not job.may_raise_profit:
        references = list(checked) if is_reference else reference_plans(job)
    offers = {"exact": _bounding(references)}
    if solver.abilities.proves_global and not is_reference:
        offers[solver.name] = _bounding(checked)
    attained = {one.claim.green_level for one in references if _is_attained(job, one)}

    plans = [*checked, *references]
    if any(offers.values()):
        plans += witnesses(job, best_of(checked))
    is_open = not attained >= set(job.item.green_levels)
    is_general = not (is_reference or solver.abilities.rounds_outwards)
    if refute and is_open and is_general and offers.get(solver.name):
        plans += _local_plans(job)

    bounds = Bounds(dict.fromkeys(job.item.green_levels, Bound(math.inf, None)), references, [], [])
    for source, claims in offers.items():
        if _survives(source, claims, plans, bounds):
            _lower(bounds, source, claims, job.floor, attained if source != "exact" else set())
    return bounds


def _bounding(checked: Sequence[Checked]) -> list[Claim]:
    return [one.claim for one in checked if one.claim.upper_bound is not None]


def _is_attained(job: Job, reference: Checked) -> bool:
    bound = reference.claim.upper_bound
    return bound is not None and job.is_proven(
        reference.objective if reference.usable else None, bound
    )


def _survives(source: str, claims: list[Claim], plans: list[Checked], bounds: Bounds) -> bool:
    by_level: dict[float | None, list[Checked]] = {}
    for one in plans:
        by_level.setdefault(one.plan.green_level if one.plan else None, []).append(one)
    for claim in claims:
        rivals = plans if claim.all_levels else by_level.get(claim.green_level, [])
        if victor := contradicted_by(claim, rivals):
            assert claim.upper_bound is not None and victor.plan
            if source in _OURS:
                bounds.victors.append(victor)
                bounds.notes.append(void_bound_note(claim.upper_bound, victor.objective))
            else:
                bounds.notes.append(
                    f"The bound of {source} ({money(claim.upper_bound)}) is below a feasible "
                    f"plan at level {plain(victor.plan.green_level)} that earns "
                    f"{money(victor.objective)}, so none of its bounds is used."
                )
            return False
    return True


def _lower(
    bounds: Bounds, source: str, claims: list[Claim], floor: float, attained: set[float | None]
) -> None:
    """Where the triangle bound is attained, no other can truly be lower."""
    for claim in claims:
        for level in list(bounds.by_level) if claim.all_levels else [claim.green_level]:
            if level not in bounds.by_level or claim.upper_bound is None:
                continue
            held = bounds.by_level[level]
            if claim.upper_bound < held.value and not (held.source and level in attained):
                value = claim.upper_bound if source == "exact" else max(claim.upper_bound, floor)
                bounds.by_level[level] = Bound(float(value), source)


def _local_plans(job: Job) -> list[Checked]:
    """A global solver's rounding can cut off the optimum, so a local one tries to refute it."""
    seconds = min(REFUTING_SECONDS, job.overtime())
    local = Job(item=job.item, time_limit=seconds, edited=job.edited)
    try:
        claims = (Bonmin() if job.needs.integers else Ipopt()).solve(local)
    except UnsupportedError:
        return []
    return [recompute(job, claim) for claim in claims]


def reference_plans(job: Job) -> list[Checked]:
    """The triangle bound's own plans, checked against all of the job's constraints."""
    if job.relaxation is None:
        return []
    claims = reference_claims(job.relaxation, max(job.overtime(), _LEAST_SECONDS))
    if job.has_users_parts and job.snapshot.user_variables:  # their values there are unknown
        return [Checked(claim) for claim in claims]
    return [recompute(job, claim) for claim in claims]
