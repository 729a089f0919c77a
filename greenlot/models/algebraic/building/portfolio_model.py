"""The Pyomo model of a portfolio: a block for each item, under shared limits."""

import math
from collections.abc import Callable, Sequence

import pyomo.environ as pyo

from greenlot.models.algebraic.aliases import Block
from greenlot.models.algebraic.building.item_model import add_item, finish_model
from greenlot.models.item import Item
from greenlot.models.resources import RESOURCES, USAGE_NAMES, usage


def build_portfolio(
    items: Sequence[Item], caps: Sequence[float], formulation: str, before_each: Callable[[], None]
) -> Block:
    """`products` is indexed by the items' names if all are distinct, and else by 0, 1, ..."""
    names: list[str] | list[int] = [item.name for item in items]
    if "" in names or len(set(names)) < len(names):
        names = list(range(len(items)))
    model = pyo.ConcreteModel(name="greenlot")
    model.products = pyo.Block(names)
    parts, goals, used = [], [], []
    for name, item in zip(names, items, strict=True):
        before_each()
        block = model.products[name]
        part, goal = add_item(block, item, formulation, optional=True)
        parts.append(part)
        goals.append(goal)
        used.append(usage(part.numbers, part.fields))
    model.profit_rate = pyo.Expression(expr=sum(part.block.profit_rate for part in parts))
    for total, limit, cap, terms in zip(
        USAGE_NAMES, RESOURCES, caps, zip(*used, strict=True), strict=True
    ):
        model.add_component(total, pyo.Expression(expr=sum(terms)))
        if math.isfinite(cap):
            model.add_component(limit, pyo.Constraint(expr=model.component(total) <= cap))
    finish_model(model, parts, sum(goals))
    return model
