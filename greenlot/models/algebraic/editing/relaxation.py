"""Interval reasoning on users' expressions, with each plan field as a variable of its own.

It assumes nothing about profit and uses no guessed bound, so what it shows holds for every plan.
"""

import math
from collections.abc import Collection, Sequence

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr, fbbt

from greenlot.models.algebraic.aliases import Domain, Expression, Var
from greenlot.models.algebraic.building.item_block import ItemBlock
from greenlot.models.algebraic.rows import Row
from greenlot.models.algebraic.substitution import Substitution, is_number
from greenlot.models.closed_forms import demand_at
from greenlot.models.fields import LIMITED_PLAN_FIELD, PlanField
from greenlot.models.item_at_level import choke_price
from greenlot.models.plan import COST_FIELDS, PLAN_FIELDS

_VAST = 1e100
_SLACK = 1e-6  # each bound is widened by this, so that rounding proves nothing


def _plan_space(
    parts: Sequence[ItemBlock], user_variables: Sequence[Var]
) -> tuple[Expression, list[dict[PlanField, Var]], Substitution]:
    model = pyo.ConcreteModel()
    model.x, model.rows = pyo.VarList(), pyo.ConstraintList()

    def fresh(lower: float | None, upper: float | None, domain: Domain = pyo.Reals) -> Expression:
        variable = model.x.add()
        variable.domain, variable.bounds = domain, (lower, upper)
        return variable

    leaves: dict[int, Expression] = {}
    plans = []
    for part in parts:
        leaves |= {id(v): fresh(None, None, v.domain) for v in part.variables.values()}
        plan = {name: fresh(0, None) for name in PLAN_FIELDS}
        plan["profit_rate"].setlb(None)
        plan["fill_rate"].setub(1)
        plan["waste_share"].setub(
            1 if part.item.deterioration_rate or part.rules.has_surplus else 0
        )
        plan["surplus"].setub(None if part.rules.has_surplus else 0)
        plan["green_level"].setub(part.item.green_levels[-1])
        leaves |= {id(part.fields.get(name)): variable for name, variable in plan.items()}
        plans.append(plan)
    leaves |= {id(v): fresh(v.lb, v.ub, v.domain) for v in user_variables}
    return model, plans, Substitution(leaves)


def upper_end(
    parts: Sequence[ItemBlock], user_variables: Sequence[Var], expression: Expression
) -> float:
    """A value that the expression cannot exceed."""
    model, _, rebuild = _plan_space(parts, user_variables)
    relaxed = rebuild(expression)
    if is_number(relaxed):
        return float(relaxed)
    if (upper := _interval_top(relaxed)) < math.inf:
        return upper
    # Pyomo's intervals lose the sign of 0 times infinity, as in a count over a cycle's length.
    for variable in model.x.values():
        variable.setub(_VAST if variable.ub is None else variable.ub)
    return 0.0 if _interval_top(relaxed) <= 0 else math.inf


def _interval_top(relaxed: Expression) -> float:
    try:
        upper = compute_bounds_on_expr(relaxed)[1]
    except Exception:  # an operator that Pyomo's intervals do not cover
        return math.inf
    return math.inf if upper is None else float(upper)


def contradict(
    parts: Sequence[ItemBlock],
    user_variables: Sequence[Var],
    limits: Collection[str],
    rows: Sequence[Row],
) -> bool:
    """Whether bound propagation proves that these limits and rows leave one item no plan."""
    model, (plan,), rebuild = _plan_space(parts, user_variables)
    numbers, levels = parts[0].numbers, parts[0].item.green_levels
    plan["green_level"].setlb(levels[0])
    plan["price"].setub(choke_price(numbers, levels[-1]))
    for identity in (
        plan["demand_rate"] == demand_at(numbers, plan["price"], plan["green_level"]),
        plan["stockout_time"] <= plan["cycle_time"],
        plan["stockout_time"] == plan["fill_rate"] * plan["cycle_time"],
        plan["order_quantity"] == plan["max_stock"] + plan["max_backlog"] + plan["surplus"],
        plan["max_stock"] >= plan["demand_rate"] * plan["stockout_time"],
        plan["average_stock"] <= plan["max_stock"],
        plan["profit_rate"] == plan["revenue_rate"] - sum(plan[name] for name in COST_FIELDS),
    ):
        model.rows.add(identity)
    ranges = [(row.lower, rebuild(row.body), row.upper) for row in rows]
    for name in LIMITED_PLAN_FIELD.keys() & set(limits):
        field, minimum = plan[LIMITED_PLAN_FIELD[name]], name.startswith("min")
        ranges.append(
            (numbers.get(name), field, math.inf)
            if minimum
            else (-math.inf, field, numbers.get(name))
        )
    try:
        for lower, body, upper in ranges:
            if is_number(body):
                if not lower <= body <= upper:
                    return True
                continue
            model.rows.add((lower - _SLACK * abs(lower), body, upper + _SLACK * abs(upper)))
        fbbt(model, max_iter=30)
    except InfeasibleConstraintException:
        return True
    except Exception:  # an operator that Pyomo's intervals do not cover proves nothing
        return False
    return False
