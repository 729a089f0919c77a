"""Read a model that a user may have extended: what is built in, and what is theirs."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.build import built_parts
from greenlot.models.algebraic.relaxation import upper_end
from greenlot.models.algebraic.rows import Row, ends, terms_of
from greenlot.models.starting_points import Start

_PASSIVE = (pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix)
_UNDERSTOOD = (*_PASSIVE, pyo.Block, pyo.Constraint, pyo.Objective, pyo.ExternalFunction)


class Snapshot:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.parts, goal = built_parts(model)
        self._check_components()
        self.objective, self.added_terms = self._read_objective(goal)
        self.built_rows = [[(Row.of(c), size) for c, size in part.rows] for part in self.parts]
        built = {id(constraint) for part in self.parts for constraint, _ in part.rows}
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        self.user_rows = [Row.of(c) for c in constraints if id(c) not in built]
        self.user_rows += self._edited_bounds()
        self.user_variables = self._find_user_variables() if self.is_extended else []
        self.initial = {variable.name: _initial(variable) for variable in self.user_variables}
        ours = [variable for part in self.parts for variable in part.variables.values()]
        self._pinned = [(variable, variable.value) for variable in ours if variable.fixed]

    @property
    def is_extended(self) -> bool:
        return bool(self.user_rows) or self.added_terms != []

    @property
    def integer_names(self) -> list[str]:
        return [variable.name for variable in self.user_variables if variable.is_integer()]

    @cached_property
    def may_raise_profit(self) -> bool:
        """Whether the objective could exceed the profit, which voids bounds on the profit."""
        if self.added_terms is None:
            return True
        return (
            bool(self.added_terms)
            and upper_end(self.parts, self.user_variables, sum(self.added_terms)) > 0
        )

    def place(
        self,
        points: Sequence[Start],
        variables: Mapping[str, float],
        stocked: Sequence[bool] | None = None,
    ) -> None:
        """Load decisions into the model, with all else recomputed from them."""
        for index, (part, point) in enumerate(zip(self.parts, points, strict=True)):
            part.place(point, stocked is None or stocked[index])
        for variable in self.user_variables:
            value = variables.get(variable.name, self.initial[variable.name])
            variable.set_value(value, skip_validation=True)

    def restore_fixed(self) -> None:
        for variable, value in self._pinned:
            variable.set_value(value, skip_validation=True)

    def _check_components(self) -> None:
        for part in self.parts:
            for name, component, built in part.built_expressions:
                if component.parent_block() is None:
                    raise InputError(
                        f"the component {name!r} is built in, and was replaced or deleted. "
                        "Give yours another name."
                    )
                if built is not None and (component.expr is not built or not component.active):
                    raise InputError(
                        f"the component {name!r} is built in, and was changed. Add terms with "
                        "m.objective.expr += ..., and change limits on the item."
                    )
        for component in self.model.component_objects(active=True):
            if component.ctype not in _UNDERSTOOD and not component.ctype.__name__.endswith(
                "Piecewise"
            ):
                raise UnsupportedError(
                    f"the component {component.name!r} is a {component.ctype.__name__}, which "
                    "greenlot cannot check. Write it with binary variables and constraints."
                )

    def _read_objective(self, built: Any) -> tuple[Any, list[Any] | None]:
        """The objective, and the terms added to the profit; None if it was replaced."""
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1 or active[0].sense != pyo.maximize:
            raise InputError(
                "the model needs exactly one active objective, to be maximised. "
                "Add terms with m.objective.expr += ..."
            )
        terms = terms_of(active[0].expr)
        added = [term for term in terms if term is not built]
        return active[0].expr, added if len(added) == len(terms) - 1 else None

    def _edited_bounds(self) -> list[Row]:
        rows = []
        for part in self.parts:
            for key, variable in part.variables.items():
                if variable.is_integer() != (
                    not isinstance(key, str) or key in ("decays", "stocked")
                ):
                    raise InputError(
                        f"the domain of {variable.name!r} was changed. Add an integer variable "
                        "and a constraint that makes the two equal instead."
                    )
                if variable.fixed:
                    rows.append(Row(variable.name, variable, *ends(variable.value, variable.value)))
                    continue
                pairs = zip(variable.bounds, part.built_bounds[key], strict=True)
                edited = [None if now == built else now for now, built in pairs]
                if edited != [None, None]:
                    rows.append(Row(variable.name, variable, *ends(*edited)))
        return rows

    def _find_user_variables(self) -> list[Any]:
        ours = {id(variable) for part in self.parts for variable in part.variables.values()}
        found = {}
        for expression in [self.objective, *(row.body for row in self.user_rows)]:
            for variable in identify_variables(expression, include_fixed=True):
                if id(variable) not in ours and not variable.fixed:
                    found[id(variable)] = variable
                elif variable.value is None:
                    raise InputError(f"the variable {variable.name!r} is fixed with no value.")
        for variable in found.values():
            if not (variable.is_continuous() or variable.is_integer()):
                raise UnsupportedError(
                    f"the variable {variable.name!r} has a domain that solvers cannot take. "
                    "Choose among values with one binary variable for each."
                )
        return list(found.values())


def _initial(variable: Any) -> float:
    lower, upper = ends(*variable.bounds)
    return min(max(1.0 if variable.value is None else float(variable.value), lower), upper)
