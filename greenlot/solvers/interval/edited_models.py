"""The variables, rows and terms that a user added to the Pyomo model, as the search takes them."""

import math
from collections.abc import Collection, Sequence

from greenlot.errors import UnsupportedError
from greenlot.expressions.named_functions import SMOOTH
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import one_of, tabled
from greenlot.models.algebraic import rows as pyomo_rows
from greenlot.models.algebraic.aliases import Expression
from greenlot.models.algebraic.building.keys import Key, Lifted
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.substitution import Substitution
from greenlot.models.formulas.decision_terms import variable_for
from greenlot.models.formulas.tables import Decision
from greenlot.solvers.interval.plan_terms import PlanTerms
from greenlot.solvers.interval.presolve import presolved
from greenlot.solvers.interval.problem import Problem, Row


class _Untranslatable(Exception):
    pass


def edited_problem(snapshot: Snapshot, plan: PlanTerms, kept: Collection[str] | None) -> Problem:
    """With `kept`, only the rows of those names apply."""
    (part,) = snapshot.parts
    unknown = {id(variable): Term.of(Atom()) for variable in part.variables.values()}
    inner = _inner(plan, part.item.green_levels)
    leaves = unknown | {id(part.variables[k]): v for k, v in inner.items() if k in part.variables}
    leaves |= dict(zip(map(id, part.fields), plan.fields, strict=True))
    theirs = set()
    for source in snapshot.user_variables:
        listed = tuple(snapshot.listed.get(id(source), ()))
        allowed = Decision(*pyomo_rows.ends(*source.bounds), source.is_integer(), listed)
        if source.name in part.item.decisions:
            leaves[id(source)] = decided = plan.decisions.by_name[source.name]
            plan.rows += _rows(pyomo_rows.Row(source.name, None, *allowed[:2]), decided)
        elif id(source) not in snapshot.chosen_values:
            leaves[id(source)] = plan.add(variable := variable_for(source.name, allowed))
            theirs.add(variable.atom)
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

    def function(node: Expression, arguments: list[Term]) -> Term:
        name = "Expr_if" if node.is_logical_type() else node.getname()
        if name == "abs":  # on each side of its kink, it is smooth
            signed = plan.add(one_of("a sign", (-1.0, 1.0))) * arguments[0]
            plan.rows.append(Row("a sign", -signed))
            return signed.not_negative()
        if name not in SMOOTH:
            raise _Untranslatable(f"{name!r}, which has no usable derivative")
        return SMOOTH[name](*arguments)

    rebuild = Substitution(leaves, function)
    unknowns = {atom for term in unknown.values() for atom in term.atoms()}

    def translated(name: str, expression: Expression) -> Term:
        try:
            term = Term.of(rebuild(expression))
            if not unknowns.isdisjoint(term.atoms()):
                raise _Untranslatable("one of a formulation's inner variables")
        except (_Untranslatable, ArithmeticError, ValueError) as error:
            raise UnsupportedError(
                f"the component {name!r} uses {error or 'a part with no value'}. Use plan fields, "
                "arithmetic and smooth functions such as exp, log and sqrt, with integer "
                "variables for steps and choices."
            ) from None
        return term

    if snapshot.added_terms is None:
        objective = translated("objective", snapshot.objective)
    else:
        objective = plan.fields.profit_rate + translated("objective", sum(snapshot.added_terms))
    for row in snapshot.user_rows:
        if (kept is None or row.name in kept) and row.name not in snapshot.domain_rows:
            plan.rows += _rows(row, translated(row.name, row.body))
    outputs = {f"variable {source.name}": leaves[id(source)] for source in snapshot.user_variables}
    return presolved(plan.problem(objective, outputs, seeks_conflict=kept is not None), theirs)


def _rows(row: pyomo_rows.Row, body: Term) -> list[Row]:
    if row.lower == row.upper:
        return [Row(row.name, body - row.upper, is_equality=True)]
    sides = (1, row.upper), (-1, row.lower)
    return [Row(row.name, sign * (body - end)) for sign, end in sides if math.isfinite(end)]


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
