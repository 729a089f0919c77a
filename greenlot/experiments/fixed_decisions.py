"""The decisions in which an item leaves no choice."""

from greenlot.models.formulas.tables import Decision
from greenlot.models.item import Item


def fixed_decisions(item: Item) -> set[str]:
    """Under objective = "cost" there is no price, so that is among them."""
    limits = item.limits
    fixed = set()
    if len(item.green_levels) == 1:
        fixed.add("green_level")
    if item.objective == "cost" or _are_equal(limits.min_price, limits.max_price):
        fixed.add("price")
    if _are_equal(limits.min_cycle, limits.max_cycle):
        fixed.add("cycle_time")
    for name, entry in item.decisions.items():
        allowed = Decision.of(entry)
        if allowed.low == allowed.high:
            fixed.add(name)
    return fixed


def _are_equal(least: float | None, most: float | None) -> bool:
    return least is not None and least == most
