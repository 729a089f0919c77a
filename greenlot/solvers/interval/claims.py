"""A job's problems for the search, and the search's outcome as a claim."""

import math
from collections.abc import Collection
from dataclasses import replace

from greenlot.expressions.terms import Term
from greenlot.models.buying_rules import tidy
from greenlot.models.item import orders_freely, rule_lists
from greenlot.solvers.interval.presolve import presolved
from greenlot.solvers.interval.problem import Problem
from greenlot.solvers.interval.search import Proof, Reach, prove
from greenlot.solvers.interval.translation import PlanTerms
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim
from greenlot.text import number

_BOXES_FOR_A_CONFLICT = 4000


def problems_of(job: Job, kept: Collection[str] | None = None) -> list[Problem]:
    if job.extended:
        from greenlot.solvers.interval.edited_models import edited_problem

        return [edited_problem(job.snapshot, kept)]
    plan = PlanTerms(job.item, kept)
    return [presolved(plan.problem(plan.fields.profit_rate, {}), ())]


def searched(job: Job, to_beat: float = 0.0, most_boxes: float = math.inf) -> Proof:
    problems = problems_of(job)
    return prove(
        problems, floor=to_beat, gap=job.gap, seconds=job.time_left(), most_boxes=most_boxes
    )


def rules_out(job: Job, names: Collection[str], seconds: float) -> bool:
    """True only when it is proven that no plan keeps the limits and rows of these names."""
    problems = [replace(problem, objective=Term.of(0.0)) for problem in problems_of(job, names)]
    found = prove(
        problems,
        floor=-math.inf,
        gap=0,
        seconds=seconds,
        most_boxes=_BOXES_FOR_A_CONFLICT,
        any_plan=True,
    )
    return found.bound == -math.inf


def claim_of(job: Job, proof: Proof) -> Claim:
    is_closed = proof.open_part is None
    claim = Claim(
        termination="converged" if is_closed else "stopped",
        upper_bound=proof.bound if proof.bound < math.inf else None,
        all_levels=True,
        message=f"{'closed' if is_closed else 'still open'} after {proof.boxes:,} boxes",
        notes=[_what_is_proven(proof.open_part, proof)] if proof.open_part else [],
    )
    if proof.best is None:
        return claim
    found = proof.best.outputs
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
        objective=proof.best.objective,
        variables={n.removeprefix("variable "): v for n, v in found.items() if " " in n},
    )


def _what_is_proven(left: Reach, proof: Proof) -> str:
    plan = proof.best.outputs if proof.best else {}
    outcome = "The plan is proven best" if plan else "No plan is better"
    if left.shortest_cycle > 1.5 * plan.get("cycle_time", 0.0):
        return (
            f"{outcome} among cycles up to {number(left.shortest_cycle, 2)}. "
            "Set max_cycle to close the proof."
        )
    if (price := left.ranges["price"][0]) > 1.5 * plan.get("price", math.inf):
        return f"{outcome} among prices up to {number(price, 3)}. Set max_price to close the proof."
    if endless := [name for name, (low, high) in left.ranges.items() if high - low == math.inf]:
        fixes = {"price": "max_price", "order_quantity": "max_order"}
        needed = dict.fromkeys(
            "max_cycle" if name.endswith("_time") else fixes.get(name, f"bounds on {name}")
            for name in endless
        )
        return f"The proof is open where a range has no end. Set {' and '.join(needed)}."
    return "The proof ran out of time. Allow more, or give your variables tighter bounds."
