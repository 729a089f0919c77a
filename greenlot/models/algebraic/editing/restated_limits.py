"""The user's rows that merely restate a limit, which the built-in bound can then take in."""

import math
from typing import NamedTuple

from pyomo.core.expr.visitor import identify_variables

from greenlot.models.algebraic.editing.row_sizes import weighted_terms
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.fields import LIMITED_PLAN_FIELD, FieldName
from greenlot.models.plan import PLAN_FIELDS

_LIMIT_ON = {(field, name.startswith("max")): name for name, field in LIMITED_PLAN_FIELD.items()}


class Restated(NamedTuple):
    """The item's limits as the rows tighten them, and the levels that the rows leave."""

    limits: dict[FieldName, float]
    levels: list[float]
    is_everything: bool  # whether the extension holds nothing else


def restated_limits(snapshot: Snapshot) -> Restated:
    (part,) = snapshot.parts
    limits = {name: part.numbers.get(name) for name in LIMITED_PLAN_FIELD}
    levels = list(part.item.green_levels)
    is_everything = snapshot.added_terms == [] and not snapshot.user_variables
    field_of = dict(zip(map(id, part.fields), PLAN_FIELDS, strict=True))
    level_of = {id(part.variables[level]): level for level in levels}
    ours = {id(variable) for variable in part.variables.values()}
    for row in snapshot.user_rows:
        moving = {id(v) for v in identify_variables(row.body) if id(v) in ours or not v.fixed}
        terms = list(weighted_terms(row.body, moving))
        varying = [(weight, term) for weight, term in terms if term is not None]
        if len(varying) != 1:
            is_everything = False
            continue
        (weight, term), constant = varying[0], math.fsum(w for w, term in terms if term is None)
        # The division rounds, and must not take an end past a limit or a listed value.
        low, high = sorted(
            float(f"{(end - constant) / weight:.13g}") for end in (row.lower, row.upper)
        )
        if (field := field_of.get(id(term))) == "green_level" or id(term) in level_of:
            values = levels if field else [float(w == level_of[id(term)]) for w in levels]
            slack = [1e-6 * max(value, 1.0) for value in values]  # the verdict's own tolerance
            levels = [
                w for w, v, s in zip(levels, values, slack, strict=True) if low - s <= v <= high + s
            ]
            continue
        for is_maximum, end in ((False, low), (True, high)):
            if field and (name := _LIMIT_ON.get((field, is_maximum))):
                limits[name] = min(limits[name], end) if is_maximum else max(limits[name], end)
            elif math.isfinite(end):
                is_everything = False
    for (field, is_maximum), name in _LIMIT_ON.items():
        if is_maximum and (lower := _LIMIT_ON.get((field, False))):
            ends = limits[lower], limits[name]
            if ends[1] < ends[0] <= ends[1] * (1 + 1e-6):  # they meet within the tolerance
                limits[lower], limits[name] = ends[::-1]
    if min(limits.values()) < 0 or limits["min_fill_rate"] > 1:
        levels = []
    return Restated(limits, levels, is_everything)
