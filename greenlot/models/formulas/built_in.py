"""The item's own curves and discounts, in the language of formulas."""

from collections.abc import Collection

from greenlot.models.buying_rules import Discounts
from greenlot.models.curves import demand, waiting
from greenlot.models.fields import FieldName
from greenlot.models.formulas.tree import (
    Compared,
    Conditional,
    Name,
    Node,
    Number,
    Position,
    Source,
)
from greenlot.models.item_numbers import ItemNumbers

_POTENTIAL = "(market_potential + green_sensitivity * green_level)"
_DEMAND = {
    demand.QUADRATIC: f"{_POTENTIAL} - price_slope * selling_price"
    " - price_curvature * selling_price**2",
    demand.EXPONENTIAL: f"{_POTENTIAL} * exp(-price_slope * selling_price)",
    demand.CONSTANT_ELASTICITY: f"{_POTENTIAL} * selling_price ** -price_slope",
}
_WAITING = {
    waiting.HYPERBOLIC: "backlog_share / (1 + impatience * wait)",
    waiting.EXPONENTIAL: "backlog_share * exp(-impatience * wait)",
}
_WEIBULL = (
    "deterioration_shape * deterioration_rate**deterioration_shape"
    " * (time - fresh_period) ** (deterioration_shape - 1)"
)
CURVE_FIELDS: tuple[FieldName, ...] = (
    "fresh_period", "deterioration_rate", "deterioration_shape", "impatience", "backlog_share",
)  # fmt: skip


def built_in_formulas(
    item: ItemNumbers, replaced: Collection[str], has_price: bool
) -> dict[str, str]:
    """`replaced` names the fields that the user gave a formula, whose values are not known yet."""
    is_bent = item.deterioration_shape != 1 or "deterioration_shape" in replaced
    spoilage = f"{_WEIBULL if is_bent else 'deterioration_rate'} * stock"
    if item.fresh_period or "fresh_period" in replaced:
        spoilage += " if time > fresh_period else 0"
    return {
        "selling_price": "price" if has_price else "0",
        "demand": _DEMAND[int(item.demand_curve)] if has_price else _POTENTIAL,
        "spoilage": spoilage
        if item.deterioration_rate or "deterioration_rate" in replaced
        else "0",
        "waiting_share": _WAITING[int(item.backlog_curve)],
    }


def discounted_cost(full_cost: float, discounts: Discounts) -> Node:
    """The tiers are halved at each choice, so that even a long list makes a shallow tree."""
    place = Position(Source("quantity_discounts", ""), 0)
    if not discounts:
        return Number(place, full_cost)
    middle = len(discounts) // 2
    least, cost = discounts[middle]
    is_large = Compared(place, ">=", Name(place, "order_quantity"), Number(place, least))
    below = discounted_cost(full_cost, discounts[:middle])
    return Conditional(place, is_large, discounted_cost(cost, discounts[middle + 1 :]), below)
