"""An item, with any edits of its Pyomo model, as the problem that solvers take."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from greenlot.errors import InputError
from greenlot.models.fields import PRICE_LISTS
from greenlot.models.formulas.names import BACKLOG
from greenlot.models.formulas.reference.evaluator import NoPlan
from greenlot.models.item import Item, formulas_of, numbers_of, rule_lists
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.plan import evaluate, outcome_at, violations
from greenlot.models.terms.closed_form_terms import closed_form_terms
from greenlot.models.terms.formula_terms import formula_terms
from greenlot.models.terms.plan_terms import PlanTerms
from greenlot.models.terms.scouting import scouting_of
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
    ends. `near` gives a plan's variables: only the regions that touch it are built, and in those
    each limit is a row and no variable's range, so that it can be given a price.
    """
    numbers, lists, model = numbers_of(item), rule_lists(item), formulas_of(item)
    if kept is not None:
        stays = ["min_fill_rate"] if model and model.has_leftover else []
        numbers = numbers.with_only_limits([*kept, *stays])
        lists = lists._replace(**{name: () for name in PRICE_LISTS if name not in kept})

    def plans(limits: ItemNumbers) -> Iterator[PlanTerms]:
        if model is None:
            return iter([closed_form_terms(item, limits, lists)])
        constraints = [name for name in model.constraints if kept is None or name in kept]
        return formula_terms(model, limits, lists, constraints, checks, near, edits is not None)

    def region(plan: PlanTerms) -> Region:
        if edits is None:
            return plan.region(plan.fields.profit_rate, {}, seeks_conflict=kept is not None)

        from greenlot.models.algebraic.editing.as_terms import edited_region

        return edited_region(edits, plan, kept)

    is_endless = model and not model.is_steady and numbers.max_cycle == math.inf
    if not (model and is_endless and near is None and kept is None):
        return Problem(lambda: map(region, plans(numbers)))
    horizon = scouting_of(model).horizon
    tail = Problem(lambda: map(region, plans(numbers._replace(min_cycle=horizon))))
    return Problem(lambda: map(region, plans(numbers._replace(max_cycle=horizon))), horizon, tail)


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
        return Flaw(share) if share and 1e-6 < share < 1 - 1e-6 else None
    turnover = abs(plan.profit_rate) + plan.revenue_rate
    is_overrated = said["profit_rate"] > plan.profit_rate + 3e-8 * turnover
    excess = max(violations(item, plan).values(), default=0.0)
    if not is_overrated and excess <= 1e-7:
        return None
    peaks = outcome_at(plan, model).scope.other_peaks
    for stock, field in (("stock", "max_stock"), (BACKLOG, "max_backlog")):
        is_missed = getattr(plan, field) > said[field] * (1 + 1e-8)
        if is_missed and 1e-6 < peaks.get(stock, 0.0) < 1 - 1e-6:
            return Flaw(peaks[stock])
    return Flaw(None) if is_overrated or excess > 1e-6 else None
