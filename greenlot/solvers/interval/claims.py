"""The search of a job's problem, and its outcome as a claim."""

import contextlib
import math
from collections.abc import Collection
from dataclasses import replace

from greenlot.deadline import OutOfTime, ending_within
from greenlot.expressions.terms import Term
from greenlot.models.buying_rules import tidy
from greenlot.models.item import orders_freely, rule_lists
from greenlot.models.problem_of import Flaw, flaw_of, known_plan, problem_of
from greenlot.models.terms.decision_terms import ENDED_BY
from greenlot.problems.problem import Problem
from greenlot.solvers.interval.local_search import Solution
from greenlot.solvers.interval.search import MOST_WORK, Proof, Reach, prove
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim, claim_at, decisions_of
from greenlot.text import number

_WORK_FOR_A_CONFLICT, _WORK_FOR_A_TAIL = 3e7, 1e7
_ON_A_THRESHOLD = 3e-8  # relative
_LIMIT_POINTS = (
    "A limit or constraint holds some plans exactly at a jump. So values within 3e-8 of a "
    "threshold, relative to its size, were taken to be on it."
)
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
    with contextlib.suppress(OutOfTime), ending_within(job.time_left()):
        known = None if job.edited else known_plan(job.item, job.near)
    if known:
        floor = max(floor, known.objective - _FLOOR_MARGIN * abs(known.objective))
    search = _Refining(job, floor, most_work)
    proof, horizon = search.finished()
    claims = [_claim_of(job, proof, horizon)]
    is_flawed = proof.best is not None and search.flaw(proof.best) is not None
    if search.skips_limit_points and not (proof.open_part or is_flawed):
        claims[0] = replace(claims[0], notes=[*claims[0].notes, _LIMIT_POINTS])
    if known and (proof.open_part or is_flawed):
        message, notes = claims[0].message, claims[0].notes
        claims.append(replace(claim_at(known.inputs), message=message, notes=notes))
    return claims, proof


class _Refining:
    """The problem holds every plan, and some points that are none. Where the best point is one of
    those, the problem is made tighter there, and the search starts again."""

    def __init__(self, job: Job, floor: float, most_work: float) -> None:
        self.job, self.floor, self.most_work = job, floor, most_work
        self.checks: list[float] = []
        self.skips_limit_points = False
        self._is_eased = False  # once no plan is left, a row holds within its tolerance
        self._flaws: dict[float, Flaw | None] = {}  # by the objective of each point

    def flaw(self, best: Solution) -> Flaw | None:
        if best.objective not in self._flaws:
            claim = with_plan(self.job, Claim(termination="converged"), best)
            decisions = decisions_of(claim, self.job.item)
            self._flaws[best.objective] = flaw_of(self.job.item, decisions, best.outputs)
        return self._flaws[best.objective]

    def _can_be_mended(self, best: Solution) -> bool:
        if (flaw := self.flaw(best)) is None:
            return False
        return len(self.checks) < _MOST_CHECKS if flaw.share else not self.skips_limit_points

    def _searched(self, problem: Problem, floor: float, most_work: float) -> Proof:
        if self._is_eased:  # by less than the verdict allows, so that it keeps the plan
            problem = problem.mapped(lambda region: region.eased(0.9 * _TOLERATED))
        if self.skips_limit_points:
            problem = problem.mapped(lambda region: region.without_limit_points(_ON_A_THRESHOLD))
        return prove(
            problem,
            floor=floor,
            gap=self.job.gap,
            seconds=self.job.time_left(),
            most_work=most_work,
            stops_at=self._can_be_mended,
        )

    def _changed_after(self, proof: Proof) -> bool:
        if proof.best is None:
            is_empty = proof.open_part is None and self.floor == self.job.floor
            was_eased, self._is_eased = self._is_eased, self._is_eased or is_empty
            return is_empty and not was_eased
        if not self._can_be_mended(proof.best):
            return False
        if (flaw := self.flaw(proof.best)) and flaw.share:
            self.checks.append(flaw.share)
        else:
            self.skips_limit_points = True
        return True

    def finished(self) -> tuple[Proof, float]:
        """With the longest cycle that the proof covers."""
        job = self.job
        while True:
            try:
                with ending_within(job.time_left()):
                    problem = problem_of(job.item, job.edited, checks=self.checks)
            except OutOfTime:
                return Proof(None, math.inf, 0, Reach({}, 0.0)), math.inf
            proof = self._searched(problem, self.floor, self.most_work)
            self.most_work -= proof.work
            if job.time_left() <= 0 or self.most_work <= 0 or not self._changed_after(proof):
                break
        if problem.tail and proof.open_part is None:
            floor = max(self.floor, proof.best.objective) if proof.best else self.floor
            beyond = self._searched(problem.tail, floor, _WORK_FOR_A_TAIL)
            is_better = beyond.best and beyond.best.objective > proof.bound
            if beyond.open_part is None and not is_better:
                bound = max(proof.bound, beyond.bound)
                return proof._replace(bound=bound), math.inf
        return proof, problem.horizon


def rules_out(job: Job, names: Collection[str]) -> bool:
    """True only when it is proven that no plan comes within tolerance of these limits and rows."""
    problem = problem_of(job.item, job.edited, kept=names).mapped(
        lambda region: replace(region.eased(_TOLERATED), objective=Term.of(0.0))
    )
    seconds, work = job.overtime(), _WORK_FOR_A_CONFLICT
    found = prove(problem, floor=-math.inf, gap=0, seconds=seconds, most_work=work, stops_at=bool)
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
    return with_plan(job, claim, proof.best) if proof.best else claim


def _among_cycles(proof: Proof, longest: float) -> str:
    outcome = "The plan is proven best" if proof.best else "No plan is better"
    return f"{outcome} among cycles up to {number(longest, 2)}. Set max_cycle to close the proof."


def with_plan(job: Job, claim: Claim, best: Solution) -> Claim:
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
        named = [name for name in endless if name in job.item.decisions or "(" not in name]
        needed = dict.fromkeys(ENDED_BY.get(name, f"bounds on {name}") for name in named)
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
