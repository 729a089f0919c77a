"""Each shadow price in words whose direction is right however its row was written."""

from collections.abc import Mapping

from greenlot.text import number


def price_meanings(
    prices: Mapping[str, float], equalities: Mapping[str, bool], objective: str = "profit"
) -> dict[str, str]:
    """`equalities` says of each of the user's own rows whether it is one."""
    meanings = {}
    gains, loses = ("saves", "costs") if objective == "cost" else ("gains", "loses")
    for name, price in prices.items():
        effect = f"{gains if price > 0 else loses} {number(abs(price))}"
        if price == 0:
            meanings[name] = "a small change makes no difference"
        elif name not in equalities:
            meanings[name] = f"raising it by 1 {effect}"
        elif equalities[name]:
            meanings[name] = f"raising its right-hand side by 1 {effect}"
        else:  # Pyomo may have swapped the sides, so only tighter and looser are sure
            meanings[name] = f"tightening it by 1 {loses} {number(abs(price))}"
    return meanings
