"""The search of a job's problem, and its outcome as a claim."""

import math
from collections.abc import Collection
from dataclasses import replace

from greenlot.deadline import OutOfTime, ending_within
from greenlot.expressions.terms import Term
from greenlot.models.buying_rules import tidy
from greenlot.models.item import orders_freely, rule_lists
from greenlot.models.problem_of import known_plan, problem_of, share_to_check
from greenlot.solvers.interval.local_search import Solution
from greenlot.solvers.interval.search import MOST_WORK, Proof, Reach, prove
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim, claim_at, decisions_of
from greenlot.text import number

_WORK_FOR_A_CONFLICT = 3e7
_MOST_CHECKS = 8
# The search must find a known plan again above this floor, so one that has lost it shows up.
_FLOOR_MARGIN = 1e-4
_TOLERATED = 1e-6  # the share by which a plan may miss a row


def interval_claims(
    job: Job, to_beat: float | None = None, most_work: float | None = None
) -> tuple[list[Claim], Proof]:
    """Without a time limit, the search ends after a fixed amount of work."""
    most_work = most_work or (MOST_WORK if job.time_limit is None else math.inf)
    floor, known = job.floor if to_beat is None else to_beat, None
    try:
        with ending_within(job.time_left()):
            known = None if job.edited else known_plan(job.item)
    except OutOfTime:
        pass
    if known:
        floor = max(floor, known.objective - _FLOOR_MARGIN * abs(known.objective))
    proof, horizon = _searched(job, floor, most_work)
    claims = [_claim_of(job, proof, horizon)]
    if known and (proof.open_part or _share_to_check(job, proof) is not None):
        claims.append(
            replace(claim_at(known.inputs), message=claims[0].message, notes=claims[0].notes)
        )
    return claims, proof


def _searched(job: Job, floor: float, most_work: float) -> tuple[Proof, float]:
    """Where the best point breaks a rule between the instants that were checked, one is added."""
    checks: list[float] = []
    while True:
        try:
            with ending_within(job.time_left()):
                problem = problem_of(job.item, job.edited, checks=checks)
        except OutOfTime:
            return Proof(None, math.inf, 0, Reach({}, 0.0)), math.inf
        proof = prove(
            problem, floor=floor, gap=job.gap, seconds=job.time_left(), most_work=most_work
        )
        share = _share_to_check(job, proof)
        if share is None or len(checks) == _MOST_CHECKS or proof.open_part:
            break
        checks.append(share)
    if proof.best is None and proof.open_part is None and floor == job.floor:
        eased = problem.mapped(lambda region: region.eased(0.4 * _TOLERATED))
        proof = prove(eased, floor=floor, gap=job.gap, seconds=job.time_left(), most_work=most_work)
    return proof, problem.horizon


def _share_to_check(job: Job, proof: Proof) -> float | None:
    if proof.best is None:
        return None
    claim = _with_plan(job, Claim(termination="converged"), proof.best)
    return share_to_check(job.item, decisions_of(claim, job.item))


def rules_out(job: Job, names: Collection[str]) -> bool:
    """True only when it is proven that no plan comes within tolerance of these limits and rows."""
    problem = problem_of(job.item, job.edited, kept=names).mapped(
        lambda region: replace(region.eased(_TOLERATED), objective=Term.of(0.0))
    )
    seconds, work = job.overtime(), _WORK_FOR_A_CONFLICT
    found = prove(problem, floor=-math.inf, gap=0, seconds=seconds, most_work=work, any_plan=True)
    return found.bound == -math.inf


def _claim_of(job: Job, proof: Proof, horizon: float) -> Claim:
    is_closed = proof.open_part is None
    notes = [_what_is_proven(job, proof.open_part, proof)] if proof.open_part else []
    if is_closed and horizon < math.inf:
        notes.append(_among_cycles(proof, horizon))
    claim = Claim(
        termination="converged" if is_closed else "stopped",
        upper_bound=proof.bound if proof.bound < math.inf and horizon == math.inf else None,
        all_levels=True,
        message=f"{'closed' if is_closed else 'still open'} after {proof.boxes:,} boxes",
        notes=notes,
    )
    return _with_plan(job, claim, proof.best) if proof.best else claim


def _among_cycles(proof: Proof, longest: float) -> str:
    outcome = "The plan is proven best" if proof.best else "No plan is better"
    return f"{outcome} among cycles up to {number(longest, 2)}. Set max_cycle to close the proof."


def _with_plan(job: Job, claim: Claim, best: Solution) -> Claim:
    found = best.outputs
    length = found["cycle_time"]
    if days := job.item.limits.cycle_multiple:
        length = tidy(round(length / days) * days)
    has_shortage = found["stockout_time"] < found["cycle_time"]
    return replace(
        claim,
        green_level=found["green_level"],
        price=rule_lists(job.item).nearest_price(found["price"]),
        stockout_time=min(found["stockout_time"], length) if has_shortage else length,
        cycle_time=length,
        order_quantity=tidy(found["order_quantity"]) if orders_freely(job.item) else None,
        objective=best.objective,
        variables={n.removeprefix("variable "): v for n, v in found.items() if " " in n},
    )


def _what_is_proven(job: Job, left: Reach, proof: Proof) -> str:
    plan = proof.best.outputs if proof.best else {}
    outcome = "The plan is proven best" if plan else "No plan is better"
    if left.shortest_cycle > 1.5 * plan.get("cycle_time", math.inf):
        return _among_cycles(proof, left.shortest_cycle)
    if (price := left.ranges.get("price", (0.0, 0.0))[0]) > 1.5 * plan.get("price", math.inf):
        return f"{outcome} among prices up to {number(price, 3)}. Set max_price to close the proof."
    if endless := [name for name, (low, high) in left.ranges.items() if high - low == math.inf]:
        fixes = {"price": "max_price", "order_quantity": "max_order"}
        needed = dict.fromkeys(
            "max_cycle"
            if "time" in name or "run_end" in name
            else fixes.get(name, f"bounds on {name}")
            for name in endless
            if name in job.item.decisions or "(" not in name
        )
        wanted = " and ".join(needed or ["max_order"])
        return (
            "The proof is open where a range has no end, and there may be no finite optimum. "
            f"Set {wanted}."
        )
    if job.time_left() <= 0:
        return "The proof ran out of time. Allow more, or give your variables tighter bounds."
    if proof.is_stuck:
        return (
            "The proof is open where a formula or an integral has no finite enclosure, as beside a "
            "pole. Narrow the limits, or the decisions' ranges, to keep away from it."
        )
    return (
        "The proof used up its default effort. Give a time limit to let it run for that long, or "
        "give your variables tighter bounds."
    )
