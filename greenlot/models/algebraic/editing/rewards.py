"""Whether the terms that a user added to the objective can be a reward."""

import math

from greenlot.errors import UnsupportedError
from greenlot.expressions.variables import Variable
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.reader import Reader
from greenlot.models.algebraic.rows import ends
from greenlot.models.fields import PlanField
from greenlot.models.plan import PLAN_FIELDS

_RANGES: dict[PlanField, tuple[float, float]] = {
    "profit_rate": (-math.inf, math.inf),
    "fill_rate": (0.0, 1.0),
    "waste_share": (0.0, 1.0),
}


def may_raise_profit(snapshot: Snapshot) -> bool:
    """Whether the objective could exceed the built-in curves' profit, which voids their bounds.

    Each plan field counts as a variable of its own, so the answer holds for every plan.
    """
    if snapshot.has_formulas or snapshot.added_terms is None:
        return True
    known = {id(variable): ends(*variable.bounds) for variable in snapshot.user_variables}
    for part in snapshot.parts:
        known |= {id(v): (0.0, 1.0 if v.is_binary() else math.inf) for v in part.variables.values()}
        for name, component in zip(PLAN_FIELDS, part.fields, strict=True):
            known[id(component)] = _RANGES.get(name, (0.0, math.inf))
    variables = {key: Variable("", *known[key]) for key in known}
    reader = Reader({key: v.term for key, v in variables.items()}, variables.values())
    try:
        return reader.range_of(reader.term("objective", sum(snapshot.added_terms)))[1] > 0
    except UnsupportedError:
        return True
