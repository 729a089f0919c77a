"""One item's share of a Pyomo model: what was built, and the true value of each variable."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from greenlot.models.algebraic.building.rule_variables import WHOLE_NUMBERS, RuleVariables
from greenlot.models.arithmetic import decay_totals, emission_factor, item_cycle, numeric_fields
from greenlot.models.buying_rules import cheapest_order, tidy
from greenlot.models.curves.elementary import TINY
from greenlot.models.item import Item, loose_values
from greenlot.models.item_at_level import ItemAtLevel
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
    fields: dict[str, Any] = field(default_factory=dict)  # the component of each plan field
    series_error: float = 0.0  # relative, in the spoilage and its stock-time
    built_bounds: dict[Any, tuple[Any, Any]] = field(default_factory=dict)
    built_expressions: list[tuple[str, Any, Any]] = field(default_factory=list)

    @property
    def onset(self) -> float:
        """When decay begins."""
        return self.item.fresh_period if self.item.deterioration_rate else math.inf

    @staticmethod
    def is_discrete(key: object) -> bool:
        return not isinstance(key, str) or key in ("decays", "stocked", *WHOLE_NUMBERS)

    @cached_property
    def rules(self) -> RuleVariables:
        return RuleVariables(self.item)

    @cached_property
    def loose(self) -> dict[str, float]:
        """The values from which starts and variable bounds are worked out."""
        return loose_values(self.item)

    def trusted(self, box: VariableBounds) -> VariableBounds:
        """The box within the reach of the model's series, and not valid if that cuts it."""
        (first, last), reach = box.stockout_time, self.onset + self.exact_up_to[0]
        if last > reach * (1 + 1e-9):
            return box._replace(stockout_time=(min(first, reach), reach), valid=False)
        has_end = self.values["max_order"] < math.inf or (
            box.margin < math.inf and self.loose["unit_cost"] > 0
        )
        return box._replace(valid=False) if self.rules.has_surplus and not has_end else box

    def within_rules(self, at: Start) -> Start:
        """A start moved to the nearest allowed price and cycle."""
        step, length = self.values["cycle_multiple"], at.cycle_time
        cycle = tidy(max(round(length / step), 1) * step) if step else length
        t1 = cycle if at.stockout_time >= length else at.stockout_time * cycle / length
        return at._replace(
            price=self.rules.lists.nearest_price(at.price), stockout_time=t1, cycle_time=cycle
        )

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
        v, lists = self.values, self.rules.lists
        with np.errstate(all="ignore"):
            e = ItemAtLevel.of(v, np.float64(w))
            cycle, demand = item_cycle(v, t1, length), e.demand(price)
            order = need = float(demand * cycle.ordered)
            if self.rules.has_surplus and math.isfinite(need):
                order = at.order_quantity
                order = cheapest_order(need, v, lists, 0.0) if math.isnan(order) else order
            paid = lists.unit_cost(order, v["unit_cost"]) - v["unit_cost"] + e.unit_cost
            surplus = max(order - need, 0.0)
            costs = (
                e._replace(unit_cost=paid).variable_cost(cycle) + price * cycle.lost - paid * length
            )
            fresh = min(t1, self.onset)
            flows = {
                "order_quantity": order,
                "surplus": surplus,
                "stocked": 1.0,
                "green_level": w,
                "level_squared": w * w,
                "emission_factor": emission_factor(self.values, w),
                "demand_rate": demand,
                "loss_rate": (demand * costs + e.cycle_cost + (paid + e.disposal_cost) * surplus)
                / length,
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
                "decay_area": decay_totals(e.decay, np.float64(t1 - fresh))[1],
                "spoiled": cycle.spoiled,
                "wait_area": cycle.wait_time,
                "lost": cycle.lost,
                **self.rules.values(
                    price, length, order if stocked and math.isfinite(order) else 0.0
                ),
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
            longest = green.cycle(box.stockout_time[1], box.shortage_time[1])
            area = decay_totals(green.decay, np.float64(decay[1]))[1]
            rates = plain.demand(box.price[1]) - TINY, green.demand(box.price[0])
            least = rates[0] * box.stockout_time[0] + TINY if case.stocked is True else 0.0
            needs = (
                float(np.fmax(least, 0)),
                float(np.nan_to_num(rates[1] * longest.ordered, nan=np.inf, posinf=np.inf)),
            )
            ruled = self.rules.ranges(
                box, needs, float(np.nan_to_num(rates[1] * longest.sold, nan=np.inf, posinf=np.inf))
            )
        flows = {
            "stocked": (1.0, 1.0),
            "green_level": (first, last),
            "level_squared": (first**2, last**2),
            "emission_factor": tuple(emission_factor(self.values, w) for w in (last, first)),
            "demand_rate": rates,
            **{key: ruled[key] for key in ("order_quantity", "surplus", "packs") if key in ruled},
        }
        if case.stocked is not True:
            flows = {k: (0.0, 0.0 if case.stocked is False else r[1]) for k, r in flows.items()}
        known: dict[Any, Any] = (
            ruled
            | flows
            | {
                "price": box.price,
                "stockout_time": box.stockout_time,
                "cycle_time": box.cycle_time,
                "fresh_time": fresh,
                "decay_time": decay,
                "shortage_time": box.shortage_time,
                "decays": (0.0, 1.0) if case.decays is None else (case.decays,) * 2,
                "decay_area": (0.0, area),
                "spoiled": (0.0, longest.spoiled),
                "lost": (0.0, longest.lost),
                "wait_area": (0.0, longest.wait_time),
                "loss_rate": (0.0 if box.margin < math.inf else -math.inf, box.margin),
            }
        )
        for w in levels:
            known[w] = flows["stocked"] if first == last == w else (0.0, 0.0)
            if first < last:
                known[w] = (0.0, flows["stocked"][1])
        return {key: (float(known[key][0]), float(known[key][1])) for key in self.variables}

    @cached_property
    def _usual_demand(self) -> float:
        with np.errstate(all="ignore"):
            return float(ItemAtLevel.of(self.values, np.float64(0)).demand_scale())

    def sizes(self, at: Start, *, coarse: bool = False) -> dict[Any, float]:
        """The magnitude of each variable and row near a plan. `coarse` sizes all times alike."""
        price, t1, length = at[1:4]
        fields = numeric_fields(self.values, *np.array(at[:4]))
        demand = max(fields["demand_rate"], 1e-3 * self._usual_demand)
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
            "spoiled": theta * decay**2 / 2,
            "lost": shortage,
            "order_quantity": demand * length,
            "surplus": demand * length,
            "loss_rate": loss,
            "cycle_loss": loss * length,
            "objective": min(max(abs(fields["profit_rate"]), 1e-3 * revenue), revenue),
            "min_order": self.values["min_order"],
            "max_order": self.values["max_order"],
            "max_stock": self.values["max_stock"] or demand * length,
            "min_fill_rate": self.values["min_fill_rate"] * length,
            "max_waste_share": (self.values["max_waste_share"] or 1.0)
            * length
            * (demand if self.rules.has_surplus else 1.0),
            "max_emissions": self.values["max_emissions"] * length,
        }
        return {k: float(size) if 0 < size < math.inf else 1.0 for k, size in sizes.items()}
