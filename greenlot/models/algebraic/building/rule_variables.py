"""The integer variables behind the buying rules: their rows, values and ranges."""

import math
from collections.abc import Callable, Sequence

import pyomo.environ as pyo

from greenlot.models.algebraic.aliases import Domain, Expression, Var
from greenlot.models.algebraic.building.keys import Choice, Key, SizeKey
from greenlot.models.buying_rules import RuleLists
from greenlot.models.item import Item, has_formulas, numbers_of, orders_freely, rule_lists
from greenlot.models.variable_bounds import Range, VariableBounds

NewVariable = Callable[[Key, str, Domain], Var]  # the text is its name
NewRow = Callable[[str, Expression, SizeKey], None]


class RuleVariables:
    def __init__(self, item: Item) -> None:
        self.numbers, self.lists, self.has_surplus = (
            numbers_of(item),
            rule_lists(item),
            orders_freely(item),
        )
        # Where both lists are given and share no price, the row on endings shows the conflict.
        self.prices = self.lists.listed_prices() or self.lists.allowed_prices
        is_settled = bool(self.lists.listed_prices())
        self.endings = () if is_settled else self.lists.price_endings
        # Under formulas, each discount is a region.
        discounts = self.lists.quantity_discounts
        self.tiers = (
            ((0.0, item.unit_cost), *discounts) if discounts and not has_formulas(item) else ()
        )

    def add(
        self, variable: NewVariable, row: NewRow, price: Var, length: Var, order: Var
    ) -> Expression:
        """Returns the unit cost that is paid."""

        def one_of(kind: Choice, count: int) -> list[Var]:
            chosen = [variable((kind, n), f"{kind}_{n}", pyo.Binary) for n in range(count)]
            row(f"one_{kind}", sum(chosen) == 1, "one")
            return chosen

        def mixed(values: Sequence[float], chosen: list[Var]) -> Expression:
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
        if step := self.numbers.cycle_multiple:
            row(
                "cycle_multiple",
                length == step * variable("cycles", "cycles", pyo.Integers),
                "cycle_time",
            )
        if step := self.numbers.order_multiple:
            row(
                "order_multiple",
                order == step * variable("packs", "packs", pyo.Integers),
                "order_quantity",
            )
        if not self.tiers:
            return self.numbers.unit_cost
        chosen, (breaks, costs) = one_of("tier", len(self.tiers)), zip(*self.tiers, strict=True)
        row("quantity_discounts", order >= mixed(breaks, chosen), "order_quantity")
        return mixed(costs, chosen)

    def values(self, price: float, length: float, order: float) -> dict[Key, float]:
        """Those nearest to a plan. Binaries that are left out are 0."""
        near = self.lists.nearest_price(price)
        known: dict[Key, float] = {"whole_price": math.floor(near)}
        if self.prices:
            known["tag", self.prices.index(near)] = 1.0
        if self.endings:
            ending = RuleLists(self.endings).nearest_price(near % 1)
            known["ending", self.endings.index(ending)] = 1.0
        if step := self.numbers.cycle_multiple:
            known["cycles"] = max(round(length / step), 1)
        if step := self.numbers.order_multiple:
            known["packs"] = round(order / step)
        known["tier", sum(order >= least for least, _ in self.tiers[1:])] = 1.0
        return known

    def ranges(self, box: VariableBounds, needs: Range, most_sold: float) -> dict[Key, Range]:
        """`needs` is the range of the need, and `most_sold` bounds the units sold in a cycle."""
        v, (low, high) = self.numbers, box.price
        known: dict[Key, Range] = {("tier", n): (0, 1) for n in range(len(self.tiers))}
        known |= {("ending", n): (0, 1) for n in range(len(self.endings))}
        known |= {
            ("tag", n): (0, low * (1 - 1e-9) <= price <= high * (1 + 1e-9))
            for n, price in enumerate(self.prices)
        }
        known["whole_price"] = math.floor(low), math.floor(high) if high < math.inf else high
        if step := v.cycle_multiple:
            known["cycles"] = _counts(max(box.cycle_time[0], step), box.cycle_time[1], step)
        if not self.has_surplus:
            return known
        # No profitable order costs more than its sales bring.
        cheapest = min([v.unit_cost, *(cost for _, cost in self.tiers)])
        useful = max(needs[1], v.min_order, *(least for least, _ in self.tiers)) + v.order_multiple
        paying = high * most_sold / cheapest if cheapest and box.margin < math.inf else 10 * useful
        least = 0.0 if needs[0] == 0 else max(needs[0], v.min_order, v.order_multiple)
        most = max(min(v.max_order, paying), least)
        if step := v.order_multiple:
            known["packs"] = _counts(least, most, step)
        known["order_quantity"], known["surplus"] = (least, most), (0.0, most)
        return known


def _counts(low: float, high: float, step: float) -> Range:
    least = math.ceil(low / step - 1e-9)
    return least, max(math.floor(high / step + 1e-9), least) if high < 1e15 * step else math.inf
