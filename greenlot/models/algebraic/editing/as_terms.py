"""The variables, rows and terms that a user added to the Pyomo model, as the search takes them."""

from collections.abc import Collection, Sequence

from greenlot.errors import UnsupportedError
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import Variable, one_of, tabled
from greenlot.models.algebraic.building.keys import Key, Lifted
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.reader import Reader, variable_of
from greenlot.models.algebraic.rows import ends
from greenlot.models.formulas.tables import Decision
from greenlot.models.terms.plan_terms import PlanTerms
from greenlot.problems.problem import Region, Row


def users_variables(snapshot: Snapshot) -> list[Variable]:
    """Those that are neither the item's own decisions nor the binaries of a listed domain."""
    return [
        variable_of(source, snapshot.listed.get(id(source), ()))
        for source in snapshot.user_variables
        if source.name not in snapshot.parts[0].item.decisions
        and id(source) not in snapshot.chosen_values
    ]


def edited_region(snapshot: Snapshot, plan: PlanTerms, kept: Collection[str] | None) -> Region:
    """With `kept`, only the rows of those names apply."""
    (part,) = snapshot.parts
    unknown = {id(variable): Term.of(Atom()) for variable in part.variables.values()}
    inner = _inner(plan, part.item.green_levels)
    leaves = unknown | {id(part.variables[k]): v for k, v in inner.items() if k in part.variables}
    leaves |= dict(zip(map(id, part.fields), plan.fields, strict=True))
    added = {variable.name: variable for variable in users_variables(snapshot)}
    for source in snapshot.user_variables:
        if source.name in added:
            leaves[id(source)] = plan.add(added[source.name])
        elif source.name in part.item.decisions:
            leaves[id(source)] = plan.decisions.by_name[source.name]
    for name in part.item.decisions:  # one that is fixed, or that the model does not hold on to
        if id(source := part.block.component(name)) not in leaves:
            plan.rows.append(
                Row(name, plan.decisions.by_name[name] - source.value, is_equality=True)
            )
    for key, values in snapshot.listed.items():
        if key in unknown:  # a built-in variable whose domain is a set
            chosen = plan.add(one_of("its value", values))
            plan.rows.append(Row("its domain", leaves[key] - chosen, is_equality=True))
            leaves[key] = chosen
    for binary, (source, value) in snapshot.chosen_values.items():
        values = snapshot.listed[id(source)]
        leaves[binary] = tabled(leaves[id(source)], tuple(values), [v == value for v in values])

    reader = Reader(leaves, [*plan.decisions.variables, *plan.more_variables], plan.rows)
    for source in snapshot.user_variables:
        allowed = part.item.decisions.get(source.name)
        if allowed is not None and ends(*source.bounds) != Decision.of(allowed)[:2]:
            reader.add_between(source.name, leaves[id(source)], *ends(*source.bounds))
    for row in snapshot.user_rows:
        if (kept is None or row.name in kept or row.is_step) and not snapshot.is_stated(row):
            reader.add(row)
    if snapshot.added_terms is None:
        objective = reader.term("objective", snapshot.objective)
    else:
        objective = plan.fields.profit_rate + reader.term("objective", sum(snapshot.added_terms))
    unknowns = {atom for term in unknown.values() for atom in term.atoms()}
    for read in (*reader.rows, Row("objective", objective)):
        if not unknowns.isdisjoint(read.body.atoms()):
            raise UnsupportedError(
                f"the component {read.name!r} uses one of a formulation's inner variables. "
                "Use plan fields."
            )
    plan.rows += reader.rows
    plan.more_variables += reader.variables
    outputs = {f"variable {source.name}": leaves[id(source)] for source in snapshot.user_variables}
    return plan.region(objective, outputs, seeks_conflict=kept is not None)


def _inner(plan: PlanTerms, levels: Sequence[float]) -> dict[Key, Term]:
    """The built-in variables that are no plan fields, and that a user's row may hold."""
    decisions = plan.decisions
    inner: dict[Key, Term] = {Lifted(name): term for name, term in plan.lifted.items()}
    inner["level_squared"], inner["shortage_time"] = decisions.level**2, decisions.shortage
    for level in levels if len(levels) <= 100 else ():
        inner[level] = decisions.by_level(level.__eq__)
    if pack := plan.item.order_multiple:
        inner["packs"] = plan.fields.order_quantity / pack
    if days := plan.item.cycle_multiple:
        inner["cycles"] = decisions.length / days
    return inner
