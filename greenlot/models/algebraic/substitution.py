"""Rebuild a Pyomo expression over other leaves, folding constants on the way."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_types, value

_ARITHMETIC = (
    nodes.SumExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.PowExpression,
    nodes.NegationExpression,
)


def is_number(term: object) -> bool:
    return isinstance(term, int | float)


def same_node(node: Any, arguments: list[Any]) -> Any:
    return node.create_node_with_local_data(tuple(arguments))


class Substitution:
    """`leaves` maps the id of a variable or named expression to what replaces it.

    `other` builds the nodes that are not plain arithmetic, such as exp.
    """

    def __init__(
        self, leaves: Mapping[int, Any], other: Callable[[Any, list[Any]], Any] = same_node
    ) -> None:
        self._leaves, self._other = leaves, other
        self._done: dict[int, tuple[Any, Any]] = {}  # holds each node, so that no id is reused

    def __call__(self, node: Any) -> Any:
        if type(node) in native_types:
            return node if isinstance(node, str) else float(node)
        if id(node) in self._leaves:
            return self._leaves[id(node)]
        if id(node) not in self._done:
            self._done[id(node)] = node, self._build(node)
        return self._done[id(node)][1]

    def _build(self, node: Any) -> Any:
        if not node.is_expression_type() or not node.is_potentially_variable():
            return float(value(node))
        if node.is_named_expression_type():
            return self(node.expr)
        arguments = [self(argument) for argument in node.args]
        numbers = [argument for argument in arguments if is_number(argument)]
        if len(numbers) == len(arguments):
            try:
                return float(node._apply_operation(arguments))
            except (ArithmeticError, TypeError, ValueError):
                return math.nan
        if isinstance(node, nodes.ProductExpression) and 0 in numbers:
            return 0.0
        if isinstance(node, nodes.DivisionExpression) and numbers == [0]:
            return 0.0 if is_number(arguments[0]) else math.nan
        if isinstance(node, _ARITHMETIC):
            return node._apply_operation(arguments)
        return self._other(node, arguments)
