"""An item, with any edits of its Pyomo model, as the problem that solvers take."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from greenlot.errors import InputError
from greenlot.models.fields import PRICE_LISTS
from greenlot.models.formulas.reference.evaluator import NoPlan
from greenlot.models.item import Item, formulas_of, numbers_of, rule_lists
from greenlot.models.plan import evaluate, outcome_at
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
    horizon = math.inf
    if (
        model
        and not model.is_steady
        and numbers.max_cycle == math.inf
        and near is None
        and kept is None
    ):
        horizon = scouting_of(model).horizon

    def plans() -> Iterator[PlanTerms]:
        if model is None:
            return iter([closed_form_terms(item, numbers, lists)])
        limits = numbers._replace(max_cycle=min(numbers.max_cycle, horizon))
        constraints = [name for name in model.constraints if kept is None or name in kept]
        return formula_terms(model, limits, lists, constraints, checks, near, edits is not None)

    def region(plan: PlanTerms) -> Region:
        if edits is None:
            return plan.region(plan.fields.profit_rate, {}, seeks_conflict=kept is not None)

        from greenlot.models.algebraic.editing.as_terms import edited_region

        return edited_region(edits, plan, kept)

    return Problem(lambda: map(region, plans()), horizon)


class KnownPlan(NamedTuple):
    inputs: Mapping[str, float]
    objective: float


def known_plan(item: Item) -> KnownPlan | None:
    """The best that was met while the item's problem was made, if any was."""
    model = formulas_of(item)
    feasible = [trial for trial in scouting_of(model).trials if trial.is_feasible] if model else []
    best = max(feasible, key=lambda trial: trial.objective, default=None)
    return best and KnownPlan(best.found.inputs, best.objective)


def share_to_check(item: Item, decisions: Mapping[str, Any]) -> float | None:
    """Where in its piece of the cycle a point of the problem fails to be a plan, if it does."""
    if (model := formulas_of(item)) is None:
        return None
    try:
        plan = evaluate(item, **decisions)
    except InputError as error:
        share = error.share if isinstance(error, NoPlan) else None
    else:
        is_over = plan.max_stock > model.numbers.max_stock * (1 + 1e-7)
        share = outcome_at(plan, model).scope.early_peak if is_over else None
    return share if share is not None and 1e-6 < share < 1 - 1e-6 else None
