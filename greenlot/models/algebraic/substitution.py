"""Rebuild a Pyomo expression over other leaves, folding constants on the way."""

import math
from collections.abc import Callable, Mapping
from operator import mul

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_types, value

from greenlot.models.algebraic.aliases import Expression

_ARITHMETIC = nodes.DivisionExpression, nodes.NegationExpression


class NoValue(Exception):
    """A part of an expression is constant, and is no finite number."""


def is_number(term: object) -> bool:
    return isinstance(term, int | float)


def same_node(node: Expression, arguments: list[Expression]) -> Expression:
    return node.create_node_with_local_data(tuple(arguments))


class Substitution:
    """`leaves` maps the id of a variable or named expression to what replaces it.

    `other` builds the nodes that are not plain arithmetic, such as exp. `power`, `product` and
    `total` build those.
    A constant part with no value becomes NaN, or with `strict` raises `Undefined`.
    """

    def __init__(
        self,
        leaves: Mapping[int, Expression],
        other: Callable[[Expression, list[Expression]], Expression] = same_node,
        *,
        power: Callable[[Expression, Expression], Expression] = pow,
        product: Callable[[Expression, Expression], Expression] = mul,
        total: Callable[[list[Expression]], Expression] = sum,
        strict: bool = False,
    ) -> None:
        self._leaves, self._other, self._power, self._strict = leaves, other, power, strict
        self._product, self._total = product, total
        # It holds each node, so that no id is reused.
        self._done: dict[int, tuple[Expression, Expression]] = {}

    def _constant(self, node: Expression, compute: Callable[[], Expression]) -> float:
        try:
            number = float(compute())
        except (ArithmeticError, TypeError, ValueError):
            number = math.nan
        if self._strict and not math.isfinite(number):
            raise NoValue(node)
        return number

    def __call__(self, node: Expression) -> Expression:
        if type(node) in native_types:
            return node if isinstance(node, str) else self._constant(node, lambda: node)
        if id(node) in self._leaves:
            return self._leaves[id(node)]
        if id(node) not in self._done:
            self._done[id(node)] = node, self._build(node)
        return self._done[id(node)][1]

    def _build(self, node: Expression) -> Expression:
        if not node.is_expression_type() or not node.is_potentially_variable():
            return self._constant(node, lambda: value(node, exception=False))
        if node.is_named_expression_type():
            return self(node.expr)
        if isinstance(node, nodes.ProductExpression) and not self._strict:
            factor = self(node.args[0])
            if is_number(factor) and factor == 0:  # as for each region but one
                return 0.0
        arguments = [self(argument) for argument in node.args]
        numbers = [argument for argument in arguments if is_number(argument)]
        if len(numbers) == len(arguments):
            return self._constant(node, lambda: node._apply_operation(arguments))
        if isinstance(node, nodes.ProductExpression) and 0 in numbers:
            return 0.0
        if isinstance(node, nodes.DivisionExpression) and numbers == [0]:
            return 0.0 if is_number(arguments[0]) else self._constant(node, lambda: math.nan)
        if isinstance(node, nodes.PowExpression):
            return self._power(*arguments)
        if isinstance(node, nodes.ProductExpression):
            return self._product(*arguments)
        if isinstance(node, nodes.SumExpression):
            return self._total(arguments)
        if isinstance(node, _ARITHMETIC):
            return node._apply_operation(arguments)
        return self._other(node, arguments)
