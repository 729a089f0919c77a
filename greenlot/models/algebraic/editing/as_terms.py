"""The variables, rows and terms that a user added to the Pyomo model, as the search takes them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from greenlot.errors import UnsupportedError
from greenlot.expressions.named_functions import SMOOTH
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import Variable, one_of, tabled
from greenlot.models.algebraic import rows as pyomo_rows
from greenlot.models.algebraic.aliases import Expression
from greenlot.models.algebraic.building.keys import Key, Lifted
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.substitution import Substitution
from greenlot.models.formulas.tables import Decision
from greenlot.models.terms.decision_terms import variable_for
from greenlot.models.terms.plan_terms import PlanTerms
from greenlot.problems.problem import Region, Row


class _Untranslatable(Exception):
    pass


def users_variables(snapshot: Snapshot) -> list[Variable]:
    """Those that are neither the item's own decisions nor the binaries of a listed domain."""
    found = []
    for source in snapshot.user_variables:
        if (
            source.name not in snapshot.parts[0].item.decisions
            and id(source) not in snapshot.chosen_values
        ):
            listed = tuple(snapshot.listed.get(id(source), ()))
            allowed = Decision(*pyomo_rows.ends(*source.bounds), source.is_integer(), listed)
            found.append(replace(variable_for(source.name, allowed), may_be_substituted=True))
    return found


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
            leaves[id(source)] = decided = plan.decisions.by_name[source.name]
            ends = pyomo_rows.ends(*source.bounds)
            if ends != Decision.of(part.item.decisions[source.name])[:2]:
                plan.rows += _rows(pyomo_rows.Row(source.name, None, *ends), decided)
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

    def power(base: Term | float, exponent: Term | float) -> Term:
        """A logarithm serves only where the base is not negative. Elsewhere the power is whole."""
        base, exponent = Term.of(base), Term.of(exponent)
        for variable in plan.more_variables:
            plan.decisions.ranges.declare(variable.atom, variable.low, variable.high)
        if exponent.constant is not None or plan.decisions.ranges.of(base)[0] >= 0:
            return base**exponent
        sign = plan.add(one_of("a sign", (-1.0, 1.0)))
        turn = (1 - sign) * exponent * (math.pi / 2)
        plan.rows += [Row("a sign", -sign * base), Row("a sign", SMOOTH["sin"](turn) ** 2 - 1e-20)]
        return (sign * base).not_negative() ** exponent * SMOOTH["cos"](turn)

    rebuild = Substitution(leaves, function, power=power)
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
        if (kept is None or row.name in kept) and not snapshot.is_stated(row):
            plan.rows += _rows(row, translated(row.name, row.body))
    outputs = {f"variable {source.name}": leaves[id(source)] for source in snapshot.user_variables}
    return plan.region(objective, outputs, seeks_conflict=kept is not None)


def _rows(row: pyomo_rows.Row, body: Term) -> list[Row]:
    if row.lower == row.upper:
        return [Row.at_most(row.name, body, row.upper, is_equality=True)]
    rows = [Row.at_most(row.name, body, row.upper)] if row.upper < math.inf else []
    return rows + ([Row.at_least(row.name, body, row.lower)] if row.lower > -math.inf else [])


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
