"""Turn any solver's claims about an item into a status, by recomputing them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from greenlot.models.item import buying_rules, has_formulas, numbers_of, range_limits
from greenlot.models.item_at_level import choke_price
from greenlot.models.plan import Plan, limit_excess
from greenlot.solvers.job import Job, within_gap
from greenlot.solvers.protocol import Claim, Solver
from greenlot.text import listed, money, plain
from greenlot.verification.bounds import Bounds, valid_bounds
from greenlot.verification.conflicts import find_conflict
from greenlot.verification.price_meanings import price_meanings
from greenlot.verification.recompute import Checked, recompute
from greenlot.verification.result import LEVEL_PLAN_FIELDS, Result, Status

_TIE = 1e-9


def judge(job: Job, solver: Solver, claims: Sequence[Claim], *, refute: bool = True) -> Result:
    checked = [recompute(job, claim) for claim in claims]
    bounds = valid_bounds(job, solver, checked, refute)
    best = best_of(checked)
    shown = best or next((c for c in checked if c.fault), checked[-1] if checked else None)
    result = Result(
        status=Status.NO_PLAN,
        item=job.item,
        solver=solver.name,
        upper_bound=bounds.overall.value if math.isfinite(bounds.overall.value) else None,
        bound_source=bounds.overall.source,
        solver_bound=_claimed_bound(job, claims),
        message=shown.claim.message if shown else "",
        driver=shown.claim.driver if shown else None,
        formulation=job.formulation,
        level_method=job.levels,
        extended=job.extended and job.snapshot.is_edited,
        claims=tuple(claims),
    )
    if best is None:
        result = _without_plan(job, result)
    else:
        result = _with_plan(job, result, best, checked, bounds)
    notes = [
        *result.notes,
        *bounds.notes,
        *_rejections(checked, best),
        *_better_plan(job, bounds, best),
    ]
    notes += shown.claim.notes if shown else ()
    notes += _lost_runs(claims) + (job.edited.notes if job.edited else [])
    rows = _level_rows(job, checked, bounds, result.status)
    return dataclasses.replace(result, notes=tuple(dict.fromkeys(notes)), _level_rows=rows)


def _lost_runs(claims: Sequence[Claim]) -> list[str]:
    crashes = [claim for claim in claims if claim.message.startswith("its process ended")]
    return [f"The solver crashed in some runs: {claim.message}." for claim in crashes[:1]]


def _claimed_bound(job: Job, claims: Sequence[Claim]) -> float | None:
    bounded = [c for c in claims if c.upper_bound is not None and c.upper_bound < math.inf]
    covered = {claim.green_level for claim in bounded} >= set(job.item.green_levels)
    if not (covered or any(claim.all_levels for claim in bounded)):
        return None
    return max(job.floor, *(float(claim.upper_bound or 0) for claim in bounded))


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


def _plan_status(job: Job, best: Checked, bound: float, rivals: Sequence[Checked]) -> Status:
    if job.is_proven(best.objective, bound):
        return Status.OPTIMAL
    if _cut_short(rivals) or not best.conditions(job).stationary:
        return Status.FEASIBLE
    return Status.LOCALLY_OPTIMAL


def _cut_short(checked: Sequence[Checked]) -> bool:
    """Whether some level was stopped early, with no other attempt there converging."""
    ended = {c.claim.green_level for c in checked if c.claim.termination == "converged"}
    return any(
        c.claim.termination == "stopped" and c.claim.green_level not in ended for c in checked
    )


def _with_plan(
    job: Job, result: Result, best: Checked, checked: Sequence[Checked], bounds: Bounds
) -> Result:
    plan, levels = best.plan, job.item.green_levels
    assert plan is not None
    status = _plan_status(job, best, bounds.overall.value, checked)
    notes = []
    if len(levels) > 1 and plan.green_level == levels[-1]:
        notes.append(
            f"The best level, {plain(plan.green_level)}, is merely the largest offered. "
            "A higher one may earn more."
        )
    prices, price_notes = _shadow_prices(job, best, plan)
    if (
        status != Status.OPTIMAL
        and result.extended
        and result.upper_bound is None
        and not has_formulas(job.item)
    ):
        notes.append("The extension may raise the objective, so the built-in bound does not apply.")
    elif status != Status.OPTIMAL and job.extended and result.bound_source == "exact":
        notes.append(
            "The built-in bound leaves out the extension, so the true gap may be far smaller."
        )
    return dataclasses.replace(
        result,
        status=status,
        plan=plan,
        objective=best.objective,
        # Within the feasibility tolerance a plan can earn a sliver more than the bound.
        upper_bound=None if result.upper_bound is None else max(result.upper_bound, best.objective),
        violation=best.violation,
        shadow_prices=prices,
        shadow_price_meanings=price_meanings(
            prices, job.snapshot.user_rows if job.extended else (), job.item.objective
        ),
        variables={name: float(value) for name, value in best.claim.variables.items()},
        notes=(*notes, *price_notes),
    )


def _shadow_prices(job: Job, best: Checked, plan: Plan) -> tuple[dict[str, float], list[str]]:
    limits = range_limits(job.item)
    excess = limit_excess(numbers_of(job.item), plan, limits)
    has_rows = job.extended and (job.snapshot.user_rows or not has_formulas(job.item))
    if not has_rows and not any(amount > -1e-3 for amount in excess.values()):
        return {}, []
    conditions = best.conditions(job)
    if not conditions.gives_prices:
        return {}, ["The plan is not stationary, so it has no shadow prices."]
    notes = []
    if conditions.shadow_prices and conditions.degenerate:
        notes.append("Some active limits overlap, so their shadow prices are not unique.")
    if conditions.shadow_prices and buying_rules(job.item):
        notes.append("Shadow prices hold with each choice under the buying rules kept as it is.")
    elif conditions.shadow_prices and job.snapshot.integer_names:
        notes.append("Shadow prices hold with the integer variables kept at their values.")
    return dict(conditions.shadow_prices), notes


def _without_plan(job: Job, result: Result) -> Result:
    if job.extended:
        from greenlot.models.algebraic.programs.sampling import require_evaluable

        require_evaluable(job.snapshot)
    if conflict := find_conflict(job):
        note = f"No plan satisfies {listed(conflict)}"
        note += " together. Relax one of them." if len(conflict) > 1 else ". Relax it."
        changes: dict[str, Any] = {"upper_bound": None, "bound_source": None, "conflict": conflict}
        return dataclasses.replace(result, status=Status.INFEASIBLE, notes=(note,), **changes)
    if result.upper_bound is not None and result.upper_bound <= job.floor:
        return dataclasses.replace(result, status=Status.UNPROFITABLE)
    notes = []
    if (
        job.item.limits.max_price is None
        and not has_formulas(job.item)
        and choke_price(numbers_of(job.item), 0.0) == math.inf
    ):
        notes.append("Demand never ends at any price, so the proof may need a max_price.")
    if any(
        claim.termination == "infeasible" and claim.price is not None for claim in result.claims
    ):
        notes.append(
            "The solver found no feasible point among the plans that could make a profit. It "
            "searched only near its starts, so that proves nothing."
        )
    if any(claim.termination == "stopped" for claim in result.claims):
        notes.append("The solver stopped early. Allow it more time or more iterations.")
    return dataclasses.replace(result, notes=tuple(notes))


def _rejections(checked: Sequence[Checked], best: Checked | None) -> list[str]:
    return [
        f"The solver reported success at a point that {one.fault}. It was rejected."
        for one in checked
        if one.fault
        and one.claim.termination == "converged"
        and (best is None or not within_gap(best.objective, one.objective, 1e-6))
    ][:3]


def _better_plan(job: Job, bounds: Bounds, best: Checked | None) -> list[str]:
    better = best_of(bounds.references)
    if (
        not better
        or not better.plan
        or (best and better.objective <= best.objective * (1 + job.gap))
    ):
        return []
    plan = better.plan
    return [
        f"The bound found a better plan than the solver's: level {plain(plan.green_level)}, price "
        f"{plan.price:.8g}, stockout time {plan.stockout_time:.8g} and cycle time "
        f"{plan.cycle_time:.8g} earn {money(better.objective)}."
    ]


def _level_rows(
    job: Job, checked: Sequence[Checked], bounds: Bounds, overall: Status
) -> tuple[dict[str, Any], ...]:
    by_level: dict[float, list[Checked]] = {}
    for one in checked:
        level = one.plan.green_level if one.plan else one.claim.green_level
        if level is not None and level in bounds.by_level:
            by_level.setdefault(float(level), []).append(one)
    rows = []
    for level, tried in sorted(by_level.items()):
        best, bound = best_of(tried), bounds.by_level[level].value
        if best:
            # With thousands of levels, the conditions at each would outlast the time limit.
            in_time = job.overtime() > 0 or job.is_proven(best.objective, bound)
            status = _plan_status(job, best, bound, tried) if in_time else Status.FEASIBLE
            bound = max(bound, best.objective)
        elif overall in (Status.INFEASIBLE, Status.UNPROFITABLE):
            status, bound = overall, 0.0 if overall == Status.UNPROFITABLE else math.inf
        else:
            status = Status.UNPROFITABLE if bound <= job.floor else Status.NO_PLAN
        rows.append(
            {"green_level": level, "status": status.value}
            | {name: getattr(best.plan, name) if best else None for name in LEVEL_PLAN_FIELDS}
            | {"objective": best.objective if best else None}
            | {"upper_bound": bound if math.isfinite(bound) else None}
            | {"message": (best or tried[0]).claim.message}
        )
    return tuple(rows)
