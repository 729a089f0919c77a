"""The integer variables behind the buying rules: their rows, values and ranges."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from greenlot.models.buying_rules import RuleLists
from greenlot.models.item import Item, item_values, orders_freely, rule_lists
from greenlot.models.variable_bounds import Range, VariableBounds

WHOLE_NUMBERS = ("packs", "cycles", "whole_price")
NewVariable = Callable[[Any, str, Any], Any]  # takes its key, its name and its domain
NewRow = Callable[[str, Any, str], None]  # takes its name, the relation and the key of its size


class RuleVariables:
    """Each binary's key is a pair of a kind and a position in its list."""

    def __init__(self, item: Item) -> None:
        self.v, self.lists, self.has_surplus = (
            item_values(item),
            rule_lists(item),
            orders_freely(item),
        )
        # Where both lists are given and share no price, the row on endings shows the conflict.
        self.prices = self.lists.listed_prices() or self.lists.allowed_prices
        is_settled = bool(self.lists.listed_prices())
        self.endings = () if is_settled else self.lists.price_endings
        discounts = self.lists.quantity_discounts
        self.tiers = ((0.0, item.unit_cost), *discounts) if discounts else ()

    def add(self, variable: NewVariable, row: NewRow, price: Any, length: Any, order: Any) -> Any:
        """Returns the unit cost that is paid."""

        def one_of(kind: str, count: int) -> list[Any]:
            chosen = [variable((kind, n), f"{kind}_{n}", pyo.Binary) for n in range(count)]
            row(f"one_{kind}", sum(chosen) == 1, "")
            return chosen

        def mixed(values: Any, chosen: list[Any]) -> Any:
            return sum(value * binary for value, binary in zip(values, chosen, strict=True))

        if self.prices:
            row(
                "allowed_prices",
                price == mixed(self.prices, one_of("tag", len(self.prices))),
                "price",
            )
        if self.endings:
            ending = mixed(self.endings, one_of("ending", len(self.endings)))
            whole = variable("whole_price", "whole_price", pyo.Integers)
            row("price_endings", price == whole + ending, "price")
        if step := self.v["cycle_multiple"]:
            row(
                "cycle_multiple",
                length == step * variable("cycles", "cycles", pyo.Integers),
                "cycle_time",
            )
        if step := self.v["order_multiple"]:
            row(
                "order_multiple",
                order == step * variable("packs", "packs", pyo.Integers),
                "order_quantity",
            )
        if not self.tiers:
            return self.v["unit_cost"]
        chosen, (breaks, costs) = one_of("tier", len(self.tiers)), zip(*self.tiers, strict=True)
        row("quantity_discounts", order >= mixed(breaks, chosen), "order_quantity")
        return mixed(costs, chosen)

    def values(self, price: float, length: float, order: float) -> dict[Any, float]:
        """Those nearest to a plan. Binaries that are left out are 0."""
        near = self.lists.nearest_price(price)
        known: dict[Any, float] = {"whole_price": math.floor(near)}
        if self.prices:
            known["tag", self.prices.index(near)] = 1.0
        if self.endings:
            ending = RuleLists(self.endings).nearest_price(near % 1)
            known["ending", self.endings.index(ending)] = 1.0
        if step := self.v["cycle_multiple"]:
            known["cycles"] = max(round(length / step), 1)
        if step := self.v["order_multiple"]:
            known["packs"] = round(order / step)
        return known | {("tier", sum(order >= least for least, _ in self.tiers[1:])): 1.0}

    def ranges(self, box: VariableBounds, needs: Range, most_sold: float) -> dict[Any, Range]:
        """`needs` is the range of the need, and `most_sold` bounds the units sold in a cycle."""
        v, (low, high) = self.v, box.price
        known: dict[Any, Range] = {("tier", n): (0, 1) for n in range(len(self.tiers))}
        known |= {("ending", n): (0, 1) for n in range(len(self.endings))}
        known |= {
            ("tag", n): (0, low * (1 - 1e-9) <= price <= high * (1 + 1e-9))
            for n, price in enumerate(self.prices)
        }
        known["whole_price"] = math.floor(low), math.floor(high) if high < math.inf else high
        if step := v["cycle_multiple"]:
            known["cycles"] = _counts(max(box.cycle_time[0], step), box.cycle_time[1], step)
        if not self.has_surplus:
            return known
        # No profitable order costs more than its sales bring.
        cheapest = min([v["unit_cost"], *(cost for _, cost in self.tiers)])
        useful = (
            max(needs[1], v["min_order"], *(least for least, _ in self.tiers)) + v["order_multiple"]
        )
        paying = high * most_sold / cheapest if cheapest and box.margin < math.inf else 10 * useful
        least = 0.0 if needs[0] == 0 else max(needs[0], v["min_order"], v["order_multiple"])
        most = max(min(v["max_order"], paying), least)
        if step := v["order_multiple"]:
            known["packs"] = _counts(least, most, step)
        return known | {"order_quantity": (least, most), "surplus": (0.0, most)}


def _counts(low: float, high: float, step: float) -> Range:
    least = math.ceil(low / step - 1e-9)
    return least, max(math.floor(high / step + 1e-9), least) if high < 1e15 * step else math.inf
