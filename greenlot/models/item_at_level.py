"""An item at one level, for the arrays of plans behind starts, variable bounds and conflicts."""

from typing import NamedTuple

import numpy as np

from greenlot.models import arithmetic
from greenlot.models.arithmetic import Cycle, Num, Values, by_kind
from greenlot.models.curves import demand as demand_curves
from greenlot.models.curves.decay import Decay
from greenlot.models.curves.elementary import FAR, TINY
from greenlot.models.curves.waiting import Waiting


class ItemAtLevel(NamedTuple):
    """Floats, or arrays with an entry per item and level. Carbon is folded into the costs."""

    curve: demand_curves.Demand
    decay: Decay
    waiting: Waiting
    cycle_cost: Num  # F
    unit_cost: Num
    holding_cost: Num
    backorder_cost: Num
    lost_sale_cost: Num
    disposal_cost: Num
    overhead: Num  # the greening cost per unit time
    min_price: Num
    max_price: Num  # never above the price at which demand ends
    may_wait: Num  # 0 where shortages are ruled out, else 1

    @classmethod
    def of(cls, v: Values, level: Num) -> "ItemAtLevel":
        tax = v["carbon_price"]
        if np.any(tax):
            tax = tax * arithmetic.emission_factor(v, level)
        square, curve = level * level, arithmetic.demand_curve(v, level)
        return cls(
            curve,
            arithmetic.decay_curve(v),
            arithmetic.waiting_curve(v),
            v["order_cost"] + v["greening_cost"] * square + tax * v["emissions_per_order"],
            v["unit_cost"] + tax * v["emissions_per_unit"],
            v["holding_cost"] + tax * v["emissions_per_unit_held"],
            np.fmax(v["backorder_cost"], 0.0),
            v["lost_sale_cost"],
            v["disposal_cost"],
            v["greening_cost_per_period"] * square,
            v["min_price"],
            np.minimum(_price_for(curve, 0.0), v["max_price"]),
            1.0 * (v["min_fill_rate"] < 1),
        )

    @property
    def follows_price(self) -> Num:
        return self.curve.slope + self.curve.curvature > 0

    def demand(self, price: Num) -> Num:
        return np.maximum(by_kind(demand_curves.rate, self.curve, price), TINY)

    def price_for(self, demand: Num) -> Num:
        """The price at which demand has fallen to this rate; inf if it never does."""
        return _price_for(self.curve, demand)

    def best_price(self, cost: Num) -> Num:
        """The allowed price that maximises D(p)(p - cost)."""
        price = by_kind(demand_curves.best_price, self.curve, cost)
        return np.fmin(np.maximum(price, self.min_price), self.max_price)

    def best_margin(self) -> Num:
        """The profit rate if ordering and stock cost nothing: a ceiling on any positive profit."""
        price = self.best_price(self.unit_cost)
        margin = self.demand(price) * (price - self.unit_cost) - self.overhead
        on_sale = (self.min_price <= self.max_price) & (self.demand(self.min_price) > TINY)
        return np.where(on_sale & (price > self.unit_cost), margin, 0.0)

    def demand_scale(self) -> Num:
        """A rate of demand that is typical of the item, even if it cannot sell above its cost."""
        usual = 2 * self.demand(self.best_price(self.unit_cost))
        return np.where(usual > 1e-6 * self.demand(self.unit_cost / 2), usual, self.curve.potential)

    def cycle(self, stockout_time: Num, shortage_time: Num) -> Cycle:
        return arithmetic.numeric_cycle(stockout_time, shortage_time, self.decay, self.waiting)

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


def _price_for(curve: demand_curves.Demand, demand: Num) -> Num:
    with np.errstate(all="ignore"):
        price = by_kind(demand_curves.price_for, curve, demand)
    return np.where(price < FAR, price, np.inf)[()]


def choke_price(v: Values, level: float) -> float:
    """The price at which demand ends, whatever the limits; inf where it never does."""
    return float(_price_for(arithmetic.demand_curve(v, level), 0.0))
