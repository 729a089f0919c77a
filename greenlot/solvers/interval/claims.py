"""A job's problems for the search, and the search's outcome as a claim."""

import math
from collections.abc import Collection
from dataclasses import replace

from greenlot.errors import InputError
from greenlot.expressions.terms import Term
from greenlot.models.buying_rules import tidy
from greenlot.models.formulas.survey import NODE_COUNTS, Survey, survey_of
from greenlot.models.item import formulas_of, orders_freely, rule_lists
from greenlot.models.plan import evaluate
from greenlot.solvers.interval.local_search import Solution
from greenlot.solvers.interval.plan_terms import plan_terms
from greenlot.solvers.interval.presolve import presolved
from greenlot.solvers.interval.problem import Problem
from greenlot.solvers.interval.search import Proof, Reach, prove
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim, decisions_of
from greenlot.text import number

_BOXES_FOR_A_CONFLICT = 4000


def problems_of(
    job: Job, kept: Collection[str] | None = None, nodes: int | None = None
) -> list[Problem]:
    plans = plan_terms(job.item, kept, nodes)
    if job.extended:
        from greenlot.solvers.interval.edited_models import edited_problem

        return [edited_problem(job.snapshot, plan, kept) for plan in plans]
    return [
        presolved(plan.problem(plan.fields.profit_rate, {}, seeks_conflict=kept is not None), ())
        for plan in plans
    ]


def searched(job: Job, to_beat: float | None = None, most_boxes: float = math.inf) -> Proof:
    """A quadrature gets more nodes until it is within a tenth of the gap at the plan."""
    floor, nodes = job.floor if to_beat is None else to_beat, None
    while True:
        problems = problems_of(job, None, nodes)
        proof = prove(
            problems, floor=floor, gap=job.gap, seconds=job.time_left(), most_boxes=most_boxes
        )
        survey = _survey(job)
        if not (survey and proof.best) or _error(job, proof.best) <= 0.1 * job.gap:
            return proof
        nodes = next((n for n in NODE_COUNTS if n > (nodes or survey.accurate.nodes)), None)
        if nodes is None or job.time_left() <= 0:
            return proof._replace(bound=math.inf)


def _survey(job: Job) -> Survey | None:
    """That of a model which needs a quadrature."""
    definitions = formulas_of(job.item)
    return survey_of(definitions) if definitions and not definitions.is_steady else None


def _error(job: Job, found: Solution) -> float:
    """The quadrature's, in the profit, relative to the objective."""
    claim = _with_plan(job, Claim(termination="converged"), found)
    try:
        true = evaluate(job.item, **decisions_of(claim, job.item)).profit_rate
    except InputError:  # the verdict will say why
        return 0.0
    return abs(true - found.outputs["profit_rate"]) / (abs(found.objective) or 1.0)


def rules_out(job: Job, names: Collection[str], seconds: float) -> bool:
    """True only when it is proven that no plan keeps the limits and rows of these names."""
    if _survey(job) and "max_cycle" not in names:  # a quadrature says nothing of longer cycles
        return False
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
    if survey := _survey(job):
        notes = [*claim.notes]
        if proof.best:
            error = max(_error(job, proof.best), 1e-12)
            notes.append(
                f"The proof is of a quadrature, whose error at the plan is at most {error:.0e}."
            )
        if survey.horizon < job.item.limits.to_dict().get("max_cycle", math.inf):
            notes += [_among_cycles(proof, survey.horizon)] * is_closed
            claim = replace(claim, upper_bound=None)
        claim = replace(claim, notes=notes)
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


def _what_is_proven(left: Reach, proof: Proof) -> str:
    plan = proof.best.outputs if proof.best else {}
    outcome = "The plan is proven best" if plan else "No plan is better"
    if left.shortest_cycle > 1.5 * plan.get("cycle_time", 0.0):
        return _among_cycles(proof, left.shortest_cycle)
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
