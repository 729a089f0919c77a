"""One item's share of a Pyomo model: what was built, and the true value of each variable."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from greenlot.models.arithmetic import emission_factor, item_cycle, numeric_fields
from greenlot.models.item import Item
from greenlot.models.item_at_level import TINY, ItemAtLevel
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import Range, VariableBounds


@dataclass(frozen=True)
class Region:
    """A region to search. A choice that is None is left to the solver's binaries."""

    start: Start
    box: VariableBounds
    green_level: float | None
    decays: bool | None
    stocked: bool | None = True


@dataclass
class ItemBlock:
    item: Item
    values: dict[str, float]
    block: Any
    formulation: str
    start: Start
    exact_up_to: tuple[float, float] = (math.inf, math.inf)  # in decay time and shortage time
    variables: dict[Any, Any] = field(default_factory=dict)  # by name; level binaries by level
    rows: list[tuple[Any, str]] = field(default_factory=list)  # each with the key of its size
    built_bounds: dict[Any, tuple[Any, Any]] = field(default_factory=dict)
    built_expressions: list[tuple[str, Any, Any]] = field(default_factory=list)

    @property
    def onset(self) -> float:
        """When decay begins."""
        return self.item.fresh_period if self.item.deterioration_rate else math.inf

    @staticmethod
    def is_discrete(key: object) -> bool:
        return not isinstance(key, str) or key in ("decays", "stocked")

    def regimes(self, box: VariableBounds) -> dict[bool, VariableBounds]:
        """The box cut at the onset of decay, keyed by whether stock decays."""
        low, high = box.stockout_time
        if high <= self.onset:
            return {self.onset == 0: box}
        if low >= self.onset:
            return {True: box}
        fresh = box._replace(stockout_time=(low, self.onset))
        return {True: box._replace(stockout_time=(self.onset, high)), False: fresh}

    def point(self, at: Start, stocked: bool = True) -> dict[Any, float]:
        """Every variable's value for these decisions, by the true formulas."""
        w, price, t1, length = at[:4]
        with np.errstate(all="ignore"):
            e = ItemAtLevel.of(self.values, np.float64(w))
            cycle, demand = item_cycle(self.values, t1, length), e.demand(price)
            margin = demand * (price - e.unit_cost) - e.overhead
            fresh = min(t1, self.onset)
            flows = {
                "stocked": 1.0,
                "green_level": w,
                "level_squared": w * w,
                "emission_factor": emission_factor(self.values, w),
                "demand_rate": demand,
                "loss_rate": margin - e.profit(price, cycle),
                w: 1.0,
            }
            schedule = {
                "price": price,
                "stockout_time": t1,
                "cycle_time": length,
                "fresh_time": fresh,
                "decay_time": t1 - fresh,
                "shortage_time": length - t1,
                "decays": t1 > self.onset,
                "decay_area": e._replace(fresh_period=0.0).cycle(t1 - fresh, 0.0).stock_time,
                "wait_area": cycle.wait_time,
            }
        known = schedule | flows if stocked else schedule
        return {key: float(known.get(key, 0.0)) for key in self.variables}

    def place(self, at: Start, stocked: bool = True) -> None:
        for key, value in self.point(at, stocked).items():
            self.variables[key].set_value(value, skip_validation=True)

    def ranges(self, case: Region) -> dict[Any, Range]:
        """Every variable's bounds in a case. Equal ends make it a constant."""
        box, levels = case.box, self.item.green_levels
        first, last = (
            (levels[0], levels[-1]) if case.green_level is None else [case.green_level] * 2
        )
        fresh = [min(t1, self.onset) for t1 in box.stockout_time]
        decay = [max(t1 - self.onset, 0.0) for t1 in box.stockout_time]
        with np.errstate(all="ignore"):
            plain, green = (ItemAtLevel.of(self.values, np.float64(w)) for w in (first, last))
            longest = green._replace(fresh_period=0.0).cycle(decay[1], box.shortage_time[1])
        flows = {
            "stocked": (1.0, 1.0),
            "green_level": (first, last),
            "level_squared": (first**2, last**2),
            "emission_factor": tuple(emission_factor(self.values, w) for w in (last, first)),
            "demand_rate": (plain.demand(box.price[1]) - TINY, green.demand(box.price[0])),
        }
        if case.stocked is not True:
            flows = {k: (0.0, 0.0 if case.stocked is False else r[1]) for k, r in flows.items()}
        known: dict[Any, Any] = flows | {
            "price": box.price,
            "stockout_time": box.stockout_time,
            "cycle_time": box.cycle_time,
            "fresh_time": fresh,
            "decay_time": decay,
            "shortage_time": box.shortage_time,
            "decays": (0.0, 1.0) if case.decays is None else (case.decays,) * 2,
            "decay_area": (0.0, longest.stock_time),
            "wait_area": (0.0, longest.wait_time),
            "loss_rate": (0.0 if box.margin < math.inf else -math.inf, box.margin),
        }
        for w in levels:
            known[w] = flows["stocked"] if first == last == w else (0.0, 0.0)
            if first < last:
                known[w] = (0.0, flows["stocked"][1])
        return {key: (float(known[key][0]), float(known[key][1])) for key in self.variables}

    def sizes(self, at: Start, *, coarse: bool = False) -> dict[Any, float]:
        """The magnitude of each variable and row near a plan. `coarse` sizes all times alike."""
        price, t1, length = at[1:4]
        fields = numeric_fields(self.values, *np.array(at[:4]))
        demand = max(fields["demand_rate"], 1e-3 * self.item.market_potential)
        price = price or 1.0
        stock, shortage = (length if coarse else max(t, 1e-3 * length) for t in (t1, length - t1))
        theta = self.item.deterioration_rate
        decay = max(t1 - self.onset, 0.1 * min(stock, 1 / theta if theta else math.inf))
        decay = length if coarse else decay
        revenue = price * demand
        loss = revenue - self.item.unit_cost * demand - fields["profit_rate"]
        loss = revenue if coarse else min(max(loss, 1e-6 * revenue), 10 * revenue)
        level = self.item.green_levels[-1] or 1.0
        sizes = {
            "price": price,
            "stockout_time": stock,
            "cycle_time": length,
            "fresh_time": stock,
            "decay_time": decay,
            "shortage_time": shortage,
            "green_level": level,
            "level_squared": level**2,
            "demand_rate": demand,
            "decay_area": decay**2 / 2,
            "wait_area": shortage**2 / 2,
            "loss_rate": loss,
            "cycle_loss": loss * length,
            "objective": min(max(abs(fields["profit_rate"]), 1e-3 * revenue), revenue),
            "min_order": self.values["min_order"],
            "max_order": self.values["max_order"],
            "max_stock": self.values["max_stock"] or demand * length,
            "min_fill_rate": self.values["min_fill_rate"] * length,
            "max_waste_share": self.values["max_waste_share"] * length,
            "max_emissions": self.values["max_emissions"] * length,
        }
        return {k: float(size) if 0 < size < math.inf else 1.0 for k, size in sizes.items()}
