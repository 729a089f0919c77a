"""A constraint as a row with two ends, and the value of an expression."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import SumExpression

from greenlot.models.algebraic.aliases import Constraint, Expression


@dataclass(frozen=True)
class Row:
    """lower <= body <= upper, in the user's units. `size` is its magnitude, for scaling."""

    name: str
    body: Expression
    lower: float
    upper: float
    size: float = 1.0
    by_user: bool = False

    @classmethod
    def of(cls, constraint: Constraint) -> "Row":
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        if lower != lower or upper != upper:
            raise ValueError("one of its ends is not a number")
        return cls(constraint.name, body, *ends(lower, upper))


def ends(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def evaluated(expression: Expression) -> float:
    """An expression's value at the model's current point, or NaN where it has none."""
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def terms_of(expression: Expression) -> Sequence[Expression]:
    return expression.args if isinstance(expression, SumExpression) else [expression]
