"""A plain item whose profit bounds an extended objective, even one with rewards in it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pyomo.core.expr import numeric_expr as nodes

from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Expression
from greenlot.models.algebraic.editing.relaxation import upper_end
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.rows import terms_of
from greenlot.models.item import Item, require_finite_optimum, scaled_discounts

_COST_BEHIND = {
    "purchase_cost_rate": "unit_cost",
    "ordering_cost_rate": "order_cost",
    "holding_cost_rate": "holding_cost",
}


class Optimist(NamedTuple):
    """No plan's objective exceeds its profit for `item` plus `bonus`."""

    item: Item
    bonus: float


def _factors(node: Expression) -> Iterator[tuple[Expression, int]]:
    if isinstance(node, nodes.ProductExpression):
        for argument in node.args:
            yield from _factors(argument)
    elif isinstance(node, nodes.DivisionExpression):
        yield from _factors(node.args[0])
        yield node.args[1], -1
    else:
        yield node, 1


def optimist(snapshot: Snapshot) -> Optimist | None:
    """A reward must be bounded, or be a bounded share of a cost, or be paid per order."""
    if snapshot.added_terms is None:
        return None
    part = snapshot.parts[0]
    item, bonus = part.item, 0.0
    if not snapshot.may_raise_profit:
        return Optimist(item, 0.0)
    costs = {name: getattr(item, name) for name in _COST_BEHIND.values()}
    # What one unit of each factor is worth as a cut in a cost.
    levers = {(id(part.block.component(f)), 1): (n, costs[n]) for f, n in _COST_BEHIND.items()}
    levers[id(part.block.cycle_time), -1] = "order_cost", 1.0

    def top(expression: Expression) -> float:
        return upper_end(snapshot.parts, snapshot.user_variables, expression)

    for term in (term for added in snapshot.added_terms for term in terms_of(added)):
        if (most := top(term)) < math.inf:
            bonus += max(most, 0.0)
            continue
        factors = list(_factors(term))
        at = next((i for i, (f, power) in enumerate(factors) if (id(f), power) in levers), None)
        if at is None:
            return None
        lever, power = factors.pop(at)
        name, worth = levers[id(lever), power]
        costs[name] -= worth * max(top(math.prod(f if p > 0 else 1 / f for f, p in factors)), 0)
    try:
        share = costs["unit_cost"] / (item.unit_cost or 1.0)
        cheaper = scaled_discounts(item, share, **costs)
        require_finite_optimum(cheaper)
    except InputError:  # the reward may exceed the cost
        return None
    return Optimist(cheaper, bonus)
