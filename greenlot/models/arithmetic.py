"""From a cycle's quantities to a plan's fields and profit, for floats, arrays and expressions.

This is the seam of the model. It does not know where the quantities come from.
"""

from typing import NamedTuple

from greenlot.arrays import Num
from greenlot.models.fields import PlanField
from greenlot.models.item_numbers import ItemNumbers, backorder_cost, emission_factor


class CycleQuantities(NamedTuple):
    """What happens in one cycle, in units and money."""

    stockout_time: Num
    length: Num
    demand_rate: Num
    stock: Num  # on delivery, once the backlog is served
    backlog: Num
    spoiled: Num
    held: Num  # units times the time that they are in stock
    waited: Num  # units times the time that they are owed
    lost: Num
    revenue: Num
    spoiled_share: Num  # of the need. It stands apart, since it has a value at no demand too
    topped_up: Num = 0.0  # what is needed beyond the peak stock and backlog, as in a production run

    @property
    def need(self) -> Num:
        return self.stock + self.backlog + self.topped_up


class Greenness(NamedTuple):
    """A level w with what follows from it, which a MINLP states through binaries."""

    level: Num
    squared: Num
    emission_factor: Num

    @classmethod
    def at(cls, item: ItemNumbers, level: Num) -> "Greenness":
        return cls(level, level * level, emission_factor(item, level))


class Order(NamedTuple):
    """An order that is a decision of its own, and its surplus over the need."""

    quantity: Num
    surplus: Num


class PlanFields(NamedTuple):
    """The fields of `Plan`, for many plans at once or as expressions."""

    green_level: Num
    price: Num
    stockout_time: Num
    cycle_time: Num
    order_quantity: Num
    profit_rate: Num
    demand_rate: Num
    max_stock: Num
    max_backlog: Num
    average_stock: Num
    fill_rate: Num
    waste_share: Num
    emissions_rate: Num
    revenue_rate: Num
    purchase_cost_rate: Num
    ordering_cost_rate: Num
    holding_cost_rate: Num
    backorder_cost_rate: Num
    lost_sale_cost_rate: Num
    greening_cost_rate: Num
    carbon_cost_rate: Num
    disposal_cost_rate: Num
    surplus: Num

    def get(self, name: PlanField) -> Num:
        return getattr(self, name)


def cycle_emissions(
    item: ItemNumbers, green: Greenness, ordered: Num, held: Num, stocked: Num = 1
) -> Num:
    goods = item.emissions_per_unit * ordered + item.emissions_per_unit_held * held
    return green.emission_factor * (item.emissions_per_order * stocked + goods)


def plan_fields(
    item: ItemNumbers,
    cycle: CycleQuantities,
    price: Num,
    green: Greenness,
    order: Order | None = None,
    stocked: Num = 1,
) -> PlanFields:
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
        surplus=surplus,
    )
