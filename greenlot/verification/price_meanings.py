"""Each shadow price in words whose direction is right however its row was written."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from greenlot.text import number

if TYPE_CHECKING:
    from greenlot.models.algebraic.rows import Row


def price_meanings(
    prices: Mapping[str, float], user_rows: Iterable["Row"], objective: str = "profit"
) -> dict[str, str]:
    equalities = {row.name: row.lower == row.upper for row in user_rows}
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
