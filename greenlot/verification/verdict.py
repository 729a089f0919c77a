"""Turn any solver's claims about an item into a status, by recomputing them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from greenlot.models.excess import limit_excess
from greenlot.models.item import buying_rules, numbers_of, range_limits
from greenlot.models.item_at_level import choke_price
from greenlot.models.plan import Plan
from greenlot.solvers.job import Job, within_gap
from greenlot.solvers.protocol import Claim, Solver
from greenlot.text import listed, money, plain
from greenlot.verification.bounds import Bound, Bounds, valid_bounds
from greenlot.verification.challenge import witnesses
from greenlot.verification.conflicts import PRODUCTION, find_conflict
from greenlot.verification.price_meanings import price_meanings
from greenlot.verification.recompute import Checked, best_of, recompute
from greenlot.verification.result import LEVEL_PLAN_FIELDS, Result, Status
from greenlot.verification.status import standing_bound, status_of

_FALSE_CONFLICT = (
    "A plan keeps limits that the search held to be in conflict, so nothing is proven. This is a "
    "fault in greenlot, not in your input. Please report it."
)


def judge(job: Job, solver: Solver, claims: Sequence[Claim], *, refute: bool = True) -> Result:
    checked = [recompute(job, claim) for claim in claims]
    bounds = valid_bounds(job, solver, checked, refute)
    best = best_of([*checked, *bounds.victors])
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
        extended=job.needs.edits,
        claims=tuple(claims),
    )
    if best is None:
        result = _without_plan(job, result, bounds.overall)
    else:
        result = _with_plan(job, result, best, checked, bounds)
    notes = [
        *result.notes,
        *bounds.notes,
        *_rejections(checked, best, result.status),
        *_better_plan(job, bounds, best),
    ]
    if shown and not (result.status == Status.OPTIMAL and shown.claim.termination == "stopped"):
        notes += shown.claim.notes
    notes += _lost_runs(claims) + (job.edited.notes if job.edited else [])
    rows = _level_rows(job, checked, bounds, result.status)
    return dataclasses.replace(result, notes=tuple(dict.fromkeys(notes)), _level_rows=rows)


def _lost_runs(claims: Sequence[Claim]) -> list[str]:
    crashes = [
        c for c in claims if c.message.startswith("its process ended") or "Error: " in c.message
    ]
    return [f"The solver crashed in some runs: {c.message.rstrip('.')}." for c in crashes[:1]]


def _claimed_bound(job: Job, claims: Sequence[Claim]) -> float | None:
    bounded = [c for c in claims if c.upper_bound is not None and c.upper_bound < math.inf]
    covered = {claim.green_level for claim in bounded} >= set(job.item.green_levels)
    if not (covered or any(claim.all_levels for claim in bounded)):
        return None
    return max(job.floor, *(float(claim.upper_bound or 0) for claim in bounded))


def _plan_status(job: Job, best: Checked, bound: float, rivals: Sequence[Checked]) -> Status:
    def is_stationary() -> bool:
        # With thousands of levels, the conditions at each would outlast the time limit.
        return job.overtime() > 0 and not _cut_short(rivals) and best.conditions(job).stationary

    return status_of(best.objective, _met(bound, best), gap=job.gap, is_stationary=is_stationary)


def _met(bound: float, best: Checked) -> float | None:
    """A bound that the plan has not beaten, raised by what the plan gains within tolerance."""
    revenue = best.plan.revenue_rate if best.plan else 0.0
    standing = standing_bound(bound, best.sure_objective, revenue)
    return None if standing is None else max(standing, best.objective)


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
    said = best.claim.objective
    is_short = said is not None and not job.is_proven(best.objective, said)
    is_ours = best.claim.all_levels and bounds.overall.source == "interval"
    if status != Status.OPTIMAL and is_short and is_ours:
        notes.append(
            "The gap is that of a jump at this plan, whose better side no plan nearby reaches. "
            "If two conditions switch together here, spell them alike."
        )
    prices, price_notes = _shadow_prices(job, best, plan)
    if result.extended and result.upper_bound is None and job.may_raise_profit:
        notes.append("The objective may exceed the built-in profit, whose bound does not apply.")
    elif status != Status.OPTIMAL and job.has_users_parts and result.bound_source == "exact":
        notes.append(
            "The built-in bound leaves out the extension, so the true gap may be far smaller."
        )
    return dataclasses.replace(
        result,
        status=status,
        plan=plan,
        objective=best.objective,
        upper_bound=_met(bounds.overall.value, best),
        violation=best.violation,
        shadow_prices=prices,
        shadow_price_meanings=price_meanings(prices, job.stated_rows, job.item.objective),
        variables={**plan.variables, **{n: float(v) for n, v in best.claim.variables.items()}},
        notes=(*notes, *price_notes),
    )


def _shadow_prices(job: Job, best: Checked, plan: Plan) -> tuple[dict[str, float], list[str]]:
    limits = range_limits(job.item)
    if job.item.backorder_cost is None and limits.get("min_fill_rate") == 1:
        del limits["min_fill_rate"]  # a shortage has no cost, so it has no price
    excess = limit_excess(numbers_of(job.item), plan, limits)
    has_rows = job.stated_rows or job.needs.edits
    if not (job.needs_prices and (has_rows or any(by > -1e-3 for by in excess.values()))):
        return {}, []
    conditions = best.conditions(job)
    if not conditions.gives_prices:
        return {}, ["The plan is not stationary, so it has no shadow prices."]
    notes = []
    if conditions.shadow_prices and conditions.degenerate:
        notes.append("Some active limits overlap, so their shadow prices are not unique.")
    if conditions.shadow_prices and buying_rules(job.item):
        notes.append("Shadow prices hold with each choice under the buying rules kept as it is.")
    elif conditions.shadow_prices and job.needs.whole_variables:
        notes.append("Shadow prices hold with the integer variables kept at their values.")
    return dict(conditions.shadow_prices), notes


def _without_plan(job: Job, result: Result, bound: Bound) -> Result:
    if job.has_users_parts:
        from greenlot.models.algebraic.programs.sampling import require_evaluable

        require_evaluable(job.snapshot)
    conflict = find_conflict(job, is_empty=bound == (-math.inf, "interval"))
    if conflict and any(one.feasible for one in witnesses(job, None)):
        return dataclasses.replace(
            result, upper_bound=None, bound_source=None, notes=(_FALSE_CONFLICT,)
        )
    status = status_of(
        None, result.upper_bound, gap=job.gap, floor=job.floor, has_conflict=bool(conflict)
    )
    if conflict:
        changes: dict[str, Any] = {"upper_bound": None, "bound_source": None, "conflict": conflict}
        return dataclasses.replace(
            result, status=status, notes=(_conflict_note(job, conflict),), **changes
        )
    if status == Status.UNPROFITABLE and job.floor > -math.inf:
        return dataclasses.replace(result, status=status)
    notes = []
    is_open = job.relaxation and job.item.limits.max_price is None
    if is_open and choke_price(numbers_of(job.item), 0.0) == math.inf:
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


def _conflict_note(job: Job, conflict: tuple[str, ...]) -> str:
    if conflict == (PRODUCTION,) and PRODUCTION not in job.stated_rows:
        return "The line cannot keep up with demand at any plan. Raise production, or lower demand."
    together = " together. Relax one of them." if len(conflict) > 1 else ". Relax it."
    return f"No plan satisfies {listed(conflict)}{together}"


def _rejections(checked: Sequence[Checked], best: Checked | None, status: Status) -> list[str]:
    if status in (
        Status.UNPROFITABLE,
        Status.INFEASIBLE,
    ):  # a point that was no plan bears that out
        return []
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
            status, met = _plan_status(job, best, bound, tried), _met(bound, best)
            bound = math.inf if met is None else met
        elif overall in (Status.INFEASIBLE, Status.UNPROFITABLE):
            status, bound = overall, 0.0 if overall == Status.UNPROFITABLE else math.inf
        else:
            status = status_of(None, bound, gap=job.gap, floor=job.floor)
        rows.append(
            {"green_level": level, "status": status.value}
            | {name: getattr(best.plan, name) if best else None for name in LEVEL_PLAN_FIELDS}
            | {"objective": best.objective if best else None}
            | {"upper_bound": bound if math.isfinite(bound) else None}
            | {"message": (best or tried[0]).claim.message}
        )
    return tuple(rows)
