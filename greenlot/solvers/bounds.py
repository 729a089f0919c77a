"""Which upper bounds may be believed, level by level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from greenlot.solvers.exact.solver import Exact, relaxed_claims
from greenlot.solvers.protocol import Claim, Solver, Task
from greenlot.solvers.recompute import FEASIBILITY_TOLERANCE, Checked, recompute
from greenlot.text import money, plain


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
            and other.objective * (1 - FEASIBILITY_TOLERANCE) > claim.upper_bound
        ):
            return other
    return None


def valid_bounds(task: Task, solver: Solver, checked: Sequence[Checked]) -> Bounds:
    levels = task.item.green_levels
    by_level = dict.fromkeys(levels, Bound(math.inf, None))
    references: list[Checked] = []
    notes: list[str] = []
    settled = set()  # levels whose triangle bound is attained, so that no other can improve on it

    # Dropping constraints or added costs only raises the optimum, so the bound survives them.
    if not (task._extended and task._snapshot.may_raise_profit):
        own = isinstance(solver, Exact)
        references = list(checked) if own else reference_plans(task)
        for reference in references:
            level, bound = reference.claim.green_level, reference.claim.upper_bound
            if level is not None and bound is not None:
                by_level[level] = Bound(bound, "exact")
                if reference.usable and bound <= reference.objective * (1 + task.gap):
                    settled.add(level)

    if solver.abilities.proves_global and not isinstance(solver, Exact):
        for claim in (one.claim for one in checked):
            if claim.upper_bound is None or math.isnan(claim.upper_bound):
                continue
            if witness := contradicted_by(claim, [*checked, *references]):
                notes.append(
                    f"The bound of {solver.name} ({money(claim.upper_bound)}) is below a feasible "
                    f"plan at level {plain(witness.claim.green_level or 0)} that earns "
                    f"{money(witness.objective)}, so none of its bounds is used."
                )
                return Bounds(by_level, references, notes)
        for claim in (one.claim for one in checked):
            for level in levels if claim.all_levels else (claim.green_level,):
                if level in by_level and level not in settled and claim.upper_bound is not None:
                    assert level is not None
                    if claim.upper_bound < by_level[level].value:
                        by_level[level] = Bound(max(float(claim.upper_bound), 0.0), solver.name)
    return Bounds(by_level, references, notes)


def reference_plans(task: Task) -> list[Checked]:
    """The triangle bound's own plans, checked against all of the task's constraints."""
    claims = relaxed_claims(task.item)
    if task._extended and task._snapshot.user_variables:  # their values there are unknown
        return [Checked(claim) for claim in claims]
    return [recompute(task, claim) for claim in claims]
