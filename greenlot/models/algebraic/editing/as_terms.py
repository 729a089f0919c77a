"""The variables, rows and terms that a user added to the Pyomo model, as the search takes them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

from pyomo.core.expr.visitor import identify_variables

from greenlot.errors import UnsupportedError
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import Variable, one_of, tabled
from greenlot.models.algebraic.aliases import Var
from greenlot.models.algebraic.building.item_block import ItemBlock
from greenlot.models.algebraic.building.keys import Key, Lifted
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.reader import Reader, variable_of
from greenlot.models.algebraic.rows import ends
from greenlot.models.formulas.tables import Decision
from greenlot.models.terms.plan_terms import Additions, PlanTerms
from greenlot.problems.problem import Row

_MOST_TABLED = 100  # with more levels, only the binaries in use get their terms


def users_variables(snapshot: Snapshot) -> list[Variable]:
    """Those that are neither the item's own decisions nor the binaries of a listed domain."""
    return [
        variable_of(source, snapshot.listed.get(id(source), ()))
        for source in snapshot.user_variables
        if source.name not in snapshot.parts[0].item.decisions
        and id(source) not in snapshot.chosen_values
    ]


def edits_as_terms(
    snapshot: Snapshot, plans: Sequence[PlanTerms], kept: Collection[str] | None = None
) -> Additions:
    """There is a plan for each of the model's items. With `kept`, only those rows apply."""
    leaves = _Leaves(snapshot, plans)
    variables = [variable for plan in plans for variable in plan.variables]
    facts = [row for plan in plans for row in plan.rows]
    reader = Reader(leaves.terms, [*variables, *leaves.variables], [*facts, *leaves.rows])
    for source in snapshot.user_variables:
        allowed = snapshot.parts[0].item.decisions.get(source.name)
        if allowed is not None and ends(*source.bounds) != Decision.of(allowed).ends:
            reader.add_between(source.name, leaves.terms[id(source)], *ends(*source.bounds))
    for row in snapshot.user_rows:
        if (kept is None or row.name in kept or row.is_step) and not snapshot.is_stated(row):
            reader.add(row)
    objective = reader.term("objective", snapshot.objective)
    for read in (*reader.rows, Row("objective", objective)):
        if not leaves.unknown.isdisjoint(read.body.atoms()):
            raise UnsupportedError(
                f"the component {read.name!r} uses one of a formulation's inner variables. "
                "Use plan fields."
            )
    outputs = {f"variable {v.name}": leaves.terms[id(v)] for v in snapshot.user_variables}
    return Additions(
        objective, [*leaves.variables, *reader.variables], [*leaves.rows, *reader.rows], outputs
    )


class _Leaves:
    """A term for each Pyomo variable and plan field, by its id, and what those terms need."""

    def __init__(self, snapshot: Snapshot, plans: Sequence[PlanTerms]) -> None:
        self._snapshot = snapshot
        self.terms = {id(snapshot.profit): sum((p.fields.profit_rate for p in plans), Term({}))}
        self.unknown: set[Atom] = set()  # what stands for the variables that have no term
        self.variables = users_variables(snapshot)
        self.rows: list[Row] = []
        by_name = {variable.name: variable.term for variable in self.variables}
        self.terms |= {id(v): by_name[v.name] for v in snapshot.user_variables if v.name in by_name}
        for part, plan in zip(snapshot.parts, plans, strict=True):
            self._add_item(part, plan)
        for binary, (source, value) in snapshot.chosen_values.items():
            values = tuple(snapshot.listed[id(source)])
            is_chosen = [other == value for other in values]
            self.terms[binary] = tabled(self.terms[id(source)], values, is_chosen)

    def _add_item(self, part: ItemBlock, plan: PlanTerms) -> None:
        inner = self._inner(part, plan)
        for key, source in part.variables.items():
            if key not in inner:
                self.unknown.add(atom := Atom())
                inner[key] = Term.of(atom)
            self.terms[id(source)] = inner[key]
        self.terms |= dict(zip(map(id, part.fields), plan.fields, strict=True))
        decided = [part.block.component(name) for name in part.item.decisions]
        for source in decided:
            decision = plan.decisions.by_name[source.name]
            if source.fixed:
                self.rows.append(Row(source.name, decision - source.value, is_equality=True))
            else:
                self.terms[id(source)] = decision
        for source in (*part.variables.values(), *decided):
            if chosen := self._new_domain(source, part):
                self.variables.append(chosen)
                tie = self.terms[id(source)] - chosen.term
                self.rows.append(Row("its domain", tie, is_equality=True))
                self.terms[id(source)] = chosen.term

    def _new_domain(self, source: Var, part: ItemBlock) -> Variable | None:
        """A variable on the set, or the whole numbers, to which the user has confined this one."""
        values = tuple(self._snapshot.listed.get(id(source), ()))
        if source.name in part.item.decisions and not source.fixed:
            stated = Decision.of(part.item.decisions[source.name])
            if values == stated.listed and source.is_integer() <= stated.is_whole:
                return None
            return replace(variable_of(source, values), may_be_substituted=False)
        return one_of("its value", values) if values else None

    def _inner(self, part: ItemBlock, plan: PlanTerms) -> dict[Key, Term]:
        """The built-in variables that are no plan fields, and that a user's row may hold."""
        decisions, levels = plan.decisions, part.item.green_levels
        inner: dict[Key, Term] = {Lifted(name): term for name, term in plan.lifted.items()}
        inner["stocked"] = Term.of(plan.is_stocked)
        inner["level_squared"] = plan.fields.green_level**2
        inner["shortage_time"] = decisions.shortage
        for level in levels:
            if len(levels) <= _MOST_TABLED or id(part.variables[level]) in self._in_use:
                inner[level] = decisions.by_level(level.__eq__) * plan.is_stocked
        if pack := plan.item.order_multiple:
            inner["packs"] = plan.fields.order_quantity / pack
        if days := plan.item.cycle_multiple:
            inner["cycles"] = decisions.length / days
        return inner

    @cached_property
    def _in_use(self) -> set[int]:
        bodies = [self._snapshot.objective, *(row.body for row in self._snapshot.user_rows)]
        return {id(variable) for body in bodies for variable in identify_variables(body)}
