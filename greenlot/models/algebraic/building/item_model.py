"""The Pyomo model of an item, in the user's units."""

import math

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import ProductExpression

from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Block, Expression
from greenlot.models.algebraic.building.closed_form_builder import add_closed_forms
from greenlot.models.algebraic.building.formula_builder import add_formulas
from greenlot.models.algebraic.building.item_block import Case, ItemBlock
from greenlot.models.algebraic.building.keys import is_discrete
from greenlot.models.formulations import check_formulation
from greenlot.models.item import Item, formulas_of, require_finite_optimum

# A user's own component may have had one of these names before the plan did.
_YIELDING_FIELDS = ("surplus", "disposal_cost_rate")


def build_model(item: Item, *, formulation: str = "ratio") -> Block:
    """A ``ConcreteModel`` to extend and pass to `solve_model`.

    Every plan field is a component of the same name, in the item's own units. Add variables
    and constraints freely, and add terms with ``m.objective.expr -= ...``.

    >>> import greenlot as gl
    >>> model = gl.build_model(gl.load("berries"))
    >>> model.price.fix(4.99)
    >>> gl.solve_model(model).plan.price
    4.99
    """
    require_finite_optimum(item)
    model = pyo.ConcreteModel(name="greenlot")
    part, goal = add_item(model, item, check_formulation(formulation))
    finish_model(model, [part], goal)
    return model


def finish_model(model: Block, parts: list[ItemBlock], goal: Expression) -> None:
    # Unnamed, because `+=` on a named expression would rewrite that expression in place.
    wrapped = ProductExpression((1.0, goal))
    model.objective = pyo.Objective(expr=wrapped, sense=pyo.maximize)
    model._greenlot = parts, wrapped


def built_parts(model: Block) -> tuple[list[ItemBlock], Expression]:
    """A model's items, and the profit as it was built."""
    if not hasattr(model, "_greenlot"):
        raise InputError("the model must come from greenlot.build_model.")
    parts, goal = model._greenlot
    return parts, goal


def add_item(
    block: Block, item: Item, formulation: str, *, optional: bool = False
) -> tuple[ItemBlock, Expression]:
    """Fill a block, and return its part and its profit. An `optional` item may go unstocked."""
    block.core = pyo.Block()
    if definitions := formulas_of(item):
        part, goal, box = add_formulas(block, item, formulation, definitions)
    else:
        part, goal, box = add_closed_forms(block, item, formulation, optional=optional)
    ranges = part.ranges(Case(part.start, box, None, None, None if optional else True))
    for key, variable in part.variables.items():
        # One digit further out, so that no bound that a user types is mistaken for a built one.
        outwards = zip(ranges[key], (-math.inf, math.inf), strict=True)
        ends = [math.nextafter(e, to) if e and not is_discrete(key) else e for e, to in outwards]
        variable.bounds = [end if abs(end) < 1e300 else None for end in ends]
        part.built_bounds[key] = variable.bounds
    part.place(part.start)
    named = block.component_data_objects((pyo.Expression, pyo.Constraint))
    part.built_expressions = [
        (component.name, component, component.expr)
        for component in named
        if component.local_name not in _YIELDING_FIELDS
    ]
    part.built_expressions += [(var.name, var, None) for var in part.variables.values()]
    return part, goal
