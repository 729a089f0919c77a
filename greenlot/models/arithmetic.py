"""From a cycle's quantities to a plan's fields and profit, for floats, arrays and expressions.

This is the seam of the model. It does not know where the quantities come from.
"""

from typing import Generic, NamedTuple

from greenlot.arrays import Num, Num_co
from greenlot.models.fields import PlanField
from greenlot.models.item_numbers import ItemNumbers, backorder_cost, emission_factor


class CycleQuantities(NamedTuple, Generic[Num_co]):
    """What happens in one cycle, in units and money."""

    stockout_time: Num_co
    length: Num_co
    demand_rate: Num_co
    stock: Num_co  # on delivery, once the backlog is served
    backlog: Num_co
    spoiled: Num_co
    held: Num_co  # units times the time that they are in stock
    waited: Num_co  # units times the time that they are owed
    lost: Num_co
    revenue: Num_co
    spoiled_share: Num_co  # of the need. It stands apart, since it has a value at no demand too
    topped_up: Num_co | float = 0.0  # needed beyond the peak stock and backlog, as in a run

    @property
    def need(self) -> Num_co:
        return self.stock + self.backlog + self.topped_up


class Greenness(NamedTuple, Generic[Num_co]):
    """A level w with what follows from it, which a MINLP states through binaries."""

    level: Num_co
    squared: Num_co
    emission_factor: Num_co

    @staticmethod
    def at(item: ItemNumbers[Num | float], level: Num) -> "Greenness[Num]":
        return Greenness(level, level * level, emission_factor(item, level))


class Order(NamedTuple, Generic[Num_co]):
    """An order that is a decision of its own, and its surplus over the need."""

    quantity: Num_co
    surplus: Num_co


class PlanFields(NamedTuple, Generic[Num_co]):
    """The fields of `Plan`, for many plans at once or as expressions."""

    green_level: Num_co
    price: Num_co
    stockout_time: Num_co
    cycle_time: Num_co
    order_quantity: Num_co
    profit_rate: Num_co
    demand_rate: Num_co
    max_stock: Num_co
    max_backlog: Num_co
    average_stock: Num_co
    fill_rate: Num_co
    waste_share: Num_co
    emissions_rate: Num_co
    revenue_rate: Num_co
    purchase_cost_rate: Num_co
    ordering_cost_rate: Num_co
    holding_cost_rate: Num_co
    backorder_cost_rate: Num_co
    lost_sale_cost_rate: Num_co
    greening_cost_rate: Num_co
    carbon_cost_rate: Num_co
    disposal_cost_rate: Num_co
    surplus: Num_co

    def get(self, name: PlanField) -> Num_co:
        value: Num_co = getattr(self, name)
        return value


def cycle_emissions(
    item: ItemNumbers[Num | float],
    green: Greenness[Num | float],
    ordered: Num,
    held: Num,
    stocked: Num | float = 1,
) -> Num:
    goods = item.emissions_per_unit * ordered + item.emissions_per_unit_held * held
    return green.emission_factor * (item.emissions_per_order * stocked + goods)


def plan_fields(
    item: ItemNumbers[Num | float],
    cycle: CycleQuantities[Num],
    price: Num,
    green: Greenness[Num],
    order: Order[Num] | None = None,
    stocked: Num | float = 1,
) -> PlanFields[Num]:
    """Equation 17, term by term. With no `order`, the need is ordered."""
    length = cycle.length
    ordered, surplus = order or (cycle.need, 0.0)
    wasted = cycle.spoiled + surplus
    emissions = cycle_emissions(item, green, ordered, cycle.held, stocked) / length
    revenue = cycle.revenue / length
    purchase = item.unit_cost * ordered / length
    ordering = item.order_cost * stocked / length
    holding = item.holding_cost * cycle.held / length
    waiting = backorder_cost(item) * cycle.waited / length
    lost_sales = item.lost_sale_cost * cycle.lost / length
    greening = green.squared * (item.greening_cost / length + item.greening_cost_per_period)
    carbon = item.carbon_price * emissions
    disposal = item.disposal_cost * wasted / length
    costs = purchase + ordering + holding + waiting + lost_sales + greening + carbon + disposal
    return PlanFields(
        green_level=green.level,
        price=price,
        stockout_time=cycle.stockout_time,
        cycle_time=length,
        order_quantity=ordered,
        profit_rate=revenue - costs,
        demand_rate=cycle.demand_rate,
        max_stock=cycle.stock,
        max_backlog=cycle.backlog,
        average_stock=cycle.held / length,
        fill_rate=cycle.stockout_time / length,
        waste_share=wasted / ordered if order else cycle.spoiled_share,
        emissions_rate=emissions,
        revenue_rate=revenue,
        purchase_cost_rate=purchase,
        ordering_cost_rate=ordering,
        holding_cost_rate=holding,
        backorder_cost_rate=waiting,
        lost_sale_cost_rate=lost_sales,
        greening_cost_rate=greening,
        carbon_cost_rate=carbon,
        disposal_cost_rate=disposal,
        surplus=surplus,  # type: ignore[arg-type]  # a plain 0 where there is no order
    )
