"""How large users' rows and variables are, and how far a point is from satisfying them."""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.core.expr.calculus.diff_with_pyomo import reverse_ad
from pyomo.core.expr.visitor import identify_variables

from greenlot.models.algebraic.rows import Row, ends, evaluated, terms_of
from greenlot.models.algebraic.snapshot import Snapshot


def _slopes(body: Any) -> list[tuple[Any, float]]:
    """The absolute derivative in each continuous variable, where Pyomo can take it."""
    variables = [variable for variable in identify_variables(body) if variable.is_continuous()]
    try:
        gradient = reverse_ad(body)
        return [(variable, abs(float(gradient[variable]))) for variable in variables]
    except Exception:  # Pyomo raises several unrelated types for what it cannot differentiate
        return []


def row_size(row: Row, variable_sizes: Mapping[int, float]) -> float:
    """The row's bound or largest term. With a bound of 0, also what its variables can move."""
    bounds = [abs(end) for end in (row.lower, row.upper) if math.isfinite(end)]
    sizes = bounds + [abs(evaluated(term)) for term in terms_of(row.body)]
    if not any(bounds):
        sizes += [slope * variable_sizes.get(id(v), 0.0) for v, slope in _slopes(row.body)]
    return max((size for size in sizes if 0 < size < math.inf), default=1.0)


def user_variable_sizes(snapshot: Snapshot, built_sizes: Mapping[int, float]) -> dict[int, float]:
    """Size each of the user's variables so that it can move the rows it stands in."""
    reach: dict[int, float] = {}
    for row in snapshot.user_rows:
        size = row_size(row, built_sizes)
        for variable, slope in _slopes(row.body):
            if 0 < slope < math.inf:
                reach[id(variable)] = min(reach.get(id(variable), math.inf), size / slope)
    sizes = {}
    for variable in snapshot.user_variables:
        span = max(abs(end) for end in ends(*variable.bounds))
        size = min(reach.get(id(variable), max(abs(variable.value), 1.0)), span or 1.0)
        sizes[id(variable)] = 1.0 if variable.is_integer() else size
    return sizes


def user_violations(snapshot: Snapshot, built_sizes: Mapping[int, float]) -> dict[str, float]:
    """The user's rows, bounds and integer domains that the current point breaks."""
    sizes = dict(built_sizes) | {id(v): max(abs(v.value), 1.0) for v in snapshot.user_variables}
    rows = snapshot.user_rows + [Row(v.name, v, *ends(*v.bounds)) for v in snapshot.user_variables]
    excess = {}
    for row in rows:
        value = evaluated(row.body)
        past = max(row.lower - value, value - row.upper) if math.isfinite(value) else math.inf
        if past > 0:
            excess[row.name] = past / row_size(row, sizes)
    for variable in snapshot.user_variables:
        if variable.is_integer() and (off := abs(variable.value - round(variable.value))):
            excess[variable.name] = max(off, excess.get(variable.name, 0.0))
    return excess
