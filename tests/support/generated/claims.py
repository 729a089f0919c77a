"""Solve a model with greenlot, and hold all that the result claims against the evaluator."""

import time
import traceback
from dataclasses import dataclass, field

import numpy as np

import greenlot as gl
from tests.support.generated.cycle import NoPlan, Unresolved
from tests.support.generated.witnesses import EXACT, Search

GAP = 1e-6  # what `optimal` means
FEASIBLE = 1e-6  # by how much of its size a returned plan may break a row
ROUNDING = 1e-8  # of the turnover: ten times the evaluator's tolerance
PROVEN = ("optimal", "unprofitable", "infeasible")


@dataclass
class Trial:
    """`outcome` is proven, open, no_plan, refused or crashed. `faults` says what was seen."""

    name: str
    outcome: str
    status: str = ""
    seconds: float = 0.0
    witnesses: int = 0
    objective: float | None = None
    remark: str = ""
    faults: dict[str, str] = field(default_factory=dict)


def check_claims(model, search=None, **options):
    """The options are those of `gl.solve`. The plans that were tried stay in `search`."""
    search = search or Search(model, np.random.default_rng(0))
    start = time.perf_counter()
    try:
        result = gl.solve(gl.Item.from_dict(model.item), extend=model.extend(), **options)
    except gl.InputError as error:
        return Trial(model.name, "refused", seconds=time.perf_counter() - start, remark=str(error))
    except Exception:
        return Trial(model.name, "crashed", faults={"crash": traceback.format_exc(limit=-3)})
    seconds, status = time.perf_counter() - start, result.status.value
    faults = faults_of(result, search)
    outcome = "proven" if status in PROVEN else "no_plan" if status == "no_plan" else "open"
    remark = " ".join(result.notes)
    return Trial(
        model.name,
        outcome,
        status,
        seconds,
        len(search.witnesses),
        result.objective,
        remark,
        faults,
    )


def faults_of(result, search):
    faults, decisions = {}, None
    if result.plan is not None:
        decisions = _decisions_of(result, search)
        faults |= _faults_of_plan(result, decisions, search)
    if result.status == "locally_optimal" and not faults:
        faults |= _faults_nearby(result, decisions, search)
    for note in result.notes:
        if "fault in greenlot" in note:  # the verdict caught it, but the prover still erred
            faults["void bound"] = note
    search.explore(decisions)
    return faults | _faults_of_bounds(result, search)


def _as_gain(result, value):
    return -value if result.minimises else value


def _decisions_of(result, search):
    plan = result.plan
    decisions = {
        name: getattr(plan, name) for name in ("green_level", "stockout_time", "cycle_time")
    }
    decisions["price"] = plan.price or 0.0
    if search.evaluator.orders_freely:
        decisions["order_quantity"] = decisions["least order"] = plan.order_quantity
    theirs = {**result.variables, **plan.variables}
    return decisions | {name: theirs[name] for name in search.ranges if name in theirs}


def _faults_of_plan(result, decisions, search):
    """The plan keeps every row, and earns what is reported, on one side of any jump."""
    for name in decisions.keys() & search.ranges.keys() - {"least order"}:
        one = search.ranges[name]
        is_a_limit = name in ("price", "cycle_time") and not one.listed  # then it is a row
        if not is_a_limit and not one.holds(decisions[name], FEASIBLE):
            return {"broken plan": f"{name} is not allowed at {shown(decisions)}"}
    claimed, scores = _as_gain(result, result.objective), []
    try:
        for score in search.sides_of(decisions):
            scores.append(score)
            agrees = abs(score.gain - claimed) <= ROUNDING * score.turnover
            if agrees and not score.broken(FEASIBLE + ROUNDING):
                return {}
    except (NoPlan, Unresolved) as error:
        if not scores:
            return {"no value": f"{error!r} at {shown(decisions)}"}
    nearest = min(scores, key=lambda score: abs(score.gain - claimed))
    if abs(nearest.gain - claimed) <= ROUNDING * nearest.turnover:
        broken = {name: f"{nearest.rows[name].excess:.2g}" for name in nearest.broken(FEASIBLE)}
        return {"broken plan": f"it breaks {broken} at {shown(decisions)}"}
    truths = " or ".join(f"{_as_gain(result, score.gain):.10g}" for score in scores)
    return {"wrong objective": f"{result.objective:.10g} for {truths} at {shown(decisions)}"}


def _faults_nearby(result, decisions, search):
    start = search.score(search.point_of(decisions))
    if start is None:
        return {}
    search.climb(start, reach=1e-3)
    claimed = _as_gain(result, result.objective)
    for plan in search.witnesses:
        if plan.gain > claimed + GAP * plan.turnover:
            return {"false locally_optimal": f"{result.objective:.10g}, but {_seen(result, plan)}"}
    return {}


def _faults_of_bounds(result, search):
    faults = {}
    best = max(search.witnesses, key=lambda plan: plan.gain, default=None)

    def is_beaten(gain):
        return best is not None and best.gain > gain + ROUNDING * best.turnover

    bound = result.lower_bound if result.minimises else result.upper_bound
    if result.status == "infeasible" and best is not None:
        faults["false infeasible"] = _seen(result, best)
    elif result.status == "unprofitable" and is_beaten(0):
        faults["false unprofitable"] = _seen(result, best)
    elif bound is not None and is_beaten(_as_gain(result, bound)):
        kind = "false optimal" if result.status == "optimal" else "false bound"
        faults[kind] = f"the bound is {bound:.10g}, but {_seen(result, best)}"
    elif result.status == "optimal" and (
        bound is None or abs(bound - result.objective) > GAP * abs(result.objective) * (1 + 1e-6)
    ):
        faults["optimal with a gap"] = f"{result.objective:.10g}, with a bound of {bound}"
    elif result.conflict and (plan := _plan_that_keeps(result.conflict, search)):
        faults["false conflict"] = f"{result.conflict} all hold at {shown(plan.decisions)}"
    return faults


def _plan_that_keeps(names, search):
    for plan in search.plans:
        broken = plan.broken(EXACT)
        if not any(" " in name or name.split("#")[0] in names for name in broken):
            return plan
    return None


def _seen(result, plan):
    return f"{_as_gain(result, plan.gain):.10g} is reached at {shown(plan.decisions)}"


def shown(decisions):
    return ", ".join(f"{name} = {value:.12g}" for name, value in decisions.items())
