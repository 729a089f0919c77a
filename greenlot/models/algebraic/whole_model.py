"""Any small Pyomo model, with no item behind it, as one region."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import native_types

from greenlot.errors import InputError, UnsupportedError
from greenlot.expressions.variables import Variable
from greenlot.models.algebraic.aliases import Block, Expression, Var
from greenlot.models.algebraic.choices import Choices, parts_of
from greenlot.models.algebraic.editing.edits import check_user_variable, listed_values
from greenlot.models.algebraic.reader import Reader, variable_of
from greenlot.models.algebraic.rows import PyomoRow
from greenlot.problems.problem import Region

MOST_VARIABLES, MOST_ROWS, MOST_OPERATIONS = 40, 500, 20_000
_MOST_ENUMERATED = 10  # more binaries than this are relaxed, so that a bound can cover many values


class WholeModel(NamedTuple):
    """The region maximises `sign` times the objective.

    Its outputs are the values of the `decisions`: the model's free variables, Boolean ones too.
    """

    region: Region
    objective: Expression
    sign: float
    decisions: list[tuple[Var, Variable]]


def whole_model(model: Block) -> WholeModel:
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise UnsupportedError(
            "greenlot takes a ConcreteModel or a block of pyomo.environ. "
            "For an AbstractModel, call create_instance first."
        )
    goals = list(parts_of(model, pyo.Objective))
    if len(goals) > 1:
        raise InputError(f"the objectives {goals[0].name!r} and {goals[1].name!r} are both active.")
    name, objective = (goals[0].name, goals[0].expr) if goals else ("objective", 0.0)
    sign = 1.0 if goals and goals[0].sense == pyo.maximize else -1.0
    try:
        return _read(model, PyomoRow(name, objective, -math.inf, math.inf), sign)
    except RecursionError:
        raise UnsupportedError("an expression is nested too deeply. Split it up.") from None


def _read(model: Block, goal: PyomoRow, sign: float) -> WholeModel:
    choices, census, rows = Choices(), _Census(), list[PyomoRow]()
    census.count([goal.body])
    for row in choices.rows_of(model):
        rows.append(row)
        _refuse_beyond(len(rows), MOST_ROWS, "constraints")
        census.count([row.body])
    objective = choices.smooth(goal.body)
    rows += choices.step_rows
    census.count([objective, *(row.body for row in choices.step_rows)])

    sources = list(census.variables.values())
    variables = {id(v): variable_of(v, listed_values(v, built_in=False) or ()) for v in sources}
    if sum(v.is_enumerated for v in variables.values()) > _MOST_ENUMERATED:
        variables = {key: replace(v, is_enumerated=False) for key, v in variables.items()}
    reader = Reader({key: v.term for key, v in variables.items()}, variables.values())
    for row in rows:
        reader.add(row)
    gain = sign * reader.term(goal.name, objective)

    ours = set(map(id, choices.variables))
    decided = [(source, source) for source in sources if id(source) not in ours]
    decided += [(b, binary) for b, binary in choices.booleans.values() if id(binary) in ours]
    decisions = [
        (source, replace(variables[id(held)], name=str(place)))
        for place, (source, held) in enumerate(decided)
        if id(held) in variables and not source.fixed
    ]
    outputs = {variable.name: variable.term for _, variable in decisions}
    region = Region([*variables.values(), *reader.variables], gain, reader.rows, outputs)
    return WholeModel(region, goal.body, sign, decisions)


class _Census:
    """The free variables of some expressions. It gives up as soon as they are too large."""

    def __init__(self) -> None:
        self.variables: dict[int, Var] = {}
        self._seen: dict[int, Expression] = {}

    def count(self, expressions: Iterable[Expression]) -> None:
        waiting = list(expressions)
        while waiting:
            node = waiting.pop()
            if type(node) in native_types or id(node) in self._seen:
                continue
            self._seen[id(node)] = node
            _refuse_beyond(len(self._seen), MOST_OPERATIONS, "operations")
            if node.is_expression_type():
                waiting += reversed(node.args)
            elif node.is_variable_type() and node.is_numeric_type():
                check_user_variable(node)
                if not node.fixed:
                    self.variables[id(node)] = node
                    _refuse_beyond(len(self.variables), MOST_VARIABLES, "variables and steps")


def _refuse_beyond(count: int, most: int, things: str) -> None:
    if count > most:
        raise UnsupportedError(
            f"the model has more than {most:,} {things}, which is too many for greenlot's search. "
            "Use a general solver such as SCIP."
        )
