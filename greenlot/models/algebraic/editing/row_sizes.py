"""How large users' rows and variables are, and how far a point is from satisfying them."""

import dataclasses
import math
from collections.abc import Container, Iterator, Mapping

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.calculus.diff_with_pyomo import reverse_ad
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import identify_variables

from greenlot.models.algebraic.aliases import Expression
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.rows import PyomoRow, ends, evaluated
from greenlot.models.plan import PLAN_FIELDS

_BIG_M = 1e3  # a constant that is this many times the row's terms does not set its scale
WHOLE_WITHIN = 1e-5


def _moves(node: Expression, moving: Container[int]) -> bool:
    if type(node) in native_types or not node.is_potentially_variable():
        return False
    if not node.is_expression_type():
        return id(node) in moving
    return any(_moves(argument, moving) for argument in node.args)


def weighted_terms(
    node: Expression, moving: Container[int], weight: float = 1.0
) -> Iterator[tuple[float, Expression]]:
    """The summands, with all but the `moving` variables at their values. None stands for 1."""
    if weight == 0:
        return
    if not _moves(node, moving):
        yield weight * evaluated(node), None
    elif isinstance(node, nodes.SumExpression):
        for argument in node.args:
            yield from weighted_terms(argument, moving, weight)
    elif isinstance(node, nodes.NegationExpression):
        yield from weighted_terms(node.args[0], moving, -weight)
    elif isinstance(node, nodes.ProductExpression) and not _moves(node.args[0], moving):
        yield from weighted_terms(node.args[1], moving, weight * evaluated(node.args[0]))
    elif isinstance(node, nodes.ProductExpression) and not _moves(node.args[1], moving):
        yield from weighted_terms(node.args[0], moving, weight * evaluated(node.args[1]))
    elif isinstance(node, nodes.DivisionExpression) and not _moves(node.args[1], moving):
        yield from weighted_terms(
            node.args[0], moving, weight / (evaluated(node.args[1]) or math.nan)
        )
    elif node.is_named_expression_type() and getattr(node, "local_name", "") not in PLAN_FIELDS:
        yield from weighted_terms(node.expr, moving, weight)
    else:
        yield weight, node


def _slopes(body: Expression) -> list[tuple[Expression, float]]:
    """The absolute derivative in each continuous variable, where Pyomo can take it."""
    try:
        variables = [variable for variable in identify_variables(body) if not variable.is_integer()]
        gradient = reverse_ad(body)
        return [(variable, abs(float(gradient[variable]))) for variable in variables]
    except Exception:  # Pyomo raises several unrelated types for what it cannot differentiate
        return []


def folded(row: PyomoRow, sizes: Mapping[int, float], loose: Container[int] = ()) -> PyomoRow:
    """The row in the variables that have a size, and its own size at the current point.

    All else, a big M times its binary included, moves into the ends. The size is the largest
    term or end. With ends of 0, it is also what the variables can move, though a `loose` one
    counts for no more than itself.
    """
    terms = list(weighted_terms(row.body, sizes))
    constants = [weight for weight, term in terms if term is None]
    constant = math.fsum(constants) if all(map(math.isfinite, constants)) else math.nan
    if math.isnan(constant):
        return dataclasses.replace(row, body=math.nan, size=1.0)
    moving = [weight * term for weight, term in terms if term is not None]
    if not moving:
        size = max(abs(c) for c in (*constants, row.lower, row.upper) if abs(c) < 1e300)
        return dataclasses.replace(row, body=constant, size=min(size, 1.0) or 1.0)
    body, lower, upper = sum(moving), row.lower - constant, row.upper - constant
    value = evaluated(body)
    nearest = abs(lower if abs(value - lower) < abs(value - upper) else upper)
    candidates = [nearest, *(abs(evaluated(term)) for term in moving)]
    if nearest == 0:
        candidates += [
            (min(slope, 1.0) if id(v) in loose else slope) * sizes.get(id(v), 0.0)
            for v, slope in _slopes(body)
        ]
    size = max((size for size in candidates if 0 < size < math.inf), default=1.0)
    return dataclasses.replace(row, body=body, lower=lower, upper=upper, size=size)


def row_size(row: PyomoRow, sizes: Mapping[int, float]) -> float:
    """A scale for a row whose integers are still open, which a big M must not set."""
    size = folded(row, sizes).size
    terms = [abs(w * evaluated(t)) for w, t in weighted_terms(row.body, sizes) if t is not None]
    largest = max((term for term in terms if term < math.inf), default=0.0)
    has_integers = any(variable.is_integer() for variable in identify_variables(row.body))
    return largest if has_integers and 0 < _BIG_M * largest < size else size


def user_variable_sizes(snapshot: Snapshot, built_sizes: Mapping[int, float]) -> dict[int, float]:
    """Size each of the user's continuous variables so that it can move the rows it stands in."""
    reach: dict[int, float] = {}
    continuous = [variable for variable in snapshot.user_variables if not variable.is_integer()]
    known = dict(built_sizes) | dict.fromkeys(map(id, continuous), 0.0)
    for row in snapshot.user_rows if continuous else ():
        size = row_size(row, known)
        for variable, slope in _slopes(row.body):
            if 0 < slope < math.inf:
                reach[id(variable)] = min(reach.get(id(variable), math.inf), size / slope)
    sizes = {}
    for variable in continuous:
        span = max(abs(end) for end in ends(*variable.bounds))
        sizes[id(variable)] = min(reach.get(id(variable), max(abs(variable.value), 1.0)), span or 1)
    return sizes


def user_violations(snapshot: Snapshot, built_sizes: Mapping[int, float]) -> dict[str, float]:
    """The user's rows, bounds and integer domains that the current point breaks."""
    excess: dict[str, float] = {}
    loose = {}
    for variable in snapshot.user_variables:
        if not variable.is_integer():
            loose[id(variable)] = max(abs(variable.value), 1.0)
        elif off := abs(variable.value - round(variable.value)):
            excess[variable.name] = off
    sizes = dict(built_sizes) | loose
    bounds = [PyomoRow(v.name, v, *ends(*v.bounds)) for v in snapshot.user_variables]
    for given in [*snapshot.user_rows, *bounds]:
        row = folded(given, sizes, loose)
        value = evaluated(row.body)
        past = max(row.lower - value, value - row.upper) if math.isfinite(value) else math.inf
        if past > 0:
            excess[row.name] = max(past / row.size, excess.get(row.name, 0.0))
    return excess


def with_integers_rounded(snapshot: Snapshot, values: Mapping[str, float]) -> dict[str, float]:
    integers = set(snapshot.integer_names)
    return {
        name: float(round(value) if near and name in integers else value)
        for name, value in values.items()
        for near in [math.isfinite(value) and abs(value - round(value)) < WHOLE_WITHIN]
    }
