"""An item at one level, reduced to the numbers that its closed forms need."""

from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import (
    Cycle,
    Num,
    Values,
    cycle_from_parts,
    emission_factor,
    log_ratio,
    log_remainder,
    numeric_cycle,
)

TINY = 1e-300


class ItemAtLevel(NamedTuple):
    """Floats, or arrays with an entry per item and level. Carbon is folded into the costs."""

    potential: Num  # α + ηw
    slope: Num
    curvature: Num
    cycle_cost: Num  # F
    unit_cost: Num
    holding_cost: Num
    wait_cost: Num  # s + δl
    overhead: Num  # the greening cost per unit time
    impatience: Num
    fresh_period: Num
    deterioration_rate: Num
    min_price: Num
    max_price: Num  # never above the price at which demand ends
    may_wait: Num  # 0 where shortages are ruled out, else 1

    @classmethod
    def of(cls, v: Values, level: Num) -> "ItemAtLevel":
        tax = v["carbon_price"]
        if np.any(tax):
            tax = tax * emission_factor(v, level)
        square = level * level
        potential = v["market_potential"] + v["green_sensitivity"] * level
        choke = price_at_fall(v["price_slope"], v["price_curvature"], potential)
        return cls(
            potential,
            v["price_slope"],
            v["price_curvature"],
            v["order_cost"] + v["greening_cost"] * square + tax * v["emissions_per_order"],
            v["unit_cost"] + tax * v["emissions_per_unit"],
            v["holding_cost"] + tax * v["emissions_per_unit_held"],
            np.fmax(v["backorder_cost"], 0.0) + v["impatience"] * v["lost_sale_cost"],
            v["greening_cost_per_period"] * square,
            v["impatience"],
            v["fresh_period"],
            v["deterioration_rate"],
            v["min_price"],
            np.minimum(choke, v["max_price"]),
            1.0 * (v["min_fill_rate"] < 1),
        )

    def demand(self, price: Num) -> Num:
        return np.maximum(self.potential - price * (self.slope + self.curvature * price), TINY)

    def price_for(self, demand: Num) -> Num:
        """The price at which demand has fallen to this rate."""
        return price_at_fall(self.slope, self.curvature, np.maximum(self.potential - demand, 0))

    def best_price(self, cost: Num) -> Num:
        """The allowed price that maximises D(p)(p - cost): the root of a quadratic."""
        half = self.slope - self.curvature * cost
        constant = self.potential + self.slope * cost
        root = constant / (half + np.sqrt(half * half + 3 * self.curvature * constant))
        return np.fmin(np.maximum(root, self.min_price), self.max_price)

    def best_margin(self) -> Num:
        """The profit rate if ordering and stock cost nothing: a ceiling on any positive profit."""
        price = self.best_price(self.unit_cost)
        margin = self.demand(price) * (price - self.unit_cost) - self.overhead
        on_sale = (self.min_price <= self.max_price) & (self.demand(self.min_price) > TINY)
        return np.where(on_sale & (price > self.unit_cost), margin, 0.0)

    def cycle(self, stockout_time: Num, shortage_time: Num) -> Cycle:
        rates = self.fresh_period, self.deterioration_rate, self.impatience
        return numeric_cycle(stockout_time, shortage_time, *rates)

    def variable_cost(self, cycle: Cycle) -> Num:
        """b, the variable cost of a cycle for a demand rate of 1."""
        keeping = self.holding_cost * cycle.stock_time + self.wait_cost * cycle.wait_time
        return self.unit_cost * cycle.ordered + keeping

    def profit(self, price: Num, cycle: Cycle) -> Num:
        earned = self.demand(price) * (price * cycle.sold - self.variable_cost(cycle))
        return (earned - self.cycle_cost) / cycle.length - self.overhead

    def decay_slope(self) -> Num:
        """How fast the marginal cost of stock grows with E, once decay has begun."""
        h = self.holding_cost
        return h + self.deterioration_rate * (self.unit_cost + h * self.fresh_period)

    def free_cycle(self, price: Num, charge: Num) -> Cycle:
        """The cycle that maximises pa - b - charge·T when no limit holds the schedule.

        Entries are inf or NaN where some cost of 0 lets the cycle grow without end.
        """
        h, theta, delta = self.holding_cost, self.deterioration_rate, self.impatience
        gain = np.maximum(price - self.unit_cost - charge, 0)
        fresh = np.minimum(gain / (h + TINY), self.fresh_period)
        aged = np.maximum(gain - h * self.fresh_period, 0) / (self.decay_slope() + TINY)
        x = self.may_wait * gain / (self.wait_cost + delta * charge + TINY)
        decay_area = aged * aged * log_remainder(theta * aged)
        t1 = fresh + aged * log_ratio(theta * aged)
        return cycle_from_parts(
            t1,
            t1 + x,
            fresh=fresh,
            decay_area=decay_area,
            backlog=x * log_ratio(delta * x),
            wait_area=x * x * log_remainder(delta * x),
            deterioration_rate=theta,
            impatience=delta,
        )

    def rough_carrying_costs(self, price: Num) -> tuple[Num, Num]:
        """The costs per unit and unit time of stock and of backlog, for a first estimate."""
        stock = self.holding_cost + self.deterioration_rate * self.unit_cost
        backlog = self.wait_cost + self.impatience * np.maximum(price - self.unit_cost, 0)
        return stock + TINY, (backlog + TINY) / (self.may_wait + TINY)


def choke_price(v: Values, level: float) -> float:
    """The price at which demand ends, whatever the limits; inf where demand ignores price."""
    price = float(ItemAtLevel.of({**v, "max_price": np.inf}, level).max_price)
    return price if price < 1e100 else np.inf


def price_at_fall(slope: Num, curvature: Num, fall: Num) -> Num:
    """The price p at which βp + ξp² equals `fall`; inf where demand ignores price."""
    with np.errstate(over="ignore"):
        return 2 * fall / (slope + np.sqrt(slope * slope + 4 * curvature * fall) + TINY)
