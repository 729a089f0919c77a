"""Read a model that a user may have extended: what is built in, and what is theirs."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence

import pyomo.environ as pyo

from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Block, Expression, Var
from greenlot.models.algebraic.building.item_model import build_model, built_parts
from greenlot.models.algebraic.building.keys import is_discrete
from greenlot.models.algebraic.choices import Choices
from greenlot.models.algebraic.editing import edits
from greenlot.models.algebraic.pyomo_logs import pyomo_log_muted
from greenlot.models.algebraic.rows import PyomoRow, ends, terms_of
from greenlot.models.algebraic.substitution import Substitution
from greenlot.models.item import has_formulas
from greenlot.models.starting_points import Start


class Snapshot:
    """`listed` maps the id of each variable whose domain is a set of numbers to those numbers.

    Each such number has a binary, whose id is in `chosen_values`, and a row that ties it.
    """

    def __init__(self, model: Block) -> None:
        self.model = model
        self.parts, self.profit = built_parts(model)
        self.listed: dict[int, list[float]] = {}
        self.chosen_values: dict[int, tuple[Var, float]] = {}
        with pyomo_log_muted():
            edits.check_components(model, self.parts)
            fields = [field for part in self.parts for field in part.fields]
            self.steps = Choices(set(map(id, [self.profit, *fields])))
            self.objective, self.added_terms = self._read_objective()
            self.built_rows = [[(PyomoRow.of(c), size) for c, size in p.rows] for p in self.parts]
            built = {id(constraint) for part in self.parts for constraint, _ in part.rows}
            rows = [*self.steps.rows_of(model, built), *self.steps.step_rows]
            rows += [row for part in self.parts for row in edits.edited_bounds(part)]
            self.user_variables = self._find_user_variables(rows)
            rows += self._domain_rows()
        self.user_rows = [dataclasses.replace(row, by_user=True) for row in rows]
        self.notes = edits.unused_suffixes(model)
        self.initial = {variable.name: _initial(variable) for variable in self.user_variables}
        ours = [variable for part in self.parts for variable in part.variables.values()]
        self._pinned = [(variable, variable.value) for variable in ours if variable.fixed]

    @property
    def has_formulas(self) -> bool:
        return any(has_formulas(part.item) for part in self.parts)

    def is_stated(self, row: PyomoRow) -> bool:
        """Whether the item itself states it, or it only spells out a variable's domain."""
        own = (part.item.constraints for part in self.parts)
        return row.is_domain or any(row.name.partition("[")[0] in o for o in own)

    @property
    def added_rows(self) -> list[PyomoRow]:
        """Those that the user added to the model that the item states."""
        return [row for row in self.user_rows if not (self.has_formulas and self.is_stated(row))]

    @property
    def is_edited(self) -> bool:
        return bool(self.added_rows) or self.added_terms != []

    @property
    def has_users_parts(self) -> bool:
        """Whether it is more than the built-in model, by edits or by the item's own formulas."""
        return self.is_edited or self.has_formulas

    @property
    def integer_names(self) -> list[str]:
        return [variable.name for variable in self.user_variables if variable.is_integer()]

    def place(
        self,
        points: Sequence[Start],
        variables: Mapping[str, float],
        stocked: Sequence[bool] | None = None,
    ) -> None:
        """Load decisions into the model, with all else recomputed from them."""
        for index, (part, point) in enumerate(zip(self.parts, points, strict=True)):
            part.place(point, stocked is None or stocked[index])
        known = (
            self.initial
            | {n: v for point in points for n, v in point.variables.items()}
            | dict(variables)
        )
        for variable in self.user_variables:
            variable.set_value(known[variable.name], skip_validation=True)
            if id(variable) in self.chosen_values and variable.name not in variables:
                source, value = self.chosen_values[id(variable)]
                variable.set_value(float(source.value == value))
        self.steps.settle()

    def restore_fixed(self) -> None:
        for variable, value in self._pinned:
            variable.set_value(value, skip_validation=True)

    def in_formulation(self, formulation: str) -> "Snapshot":
        """One item's edits, carried over to a model in another formulation."""
        (old,) = self.parts
        if old.formulation == formulation or self.has_formulas:
            return self
        fresh = Snapshot(build_model(old.item, formulation=formulation))
        (new,) = fresh.parts
        leaves = {id(v): v for v in self.user_variables}
        leaves |= {id(v): new.variables[k] for k, v in old.variables.items() if k in new.variables}
        leaves |= dict(zip(map(id, old.fields), new.fields, strict=True))
        carry, moved = Substitution(leaves), copy.copy(self)
        moved.model, moved.parts, moved.built_rows = fresh.model, fresh.parts, fresh.built_rows
        moved.profit = fresh.profit
        moved.user_rows = [dataclasses.replace(r, body=carry(r.body)) for r in self.user_rows]
        moved.listed = {id(leaves[key]): values for key, values in self.listed.items()}
        if self.added_terms is None:
            moved.objective = carry(self.objective)
        else:
            moved.added_terms = [carry(term) for term in self.added_terms]
            moved.objective = fresh.objective + sum(moved.added_terms)
        return moved

    def _read_objective(self) -> tuple[Expression, list[Expression] | None]:
        """The objective, and the terms added to the profit; None if it was replaced."""
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1 or active[0].sense != pyo.maximize or active[0].expr is None:
            raise InputError(
                "the model needs exactly one active objective, to be maximised. "
                "Add terms with m.objective.expr += ..."
            )
        objective = self.steps.smooth(active[0].expr)
        terms = terms_of(objective)
        added = [term for term in terms if term is not self.profit]
        return objective, added if len(added) == len(terms) - 1 else None

    def _find_user_variables(self, rows: Sequence[PyomoRow]) -> list[Var]:
        ours = {id(variable) for part in self.parts for variable in part.variables.values()}
        for variable in self.model.component_data_objects(pyo.Var, active=True):
            if id(variable) not in ours:
                edits.check_user_variable(variable)
        goal = [self.objective] if self.added_terms is None else self.added_terms
        rows = [*(PyomoRow("objective", term, -math.inf, math.inf) for term in goal), *rows]
        decided = [
            part.block.component(name) for part in self.parts for name in part.item.decisions
        ]
        found = {id(v): v for v in decided if not v.fixed}
        steps = set(map(id, self.steps.variables))
        for row in rows:
            found |= {id(v): v for v in edits.free_variables(row, self.model, ours, steps)}
        for variable in found.values():  # one in a block that is switched off may still be used
            edits.check_user_variable(variable)
        return list(found.values())

    def _domain_rows(self) -> list[PyomoRow]:
        """A binary for each value of a listed domain, kept apart from the user's model."""
        candidates = [(variable, False) for variable in self.user_variables]
        candidates += [
            (variable, True)
            for part in self.parts
            for key, variable in part.variables.items()
            if not variable.fixed and not (is_discrete(key) and variable.is_integer())
        ]
        rows = []
        for variable, built_in in candidates:
            if (values := edits.listed_values(variable, built_in=built_in)) is None:
                continue
            if not self.listed:
                self._helpers = pyo.ConcreteModel()
            self.listed[id(variable)] = values
            name = "".join(c if c.isalnum() else "_" for c in variable.name) + "_is"
            self._helpers.add_component(name, chosen := pyo.Var(values, domain=pyo.Binary))
            self.user_variables += chosen.values()
            self.chosen_values |= {id(chosen[value]): (variable, value) for value in values}
            tied = variable - sum(value * chosen[value] for value in values)
            for body in (tied, sum(chosen.values()) - 1):
                rows.append(PyomoRow(f"{variable.name}_domain", body, 0.0, 0.0, is_domain=True))
        return rows


def _initial(variable: Var) -> float:
    lower, upper = ends(*variable.bounds)
    given = variable.value is not None and math.isfinite(variable.value)
    value = min(max(float(variable.value) if given else 1.0, lower), upper)
    if variable.is_integer():
        return float(math.floor(value) if math.floor(value) >= lower else math.ceil(value))
    return value
