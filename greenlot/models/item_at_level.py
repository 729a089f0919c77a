"""An item at one level, with carbon folded into its costs."""

from typing import NamedTuple

import numpy as np

from greenlot.arrays import Num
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


class ItemAtLevel(NamedTuple):
    """Floats, or arrays with an entry per item and level. Compiled code sees only the fields."""

    demand: demand_curves.Demand
    decay: Decay
    waiting: Waiting
    cycle_cost: Num  # F
    unit_cost: Num  # with no discount
    unit_carbon: Num  # the part of that which is carbon
    holding_cost: Num
    backorder_cost: Num
    lost_sale_cost: Num
    disposal_cost: Num
    overhead: Num  # the greening cost per unit time
    emission_factor: Num
    min_price: Num
    max_price: Num
    may_wait: Num  # 0 where shortages are ruled out, else 1

    @property
    def highest_price(self) -> Num:
        """The lower of `max_price` and the price at which demand ends."""
        return np.minimum(self.price_for(0.0), self.max_price)

    @property
    def follows_price(self) -> Num:
        return self.demand.slope + self.demand.curvature > 0

    def rate_at(self, price: Num) -> Num:
        return np.maximum(by_kind(demand_curves.rate, self.demand, price), TINY)

    def price_for(self, demand: Num) -> Num:
        """The price at which demand has fallen to this rate; inf if it never does."""
        return _price_for(self.demand, demand)

    def best_price(self, cost: Num) -> Num:
        """The allowed price that maximises D(p)(p - cost)."""
        price = by_kind(demand_curves.best_price, self.demand, cost)
        return np.fmin(np.maximum(price, self.min_price), self.highest_price)

    def best_margin(self) -> Num:
        """The profit rate if ordering and stock cost nothing: a ceiling on any positive profit."""
        price = self.best_price(self.unit_cost)
        margin = self.rate_at(price) * (price - self.unit_cost) - self.overhead
        on_sale = (self.min_price <= self.highest_price) & (self.rate_at(self.min_price) > TINY)
        return np.where(on_sale & (price > self.unit_cost), margin, 0.0)

    def demand_scale(self) -> Num:
        """A rate of demand that is typical of the item, even if it cannot sell above its cost."""
        usual = 2 * self.rate_at(self.best_price(self.unit_cost))
        return np.where(
            usual > 1e-6 * self.rate_at(self.unit_cost / 2), usual, self.demand.potential
        )

    def cycle(self, stockout_time: Num, shortage_time: Num) -> Cycle:
        return numeric_cycle(stockout_time, shortage_time, self.decay, self.waiting)

    def shortage_cost(self, cycle: Cycle) -> Num:
        return self.backorder_cost * cycle.wait_time + self.lost_sale_cost * cycle.lost

    def variable_cost(self, cycle: Cycle) -> Num:
        """b, the variable cost of a cycle for a demand rate of 1."""
        keeping = self.holding_cost * cycle.stock_time + self.disposal_cost * cycle.spoiled
        return self.unit_cost * cycle.ordered + keeping + self.shortage_cost(cycle)

    def rough_carrying_costs(self, price: Num) -> tuple[Num, Num]:
        """The costs per unit and unit time of stock and of backlog, for a first estimate."""
        stock = self.holding_cost + self.decay.rate * (self.unit_cost + self.disposal_cost)
        missed = self.lost_sale_cost + np.maximum(price - self.unit_cost, 0)
        backlog = self.backorder_cost + self.waiting.impatience * missed
        return stock + TINY, (backlog + TINY) / (self.may_wait * (self.waiting.share == 1) + TINY)


def at_level(item: ItemNumbers, level: Num) -> ItemAtLevel:
    factor = power(1.0 - item.abatement, level)
    tax, square = item.carbon_price * factor, level * level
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
        may_wait=1.0 * (item.min_fill_rate < 1.0),
    )


def _price_for(curve: demand_curves.Demand, demand: Num) -> Num:
    with np.errstate(all="ignore"):
        price = by_kind(demand_curves.price_for, curve, demand)
    return np.where(price < FAR, price, np.inf)[()]


def choke_price(item: ItemNumbers, level: float) -> float:
    """The price at which demand ends, whatever the limits; inf where it never does."""
    return float(_price_for(demand_curve(item, level), 0.0))
