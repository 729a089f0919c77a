"""Several items near their plans, as one problem under shared caps or a user's edits."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from greenlot.expressions.terms import Term
from greenlot.models.arithmetic import PlanFields
from greenlot.models.fields import LIMITED_PLAN_FIELD
from greenlot.models.item import Item, numbers_of, rule_lists
from greenlot.models.problem_of import open_ranges
from greenlot.models.resources import RESOURCES, usage
from greenlot.models.starting_points import Start
from greenlot.models.terms.closed_form_terms import closed_form_terms, closed_form_values
from greenlot.models.terms.plan_terms import Additions, PlanTerms
from greenlot.problems.places import Nearby
from greenlot.problems.problem import Problem, Region, Row

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.snapshot import Snapshot

# An item that is not stocked keeps these, so that a user's row can still hold them.
_SCHEDULE = ("price", "stockout_time", "cycle_time", "fill_rate", "waste_share")
_SCHEDULE_ROWS = {name for name, field in LIMITED_PLAN_FIELD.items() if field in _SCHEDULE}


class Member(NamedTuple):
    """The names of its variables and rows follow its own `name` and a dot."""

    name: str
    item: Item
    at: Start
    is_stocked: bool = True


def capped_near(members: Sequence[Member], caps: Sequence[float]) -> Nearby:
    plans = list(map(_terms_of, members))
    used = zip(*(usage(plan.item, plan.fields) for plan in plans), strict=True)
    rows = [
        Row.at_most(name, sum(terms), cap)
        for name, terms, cap in zip(RESOURCES, used, caps, strict=True)
        if cap < math.inf
    ]
    profit = Term.of(sum(plan.fields.profit_rate for plan in plans))
    return _joined(members, plans, Additions(profit, rows=rows), {})


def edited_near(members: Sequence[Member], edits: "Snapshot", theirs: dict[str, float]) -> Nearby:
    """The caps are among the rows of the Pyomo model. `theirs` are the user's variables."""
    from greenlot.models.algebraic.editing.as_terms import edits_as_terms

    plans = list(map(_terms_of, members))
    return _joined(members, plans, edits_as_terms(edits, plans), dict(theirs))


def _terms_of(member: Member) -> PlanTerms:
    item = member.item
    plan = closed_form_terms(item, numbers_of(item), open_ranges(item), rule_lists(item))
    if not member.is_stocked:
        named = plan.fields._asdict().items()
        plan.fields = PlanFields(*(term * (name in _SCHEDULE) for name, term in named))
        plan.rows = [row for row in plan.rows if row.name in {*_SCHEDULE_ROWS, "the whole cycle"}]
        plan.is_stocked = False
    return plan


def _joined(
    members: Sequence[Member], plans: list[PlanTerms], added: Additions, values: dict[str, float]
) -> Nearby:
    variables, rows = list(added.variables), list(added.rows)
    for (name, item, at, _), plan in zip(members, plans, strict=True):
        variables += [replace(v, name=f"{name}.{v.name}") for v in plan.variables]
        rows += [row._replace(name=f"{name}.{row.name}") for row in plan.rows]
        values |= {f"{name}.{key}": value for key, value in closed_form_values(item, at).items()}
    return Nearby(Problem.of(Region(variables, added.objective, rows, {})), values)
