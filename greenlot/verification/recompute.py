"""Recompute profit and feasibility from a claim's decisions, trusting nothing else in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from greenlot.deadline import OutOfTime, ending_within
from greenlot.errors import InputError, UnsupportedError
from greenlot.models.plan import Plan, evaluate, violations
from greenlot.models.starting_points import point_of
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim, decisions_of

if TYPE_CHECKING:
    from greenlot.verification.multipliers import Optimality

FEASIBILITY_TOLERANCE = 1e-6
_TIE = 1e-9


@dataclass(frozen=True)
class Checked:
    """`plan` is None when the claim has no decisions, or has some that make no plan."""

    claim: Claim
    plan: Plan | None = None
    objective: float = math.nan
    excess: dict[str, float] = field(default_factory=dict)
    fault: str = ""
    floor: float = 0.0
    _conditions: list["Optimality"] = field(default_factory=list, init=False, compare=False)

    def conditions(self, job: Job) -> "Optimality":
        """The optimality conditions at the plan, worked out once."""
        if not self._conditions:
            self._conditions.append(_conditions(job, self))
        return self._conditions[0]

    @property
    def sure_objective(self) -> float:
        """Less the most that it may gain from the sliver by which it oversteps a limit."""
        turnover = abs(self.objective) + (self.plan.revenue_rate if self.plan else 0.0)
        return self.objective - 100 * self.violation * turnover

    @property
    def violation(self) -> float:
        return max(self.excess.values(), default=0.0)

    @property
    def feasible(self) -> bool:
        return self.plan is not None and not self.fault

    @property
    def usable(self) -> bool:
        return self.feasible and self.objective > self.floor


def best_of(checked: Sequence[Checked]) -> Checked | None:
    """The best usable claim. Among equals: a converged one, then the lowest level."""
    usable = [one for one in checked if one.usable]
    if not usable:
        return None
    # A plan gains no rank from the sliver by which it oversteps a limit.
    merit = [one.objective - 10 * one.violation * abs(one.objective) for one in usable]
    top = max(merit) - _TIE * abs(max(merit))
    equals = [one for one, value in zip(usable, merit, strict=True) if value >= top]
    return min(equals, key=lambda c: (c.claim.termination != "converged", c.claim.green_level or 0))


def _conditions(job: Job, checked: Checked) -> "Optimality":
    from greenlot.models.problem_of import problem_near
    from greenlot.verification.multipliers import Optimality
    from greenlot.verification.stationarity import conditions_at

    assert checked.plan is not None
    try:
        with ending_within(job.overtime() + 1.0):
            nearby = problem_near(job.item, job.edited, checked.plan, checked.claim.variables)
            return conditions_at(nearby, checked.objective, [*job.needs.limits, *job.stated_rows])
    except (OutOfTime, UnsupportedError):
        return Optimality()


def recompute(job: Job, claim: Claim) -> Checked:
    item = job.item
    has_price = claim.price is not None or item.objective == "cost"
    if not has_price or claim.stockout_time is None or claim.cycle_time is None:
        return Checked(claim)
    if job.has_users_parts:
        from greenlot.models.algebraic.editing.row_sizes import with_integers_rounded

        fixed = {n: v.value for n in item.decisions if (v := job.snapshot.model.component(n)).fixed}
        claim = replace(
            claim, variables=with_integers_rounded(job.snapshot, {**claim.variables, **fixed})
        )
    try:
        plan = evaluate(item, **decisions_of(claim, item))
    except InputError as error:
        return Checked(claim, fault=f"is no plan: {str(error).split('. ')[0].rstrip('.')}")
    if plan.green_level not in item.green_levels:
        return Checked(claim, fault=f"has level {plan.green_level:g}, which is not on offer")
    excess, objective = violations(item, plan), plan.profit_rate
    if job.has_users_parts:
        objective, broken = _check_extension(job, plan, claim)
        claim = replace(claim, variables={**claim.variables, **job.snapshot.steps.values})
        excess = excess | {
            n: by for n, by in broken.items() if n.partition("[")[0] not in item.constraints
        }
    worst = max(excess, key=excess.__getitem__, default=None)
    fault = "" if math.isfinite(objective) else "has no finite objective"
    if worst is not None and excess[worst] > FEASIBILITY_TOLERANCE:
        fault = f"breaks {worst} by {excess[worst]:.1e} (relative)"
    return Checked(claim, plan, objective, excess, fault, job.floor)


def _check_extension(job: Job, plan: Plan, claim: Claim) -> tuple[float, dict[str, float]]:
    from greenlot.models.algebraic.editing.row_sizes import user_violations
    from greenlot.models.algebraic.programs.program import built_sizes
    from greenlot.models.algebraic.rows import evaluated

    snapshot, point = job.snapshot, point_of(plan)
    if bad := [name for name, value in claim.variables.items() if not math.isfinite(value)]:
        return math.nan, dict.fromkeys(bad, math.inf)
    snapshot.place([point], claim.variables)
    sizes = built_sizes(snapshot, [snapshot.parts[0].sizes(point, coarse=True)])
    objective = evaluated(snapshot.objective) if snapshot.added_terms != [] else plan.profit_rate
    return objective, user_violations(snapshot, sizes)
