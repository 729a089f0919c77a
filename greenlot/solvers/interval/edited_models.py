"""The variables, rows and terms that a user added to the Pyomo model, as the search takes them."""

import math
from collections.abc import Callable, Collection

from greenlot.errors import UnsupportedError
from greenlot.expressions.functions import Arctan, Log, Power, Tanh, Wave
from greenlot.expressions.terms import Atom, Term
from greenlot.models.algebraic import rows as pyomo_rows
from greenlot.models.algebraic.aliases import Expression, Var
from greenlot.models.algebraic.building.keys import Key
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.substitution import Substitution
from greenlot.solvers.interval.presolve import presolved
from greenlot.solvers.interval.problem import WHOLE, Grid, Problem, Row, Variable
from greenlot.solvers.interval.translation import PlanTerms, tabled

_FEW_VALUES = 2  # an integer with no more than these is enumerated

SMOOTH: dict[str, Callable[[Term], Term]] = {
    "exp": Term.exp,
    "log": lambda x: x.through(Log()),
    "log10": lambda x: x.through(Log()) / math.log(10),
    "sqrt": lambda x: x.through(Power(0.5)),
    "sin": lambda x: x.through(Wave(False)),
    "cos": lambda x: x.through(Wave(True)),
    "tan": lambda x: x.through(Wave(False)) / x.through(Wave(True)),
    "atan": lambda x: x.through(Arctan()),
    "asin": lambda x: 2 * (x / (1 + (1 - x**2) ** 0.5)).through(Arctan()),
    "acos": lambda x: math.pi / 2 - SMOOTH["asin"](x),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: x.through(Tanh()),
    "asinh": lambda x: (x + (x**2 + 1) ** 0.5).through(Log()),
    "acosh": lambda x: (x + (x**2 - 1) ** 0.5).through(Log()),
    "atanh": lambda x: ((1 + x) / (1 - x)).through(Log()) / 2,
}


class _Untranslatable(Exception):
    pass


def variable_for(source: Var, listed: Collection[float]) -> Variable:
    low, high = pyomo_rows.ends(*source.bounds)
    sizes = [abs(end) for end in (low, high) if 0 < abs(end) < math.inf]
    scale = min(0.1 * max(sizes, default=10.0), 10.0)
    if listed:
        return Variable(source.name, min(listed), max(listed), scale, Grid(tuple(listed)), True)
    if source.is_integer():
        return Variable(source.name, low, high, 1.0, WHOLE, high - low < _FEW_VALUES)
    return Variable(source.name, low, high, scale)


def edited_problem(snapshot: Snapshot, kept: Collection[str] | None = None) -> Problem:
    """With `kept`, only the limits and rows of those names apply."""
    (part,) = snapshot.parts
    plan = PlanTerms(part.item, kept)
    unknown = {id(variable): Term.of(Atom()) for variable in part.variables.values()}
    leaves = unknown | {
        id(part.variables[k]): v for k, v in _inner(plan).items() if k in part.variables
    }
    leaves |= dict(zip(map(id, part.fields), plan.fields, strict=True))
    built = len(plan.variables)
    for source in snapshot.user_variables:
        if id(source) not in snapshot.chosen_values:
            leaves[id(source)] = plan.variable(
                variable_for(source, snapshot.listed.get(id(source), ()))
            )
    theirs = {variable.atom for variable in plan.variables[built:]}
    for key, values in snapshot.listed.items():
        if key in unknown:  # a built-in variable whose domain is a set
            chosen = plan.choice("its value", values)
            plan.rows.append(Row("its domain", leaves[key] - chosen, is_equality=True))
            leaves[key] = chosen
    for binary, (source, value) in snapshot.chosen_values.items():
        values = snapshot.listed[id(source)]
        leaves[binary] = tabled(leaves[id(source)], tuple(values), [v == value for v in values])

    def function(node: Expression, arguments: list[Term]) -> Term:
        name = "Expr_if" if node.is_logical_type() else node.getname()
        if name == "abs":  # on each side of its kink, it is smooth
            signed = plan.choice("a sign", (-1.0, 1.0)) * arguments[0]
            plan.rows.append(Row("a sign", -signed))
            return signed.not_negative()
        if name not in SMOOTH:
            raise _Untranslatable(f"{name!r}, which has no usable derivative")
        return SMOOTH[name](*arguments)

    rebuild = Substitution(leaves, function)
    inner = {atom for term in unknown.values() for atom in term.atoms()}

    def translated(name: str, expression: Expression) -> Term:
        try:
            term = Term.of(rebuild(expression))
            if not inner.isdisjoint(term.atoms()):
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
    return presolved(plan.problem(objective, outputs), theirs)


def _rows(row: pyomo_rows.Row, body: Term) -> list[Row]:
    if row.lower == row.upper:
        return [Row(row.name, body - row.upper, is_equality=True)]
    sides = (1, row.upper), (-1, row.lower)
    return [Row(row.name, sign * (body - end)) for sign, end in sides if math.isfinite(end)]


def _inner(plan: PlanTerms) -> dict[Key, Term]:
    """The built-in variables that are no plan fields, and that a user may fix or bound."""
    inner: dict[Key, Term] = {
        "level_squared": plan.green.squared,
        "emission_factor": plan.green.emission_factor,
        "shortage_time": plan.shortage,
    }
    for level in plan.item.green_levels if len(plan.item.green_levels) <= 100 else ():
        inner[level] = plan.by_level(lambda other, level=level: other == level)  # type: ignore[misc]
    if pack := plan.item.limits.order_multiple:
        inner["packs"] = plan.fields.order_quantity / pack
    if days := plan.item.limits.cycle_multiple:
        inner["cycles"] = plan.length / days
    return inner
