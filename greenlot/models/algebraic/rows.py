"""A constraint as a row with two ends, and the value of an expression."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.numvalue import native_types

from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Constraint, Expression


class Side(NamedTuple):
    """Of a step or a disjunct: `excess` is at most 0 `when` that is 1.

    A strict side has a `clearance`.
    """

    when: Expression
    excess: Expression
    clearance: Expression = 0.0


@dataclass(frozen=True)
class PyomoRow:
    """lower <= body <= upper, in the user's units. `size` is its magnitude, for scaling.

    One that `is_step` only says what a step's variable means, so it has no price and no conflict.
    """

    name: str
    body: Expression
    lower: float
    upper: float
    size: float = 1.0
    by_user: bool = False
    is_step: bool = False
    is_domain: bool = False  # it only ties a variable to the binaries of its listed values
    side: Side | None = None

    @classmethod
    def of(cls, constraint: Constraint) -> "PyomoRow":
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            if lower != lower or upper != upper:
                raise ValueError("one of its ends is not a number")
        except (ArithmeticError, TypeError, ValueError) as error:
            reason = " ".join(str(error).split()).rstrip(".")[:200]
            raise InputError(
                f"the constraint {constraint.name!r} cannot be evaluated: {reason}. Give its ends "
                "plain values, or write it as two constraints."
            ) from None
        return cls(constraint.name, body, *ends(lower, upper))


def ends(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def evaluated(expression: Expression) -> float:
    """An expression's value at the model's current point, or NaN where it has none."""
    try:
        return float(_value(expression, {}))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _value(node: Expression, known: dict[int, float]) -> Expression:
    """As `pyo.value`, which works a shared part out again wherever it stands."""
    if type(node) in native_types:
        return node
    if not node.is_expression_type():
        return node(exception=False)
    if id(node) not in known:
        known[id(node)] = node._apply_operation([_value(part, known) for part in node.args])
    return known[id(node)]


def terms_of(expression: Expression) -> Sequence[Expression]:
    return expression.args if isinstance(expression, SumExpression) else [expression]
