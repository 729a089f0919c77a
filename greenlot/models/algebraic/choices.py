"""Steps, conditions, disjunctions, logic and SOS, restated with whole variables and plain rows.

A row that applies only sometimes is multiplied by its switch, so no big M is guessed. Pyomo's own
transformations would change the user's model, and this leaves it alone.
"""

import math
from collections.abc import Callable, Collection, Iterator
from functools import reduce

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logic
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.numvalue import native_types
from pyomo.gdp import Disjunct, Disjunction

from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.aliases import Block, Component, Expression, Var
from greenlot.models.algebraic.rows import PyomoRow, Side, ends, evaluated
from greenlot.models.algebraic.substitution import is_number, same_node

_ON_THRESHOLD = 2e-8  # relative. A solver's point that is this near to a threshold is on it
_CLEARANCE = 5e-8  # so a plan on a strict side keeps this far away
_MOST_CLEARANCE = 0.1  # of a step of ceil or floor
_UNDERSTOOD = (
    pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix, pyo.Block,
    pyo.Constraint, pyo.Objective, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck,
    pyo.BooleanVar, pyo.LogicalConstraint, pyo.SOSConstraint, Disjunct, Disjunction,
)  # fmt: skip
_IN_DOMAIN = dict.fromkeys(("log", "log10", "sqrt", "asin", "acos", "atanh"), 0.5) | {"acosh": 2.0}


def parts_of(block: Block, kind: type) -> Iterator[Component]:
    """The active ones in a block and its plain blocks, but not in its disjuncts."""
    yield from block.component_data_objects(kind, active=True, descend_into=pyo.Block)


def windows_of(sos: Component) -> list[list[Var]]:
    """Each run of neighbours that may be other than 0 together."""
    members = [variable for variable, _ in sorted(sos.get_items(), key=lambda item: item[1])]
    starts = range(max(len(members) - sos.level, 0) + 1)
    return [members[start : start + sos.level] for start in starts]


class Choices:
    """`variables` are the new ones. Expressions whose ids are `opaque` are smooth as they are.

    `booleans` pairs each Boolean variable that was met with the binary that stands for it.
    """

    def __init__(self, opaque: Collection[int] = ()) -> None:
        self.variables: list[Var] = []
        self.step_rows: list[PyomoRow] = []
        self.booleans: dict[int, tuple[Var, Var]] = {}
        self._opaque = opaque
        self._steps: dict[tuple[str, ...], tuple[Var, Callable[[], float]]] = {}
        self._done: dict[tuple[int, int], tuple[Expression, ...]] = {}

    def rows_of(
        self, block: Block, skipped: Collection[int] = (), when: Expression = 1
    ) -> Iterator[PyomoRow]:
        """All that a block demands `when` that switch is 1, but for the `skipped` constraints."""
        for component in block.component_objects(active=True, descend_into=pyo.Block):
            if component.ctype not in _UNDERSTOOD:
                raise UnsupportedError(
                    f"the component {component.name!r} is a {component.ctype.__name__}, which "
                    "greenlot cannot check. Write it with variables and constraints."
                )
        for constraint in parts_of(block, pyo.Constraint):
            if id(constraint) not in skipped:
                yield from self._switched(PyomoRow.of(constraint), when)
        for rule in parts_of(block, pyo.LogicalConstraint):
            yield PyomoRow(rule.name, when * (1 - self._truth(rule.expr, when)), -math.inf, 0.0)
        for sos in parts_of(block, pyo.SOSConstraint):
            yield from self._sos_rows(sos, when)
        for disjunction in parts_of(block, Disjunction):
            chosen = sum(self._truth(one.indicator_var, when) for one in disjunction.disjuncts)
            most = 0.0 if disjunction.xor else math.inf
            yield PyomoRow(disjunction.name, chosen - when, 0.0, most)
        for disjunct in parts_of(block, Disjunct):
            switch = self._truth(disjunct.indicator_var, when)
            if not is_number(when):
                yield PyomoRow(disjunct.name, switch - when, -math.inf, 0.0)
            yield from self.rows_of(disjunct, skipped, switch)

    @property
    def values(self) -> dict[str, float]:
        return {variable.name: variable.value for variable in self.variables}

    def settle(self) -> None:
        """Give each step and Boolean the value that it has at the model's current point."""
        for boolean, binary in self.booleans.values():
            if not boolean.fixed and binary.value in (0, 1):
                boolean.set_value(binary.value == 1)
        for variable, value_now in self._steps.values():
            value = value_now()
            variable.set_value(value if math.isfinite(value) else 0.0, skip_validation=True)

    def _switched(self, row: PyomoRow, when: Expression) -> Iterator[PyomoRow]:
        body = self.smooth(row.body, when)
        if is_number(when):
            yield PyomoRow(row.name, body, row.lower, row.upper)
        elif row.lower == row.upper:
            yield PyomoRow(row.name, when * (body - row.upper), 0.0, 0.0)
        else:
            if row.upper < math.inf:
                side = Side(when, body - row.upper)
                yield PyomoRow(row.name, when * side.excess, -math.inf, 0.0, side=side)
            if row.lower > -math.inf:
                side = Side(when, row.lower - body)
                yield PyomoRow(row.name, when * (body - row.lower), 0.0, math.inf, side=side)

    def _sos_rows(self, sos: Component, when: Expression) -> Iterator[PyomoRow]:
        windows = [(set(map(id, one)), self._new("sos", pyo.Binary)) for one in windows_of(sos)]
        yield PyomoRow(sos.name, sum(switch for _, switch in windows) - when, 0.0, 0.0)
        for member in sos.get_variables():
            off = sum(switch for held, switch in windows if id(member) not in held)
            for sign, end in zip((-1, 1), ends(*member.bounds), strict=True):
                if 0 < sign * end < math.inf:
                    yield PyomoRow(sos.name, sign * (member - end * (1 - off)), -math.inf, 0.0)
                elif sign * end > 0:
                    yield PyomoRow(sos.name, sign * off * member, -math.inf, 0.0)

    def smooth(self, node: Expression, when: Expression = 1) -> Expression:
        """The same with no step, `when` that switch is 1. Elsewhere it still has some value."""
        if type(node) in native_types or id(node) in self._opaque:
            return node
        if node.is_logical_type():
            return self._truth(node, when)
        if not node.is_expression_type() or not node.is_potentially_variable():
            return node
        key = id(node), id(when)
        if key not in self._done:  # it holds both, so that no id is reused
            self._done[key] = self._rebuilt(node, when), node, when
        return self._done[key][0]

    def _rebuilt(self, node: Expression, when: Expression) -> Expression:
        if isinstance(node, nodes.Expr_ifExpression):
            condition, then, otherwise = node.args
            holds = self._truth(condition, when)
            if is_number(holds):
                return self.smooth(then if holds else otherwise, when)
            sides = (holds, then), (1 - holds, otherwise)
            return sum(switch * self.smooth(side, when * switch) for switch, side in sides)
        if isinstance(node, nodes.ProductExpression) and 0 in map(_number, node.args):
            return 0  # as in Pyomo's writers, so the rows of a step in it do not apply either
        arguments = [self.smooth(argument, when) for argument in node.args]
        name = node.getname() if isinstance(node, nodes.UnaryFunctionExpression) else ""
        if name == "ceil":
            return self._ceiling(arguments[0])
        if name == "floor":
            return self._floor(arguments[0])
        if isinstance(node, nodes.MaxExpression | nodes.MinExpression):
            sign = 1 if isinstance(node, nodes.MaxExpression) else -1
            return reduce(lambda a, b: (a + b + sign * abs(a - b)) / 2, arguments)
        if isinstance(node, logic.CountIfExpression):
            return sum(arguments)
        if not is_number(when) and (place := _partial_argument(node, name)) is not None:
            arguments[place] = when * arguments[place] + (1 - when) * _IN_DOMAIN.get(name, 1.0)
        if all(new is old for new, old in zip(arguments, node.args, strict=True)):
            return node
        return arguments[0] if node.is_named_expression_type() else same_node(node, arguments)

    def _truth(self, node: Expression, when: Expression) -> Expression:
        """1 where it holds, and else 0."""
        if type(node) in native_types or not node.is_potentially_variable():
            return int(bool(pyo.value(node)))
        if not node.is_logical_type():  # a number holds unless it is 0
            return 1 - self._equal(self.smooth(node, when), 0)
        if node.is_variable_type():
            return self._binary_of(node)
        if node.is_named_expression_type():
            return self._truth(node.expr, when)
        given = [self.smooth(argument, when) for argument in node.args]
        first, last = given[0], given[-1]
        match node:
            case relations.InequalityExpression():
                return self._below(first, last, node.strict)
            case relations.RangedExpression():
                below = self._below(first, given[1], node.strict[0])
                return below * self._below(given[1], last, node.strict[1])
            case relations.EqualityExpression():
                return self._equal(first, last)
            case relations.NotEqualExpression():
                return 1 - self._equal(first, last)
            case logic.NotExpression():
                return 1 - first
            case logic.AndExpression():
                return math.prod(given)
            case logic.OrExpression():
                return 1 - math.prod(1 - one for one in given)
            case logic.ImplicationExpression():
                return 1 - first * (1 - last)
            case logic.XorExpression():
                return first + last - 2 * first * last
            case logic.EquivalenceExpression():
                return 1 - first - last + 2 * first * last
            case logic.ExactlyExpression():
                return self._equal(sum(given[1:]), first)
            case logic.AtMostExpression():
                return self._below(sum(given[1:]), first)
            case logic.AtLeastExpression():
                return self._below(first, sum(given[1:]))
            case logic.AllDifferentExpression():
                pairs = ((a, b) for place, a in enumerate(given) for b in given[:place])
                return math.prod(1 - self._equal(a, b) for a, b in pairs)
        raise UnsupportedError(f"greenlot cannot read the condition {str(node)[:200]}.")

    def _binary_of(self, boolean: Var) -> Expression:
        if boolean.fixed and boolean.value is None:
            raise InputError(f"the variable {boolean.name!r} is fixed with no value.")
        if id(boolean) not in self.booleans:
            binary = boolean.get_associated_binary()
            if binary is None:
                binary = self._new(boolean.name, pyo.Binary)
            self.booleans[id(boolean)] = boolean, binary
            if boolean.fixed:
                value = float(boolean.value)
                self.step_rows.append(PyomoRow(boolean.name, binary, value, value, is_step=True))
        return self.booleans[id(boolean)][1]

    def _equal(self, left: Expression, right: Expression) -> Expression:
        return self._below(left, right) * self._below(right, left)

    def _below(self, left: Expression, right: Expression, is_strict: bool = False) -> Expression:
        """A condition has one switch, however often it is written, and so has its opposite."""
        if is_strict:
            return 1 - self._below(right, left)
        if is_number(left) and is_number(right):
            return int(left <= right)
        if (key := ("if", str(left), str(right))) not in self._steps:
            switch, excess = self._new("if", pyo.Binary), left - right
            size = _size(left if pyo.is_fixed(left) else right)
            self._steps[key] = switch, lambda: float(evaluated(excess / size) <= _ON_THRESHOLD)
            self._add_sides(switch, Side(switch, excess), Side(1 - switch, -excess, size))
        return self._steps[key][0]

    def _ceiling(self, amount: Expression) -> Var:
        whole, is_new = self._whole("ceil", amount, 1)
        if is_new:
            self._add_sides(
                whole, Side(1, amount - whole), Side(1, whole - 1 - amount, _step_size(whole))
            )
        return whole

    def _floor(self, amount: Expression) -> Var:
        whole, is_new = self._whole("floor", amount, -1)
        if is_new:
            self._add_sides(
                whole, Side(1, whole - amount), Side(1, amount - whole - 1, _step_size(whole))
            )
        return whole

    def _whole(self, name: str, amount: Expression, way: int) -> tuple[Var, bool]:
        def value_now() -> float:
            value = way * evaluated(amount)
            if not math.isfinite(value):
                return math.nan
            return way * math.ceil(value - min(_ON_THRESHOLD * math.hypot(1, value), 1e-3))

        if is_new := (key := (name, str(amount))) not in self._steps:
            self._steps[key] = self._new(name, pyo.Integers), value_now
        return self._steps[key][0], is_new

    def _add_sides(self, variable: Var, *sides: Side) -> None:
        for side in sides:
            side = side._replace(clearance=_CLEARANCE * side.clearance)
            body = side.when * (side.excess + side.clearance)
            self.step_rows.append(
                PyomoRow(variable.name, body, -math.inf, 0.0, is_step=True, side=side)
            )

    def _new(self, stem: str, domain: object) -> Var:
        if not self.variables:
            self._home = pyo.ConcreteModel()
        stem = "".join(letter if letter.isalnum() else "_" for letter in stem)
        variable = pyo.Var(domain=domain, initialize=0)
        self._home.add_component(f"{stem}_step_{len(self.variables) + 1}", variable)
        self.variables.append(variable)
        return variable


def _size(threshold: Expression) -> Expression:
    if pyo.is_potentially_variable(threshold):
        return pyo.sqrt(1 + threshold**2)
    return abs(evaluated(threshold)) or 1.0


def _step_size(whole: Var) -> Expression:
    """It levels off, or the clearance would take up the whole of a step."""
    return 1 / (1 / _size(whole) + _CLEARANCE / _MOST_CLEARANCE)


def _number(node: Expression) -> float | None:
    """The value of a constant or of parameters."""
    return None if pyo.is_potentially_variable(node) else evaluated(node)


def _partial_argument(node: Expression, name: str) -> int | None:
    """The place of the argument, if any, for some of whose values the node has none."""
    if isinstance(node, nodes.DivisionExpression):
        return None if _number(node.args[1]) else 1
    if isinstance(node, nodes.PowExpression):
        power = _number(node.args[1])
        return None if power is not None and power >= 0 and power % 1 == 0 else 0
    return 0 if name in _IN_DOMAIN else None
