"""All that one cycle of a model with formulas gives, in floats, terms or Pyomo's expressions."""

from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple

from greenlot.arrays import Num, Num_co
from greenlot.models.arithmetic import CycleQuantities, Greenness, Order, PlanFields, plan_fields
from greenlot.models.formulas.names import COST_FIELDS
from greenlot.models.item_numbers import ItemNumbers

_INTEGRATED = ("demand_rate", "stock", "backlog", "spoiled", "held", "waited", "lost", "revenue")
Change = Callable[[str, Num | float], Num]  # of a value, which is also told a name for it


class Relation(NamedTuple, Generic[Num_co]):
    left: Num_co
    sign: str  # <=, >= or ==
    right: Num_co

    @property
    def excess(self) -> Num_co:
        """Above 0 where it is broken. An equality is broken below 0 too."""
        return self.right - self.left if self.sign == ">=" else self.left - self.right


Relations = dict[str, tuple[Relation[Num], ...]]  # by constraint


class Accounts(NamedTuple, Generic[Num_co]):
    """`numbers` has the value of each field's formula."""

    cycle: CycleQuantities[Num_co]
    numbers: ItemNumbers[Num_co | float]
    emission_factor: Num_co
    costs: Mapping[str, Num_co]
    income: Mapping[str, Num_co]

    def fields(
        self: "Accounts[Num]", price: Num, level: Num, order: Order[Num] | None
    ) -> PlanFields[Num]:
        green = Greenness(level, level * level, self.emission_factor)
        fields = plan_fields(self.numbers, self.cycle, price, green, order)
        added = sum(self.income.values()) - sum(self.costs.values())
        return fields._replace(profit_rate=fields.profit_rate + added / self.cycle.length)

    def mapped(self: "Accounts[Num]", change: Change[Num]) -> "Accounts[Num]":
        def lines(kind: str, amounts: Mapping[str, Num]) -> dict[str, Num]:
            return {name: change(f"{kind}_{n}", amounts[name]) for n, name in enumerate(amounts)}

        totals = {
            n: change(f"cycle_{n}", getattr(self.cycle, n)) for n in (*_INTEGRATED, "topped_up")
        }
        fields = {name: change(name, self.numbers.get(name)) for name in COST_FIELDS}
        return Accounts(
            self.cycle._replace(**totals),
            self.numbers.changed(fields),
            change("abated", self.emission_factor),
            lines("cost", self.costs),
            lines("income", self.income),
        )


def mapped_relations(relations: Relations[Num], change: Change[Num]) -> Relations[Num]:
    def mapped(label: str, link: Relation[Num]) -> Relation[Num]:
        left, right = change(f"{label}_left", link.left), change(f"{label}_right", link.right)
        return Relation(left, link.sign, right)

    return {
        name: tuple(mapped(name + "_upper" * n, link) for n, link in enumerate(links))
        for name, links in relations.items()
    }


def by_name(
    accounts: Accounts[Num | float], relations: Relations[Num | float]
) -> dict[str, Num | float]:
    """The values that mapping them would change."""
    found: dict[str, Num | float] = {}
    accounts.mapped(found.setdefault)
    mapped_relations(relations, found.setdefault)
    return found
