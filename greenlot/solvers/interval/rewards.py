"""Whether the terms that a user added to the objective can be a reward."""

import math

import numpy as np

from greenlot.expressions import intervals
from greenlot.expressions.tape import Tape
from greenlot.expressions.terms import Term
from greenlot.models.algebraic.aliases import Expression
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.substitution import Substitution
from greenlot.models.fields import PlanField
from greenlot.models.plan import PLAN_FIELDS
from greenlot.solvers.interval.edited_models import SMOOTH, variable_for
from greenlot.solvers.interval.problem import Variable


def may_raise_profit(snapshot: Snapshot) -> bool:
    """Whether the objective could exceed the profit, which voids bounds on the profit.

    Each plan field counts as a variable of its own, so the answer holds for every plan.
    """
    if not snapshot.added_terms:
        return snapshot.added_terms is None
    free = {id(v): variable_for(v, ()) for v in snapshot.user_variables}
    for part in snapshot.parts:
        free |= {
            id(v): Variable(v.name, 0.0, 1.0 if v.is_binary() else math.inf)
            for v in part.variables.values()
        }
        highs: dict[PlanField, float] = {"fill_rate": 1.0, "waste_share": 1.0}
        for name, component in zip(PLAN_FIELDS, part.fields, strict=True):
            low = -math.inf if name == "profit_rate" else 0.0
            free[id(component)] = Variable(name, low, highs.get(name, math.inf))

    def function(node: Expression, arguments: list[Term]) -> Term:
        if node.getname() == "abs":
            return (arguments[0] ** 2) ** 0.5
        return SMOOTH[node.getname()](*arguments)

    try:
        added = Term.of(
            Substitution({key: v.term for key, v in free.items()}, function)(
                sum(snapshot.added_terms)
            )
        )
    except (ArithmeticError, LookupError, ValueError):
        return True
    tape = Tape([variable.atom for variable in free.values()])
    slot, ends = (
        tape.add(added),
        np.array([[[v.low], [v.high]] for v in free.values()], dtype=float),
    )
    with np.errstate(all="ignore"):
        return bool(intervals.ends(tape.intervals(ends[:, 0], ends[:, 1])[0][slot])[1] > 0)
