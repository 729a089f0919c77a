"""A program as a flat Pyomo model that keeps the names."""

import math
import re
from typing import TYPE_CHECKING

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import AbsExpression, UnaryFunctionExpression

from greenlot.models.algebraic.aliases import Block, Component, Expression, Var
from greenlot.models.algebraic.substitution import Substitution, same_node
from greenlot.text import ascii_name

# A solver's child process loads this module on the clock, and `program` would bring in SciPy.
if TYPE_CHECKING:
    from greenlot.models.algebraic.programs.program import Program


class _Scaled:
    """A factor times an expression near 1. Factors cancel, so no unit reaches a coefficient."""

    def __init__(self, factor: float, expression: Expression) -> None:
        self.factor, self.expression = factor, expression

    def __mul__(self, other: Expression) -> "_Scaled":
        if isinstance(other, _Scaled):
            return _Scaled(self.factor * other.factor, self.expression * other.expression)
        return _Scaled(self.factor * other, self.expression)

    def __add__(self, other: Expression) -> "_Scaled":
        other = other if isinstance(other, _Scaled) else _Scaled(other, 1)
        if other.factor == 0:
            return self
        top = max(abs(self.factor), abs(other.factor))
        return _Scaled(top, self.over(top) + other.over(top))

    __rmul__, __radd__ = __mul__, __add__

    def __neg__(self) -> "_Scaled":
        return self * -1

    def __truediv__(self, other: Expression) -> "_Scaled":
        if isinstance(other, _Scaled):
            return _Scaled(self.factor / other.factor, self.expression / other.expression)
        return _Scaled(self.factor / other, self.expression)

    def __rtruediv__(self, other: float) -> "_Scaled":
        return _Scaled(other / self.factor, 1 / self.expression)

    def over(self, size: float) -> Expression:
        return self.factor / size * self.expression


def _plain(term: Expression) -> Expression:
    return term.over(1.0) if isinstance(term, _Scaled) else term


def _power(base: Expression, exponent: Expression) -> _Scaled:
    if isinstance(base, _Scaled) and not isinstance(exponent, _Scaled):
        size = abs(base.factor)
        if size and abs(exponent * math.log(size)) < 600:
            return _Scaled(size**exponent, base.over(size) ** exponent)
    return _Scaled(1.0, _plain(base) ** _plain(exponent))


def _function(node: Expression, arguments: list[Expression]) -> _Scaled:
    if isinstance(node, AbsExpression):  # Pyomo's link to SCIP knows it only by this class
        (inner,) = arguments
        plain = UnaryFunctionExpression((inner.expression,), "abs", abs)
        return _Scaled(abs(inner.factor), plain)
    return _Scaled(1.0, same_node(node, [_plain(argument) for argument in arguments]))


def as_pyomo(program: "Program", *, fold_factors: bool = True) -> Block:
    """The model's variables are in the order of the program's."""
    model = pyo.ConcreteModel(name="greenlot")

    def add(name: str, component: Component) -> Expression:
        label = ascii_name(re.sub(r"\b(core|limits)\.", "", name))
        while not label[:1].isalpha() or hasattr(model, label):
            label = f"my_{label}"
        model.add_component(label, component)
        return component

    symbols = []
    for v in program.variables:
        bounds = [end / v.size if math.isfinite(end) else None for end in (v.lower, v.upper)]
        whole = pyo.Binary if bounds == [0, 1] else pyo.Integers
        symbol = pyo.Var(domain=whole if v.integer else pyo.Reals, bounds=tuple(bounds))
        symbols.append(add(v.source.name, symbol))
        symbol.set_value(v.start / v.size, skip_validation=True)
    if fold_factors:
        leaves = program.leaves([_Scaled(1.0, symbol) for symbol in symbols])
        rebuild = Substitution(leaves, _function, power=_power)
    else:
        rebuild = Substitution(program.leaves(symbols))
    goal = _plain(rebuild(program.objective.body) / program.objective.size)
    add("profit", pyo.Objective(expr=goal, sense=pyo.maximize))
    for row, scaled in program.translated_rows(lambda row: rebuild(row.body)):
        lower, upper = (e / row.size if math.isfinite(e) else None for e in (row.lower, row.upper))
        body = _plain(scaled)
        if (lower, upper) != (None, None):
            relation = body == lower if lower == upper else (lower, body, upper)
            add(row.name, pyo.Constraint(expr=relation))
    return model


def variables_of(model: Block) -> list[Var]:
    return list(model.component_objects(pyo.Var, descend_into=False))
