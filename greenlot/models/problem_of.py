"""An item, with any edits of its Pyomo model, as the problem that solvers take."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from greenlot.errors import InputError
from greenlot.models.fields import MULTIPLES, PRICE_LISTS
from greenlot.models.formulas.names import BACKLOG
from greenlot.models.formulas.reference.evaluator import NoPlan
from greenlot.models.item import Item, formulas_of, numbers_of, rule_lists
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.plan import Plan, evaluate, outcome_at, violations
from greenlot.models.starting_points import point_of
from greenlot.models.terms.closed_form_terms import closed_form_terms, closed_form_values
from greenlot.models.terms.formula_terms import formula_terms, variable_values
from greenlot.models.terms.plan_terms import Additions, PlanTerms
from greenlot.models.terms.scouting import scouting_of
from greenlot.problems.places import Nearby
from greenlot.problems.problem import Problem, Region

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.snapshot import Snapshot


def problem_of(
    item: Item,
    edits: "Snapshot | None" = None,
    *,
    kept: Collection[str] | None = None,
    checks: Sequence[float] = (),
    near: Mapping[str, float] | None = None,
) -> Problem:
    """With `kept`, only the limits, buying rules and constraints of those names apply.

    `checks` are shares of each piece of the cycle at which nothing may be negative, beside its
    ends. `near` gives a plan's variables, and only the regions that touch it are then built.
    """
    numbers, lists, model = numbers_of(item), rule_lists(item), formulas_of(item)
    if kept is not None:
        stays = ["min_fill_rate"] if model and model.has_leftover else []
        numbers = numbers.with_only_limits([*kept, *stays])
        lists = lists._replace(**{name: () for name in PRICE_LISTS if name not in kept})

    def plans(limits: ItemNumbers) -> Iterator[PlanTerms]:
        ranges = limits if near is None else open_ranges(item)
        if model is None:
            return iter([closed_form_terms(item, limits, ranges, lists)])
        stated = [name for name in model.constraints if kept is None or name in kept]
        return formula_terms(model, limits, ranges, lists, stated, checks, near, edits is not None)

    def region(plan: PlanTerms) -> Region:
        added = Additions(plan.fields.profit_rate)
        if edits is not None:
            from greenlot.models.algebraic.editing.as_terms import edits_as_terms

            added = edits_as_terms(edits, [plan], kept)
        return plan.region(added, seeks_conflict=kept is not None)

    is_endless = model and not model.is_steady and numbers.max_cycle == math.inf
    if not (model and is_endless and near is None and kept is None):
        return Problem(lambda: map(region, plans(numbers)))
    horizon = scouting_of(model).horizon
    tail = Problem(lambda: map(region, plans(numbers._replace(min_cycle=horizon))))
    return Problem(lambda: map(region, plans(numbers._replace(max_cycle=horizon))), horizon, tail)


def open_ranges(item: Item) -> ItemNumbers:
    """With no limit that could be eased, since only a row can be given a price."""
    model = formulas_of(item)
    has_cost = item.backorder_cost is not None or (model and model.excuses("backorder_cost"))
    may_be_short = has_cost and not (model and model.has_leftover)
    return numbers_of(item).with_only_limits(
        MULTIPLES if may_be_short else [*MULTIPLES, "min_fill_rate"]
    )


def problem_near(
    item: Item, edits: "Snapshot | None", plan: Plan, variables: Mapping[str, float]
) -> Nearby:
    """`variables` are those of the edits."""
    peaks = []
    if model := formulas_of(item):
        outcome = outcome_at(plan, model)
        values = {**variables, **variable_values(outcome)}
        peaks = list(filter(_is_inside, outcome.scope.other_peaks.values()))
    else:
        values = {**variables, **closed_form_values(item, point_of(plan))}
    return Nearby(problem_of(item, edits, checks=peaks, near=values), values)


def _is_inside(share: float | None) -> bool:
    """Of a piece of the cycle, whose ends are checked anyway."""
    return share is not None and 1e-6 < share < 1 - 1e-6


class KnownPlan(NamedTuple):
    inputs: Mapping[str, float]
    objective: float


def known_plan(item: Item, near: Mapping[str, float] | None = None) -> KnownPlan | None:
    """The best that was met while the item's problem was made, if any was."""
    model = formulas_of(item)
    trials = scouting_of(model, near).trials if model else []
    feasible = [trial for trial in trials if trial.is_feasible]
    best = max(feasible, key=lambda trial: trial.objective, default=None)
    return best and KnownPlan(best.found.inputs, best.objective)


class Flaw(NamedTuple):
    """Why a point of the problem is not worth what it seems to be.

    With a `share`, a rule for every instant fails that far along a piece of the cycle. Without
    one, it is a jump's better side, and no plan nearby reaches that.
    """

    share: float | None


def flaw_of(item: Item, decisions: Mapping[str, Any], said: Mapping[str, float]) -> Flaw | None:
    """`said` has the point's outputs."""
    if (model := formulas_of(item)) is None:
        return None
    try:
        plan = evaluate(item, **decisions)
    except InputError as error:
        share = error.share if isinstance(error, NoPlan) else None
        return Flaw(share) if _is_inside(share) else None
    turnover = abs(plan.profit_rate) + plan.revenue_rate
    is_overrated = said["profit_rate"] > plan.profit_rate + 3e-8 * turnover
    excess = max(violations(item, plan).values(), default=0.0)
    if not is_overrated and excess <= 1e-7:
        return None
    peaks = outcome_at(plan, model).scope.other_peaks
    for stock, field in (("stock", "max_stock"), (BACKLOG, "max_backlog")):
        is_missed = getattr(plan, field) > said[field] * (1 + 1e-8)
        if is_missed and _is_inside(peaks.get(stock)):
            return Flaw(peaks[stock])
    return Flaw(None) if is_overrated or excess > 1e-6 else None
