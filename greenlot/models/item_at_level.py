"""An item at one level, with carbon folded into its costs."""

from typing import Generic, NamedTuple

import numpy as np
from typing_extensions import TypeVar

from greenlot.arrays import Broadcast, Floats, Mask, Numeric
from greenlot.models.closed_forms import Cycle, by_kind, numeric_cycle
from greenlot.models.curves import demand as demand_curves
from greenlot.models.curves.decay import Decay
from greenlot.models.curves.elementary import FAR, TINY, power
from greenlot.models.curves.waiting import Waiting
from greenlot.models.item_numbers import (
    ItemNumbers,
    backorder_cost,
    decay_curve,
    demand_curve,
    waiting_curve,
)

Floats_co = TypeVar("Floats_co", bound=Floats, default=float, covariant=True)


class ItemAtLevel(NamedTuple, Generic[Floats_co]):
    """Floats, or arrays with an entry per item and level. Compiled code sees only the fields."""

    demand: demand_curves.Demand[Floats_co]
    decay: Decay[Floats_co]
    waiting: Waiting[Floats_co]
    cycle_cost: Floats_co  # F
    unit_cost: Floats_co  # with no discount
    unit_carbon: Floats_co  # the part of that which is carbon
    holding_cost: Floats_co
    backorder_cost: Floats_co
    lost_sale_cost: Floats_co
    disposal_cost: Floats_co
    overhead: Floats_co  # the greening cost per unit time
    emission_factor: Floats_co
    min_price: Floats_co
    max_price: Floats_co
    may_wait: Floats_co  # 0 where shortages are ruled out, else 1

    @property
    def highest_price(self) -> Broadcast:
        """The lower of `max_price` and the price at which demand ends."""
        return np.minimum(self.price_for(0.0), self.max_price)

    @property
    def follows_price(self: "ItemAtLevel[Floats]") -> bool | Mask:
        return self.demand.slope + self.demand.curvature > 0

    def rate_at(self, price: Floats) -> Broadcast:
        return np.maximum(by_kind(demand_curves.rate, self.demand, price), TINY)

    def price_for(self, demand: Floats) -> Broadcast:
        """The price at which demand has fallen to this rate; inf if it never does."""
        return _price_for(self.demand, demand)

    def best_price(self, cost: Floats) -> Broadcast:
        """The allowed price that maximises D(p)(p - cost)."""
        price = by_kind(demand_curves.best_price, self.demand, cost)
        return np.fmin(np.maximum(price, self.min_price), self.highest_price)

    def best_margin(self) -> Broadcast:
        """The profit rate if ordering and stock cost nothing: a ceiling on any positive profit."""
        price = self.best_price(self.unit_cost)
        margin = self.rate_at(price) * (price - self.unit_cost) - self.overhead
        on_sale = (self.min_price <= self.highest_price) & (self.rate_at(self.min_price) > TINY)
        return np.where(on_sale & (price > self.unit_cost), margin, 0.0)

    def demand_scale(self) -> Broadcast:
        """A rate of demand that is typical of the item, even if it cannot sell above its cost."""
        usual = 2 * self.rate_at(self.best_price(self.unit_cost))
        return np.where(
            usual > 1e-6 * self.rate_at(self.unit_cost / 2), usual, self.demand.potential
        )

    def cycle(self, stockout_time: Floats, shortage_time: Floats) -> Cycle[Broadcast]:
        return numeric_cycle(stockout_time, shortage_time, self.decay, self.waiting)

    def shortage_cost(self, cycle: Cycle[Floats]) -> Broadcast:
        return self.backorder_cost * cycle.wait_time + self.lost_sale_cost * cycle.lost

    def variable_cost(self, cycle: Cycle[Floats]) -> Broadcast:
        """b, the variable cost of a cycle for a demand rate of 1."""
        keeping = self.holding_cost * cycle.stock_time + self.disposal_cost * cycle.spoiled
        return self.unit_cost * cycle.ordered + keeping + self.shortage_cost(cycle)

    def rough_carrying_costs(
        self: "ItemAtLevel[Floats]", price: Floats
    ) -> tuple[Broadcast, Broadcast]:
        """The costs per unit and unit time of stock and of backlog, for a first estimate."""
        stock = self.holding_cost + self.decay.rate * (self.unit_cost + self.disposal_cost)
        missed = self.lost_sale_cost + np.maximum(price - self.unit_cost, 0)
        backlog = self.backorder_cost + self.waiting.impatience * missed
        return stock + TINY, (backlog + TINY) / (self.may_wait * (self.waiting.share == 1) + TINY)


def at_level(item: ItemNumbers[Numeric], level: Numeric | float) -> ItemAtLevel[Numeric]:
    factor = power(1.0 - item.abatement, level)
    tax, square = item.carbon_price * factor, level * level
    may_wait: Broadcast = 1.0 * (item.min_fill_rate < 1.0)
    return ItemAtLevel(
        demand=demand_curve(item, level),
        decay=decay_curve(item),
        waiting=waiting_curve(item),
        cycle_cost=item.order_cost + item.greening_cost * square + tax * item.emissions_per_order,
        unit_cost=item.unit_cost + tax * item.emissions_per_unit,
        unit_carbon=tax * item.emissions_per_unit,
        holding_cost=item.holding_cost + tax * item.emissions_per_unit_held,
        backorder_cost=backorder_cost(item),
        lost_sale_cost=item.lost_sale_cost,
        disposal_cost=item.disposal_cost,
        overhead=item.greening_cost_per_period * square,
        emission_factor=factor,
        min_price=item.min_price,
        max_price=item.max_price,
        may_wait=may_wait,
    )


def _price_for(curve: demand_curves.Demand[Floats], demand: Floats) -> Broadcast:
    with np.errstate(all="ignore"):
        price = by_kind(demand_curves.price_for, curve, demand)
    return np.where(price < FAR, price, np.inf)[()]


def choke_price(item: ItemNumbers, level: float) -> float:
    """The price at which demand ends, whatever the limits; inf where it never does."""
    return float(_price_for(demand_curve(item, level), 0.0))
