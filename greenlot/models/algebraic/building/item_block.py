"""One item's share of a Pyomo model: what was built, and the true value of each variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from greenlot.models.algebraic.aliases import Block, Component, Constraint, Expression, Var
from greenlot.models.algebraic.building.keys import Key, Name, SizeKey
from greenlot.models.algebraic.building.rule_variables import RuleVariables
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import cheapest_order, tidy
from greenlot.models.closed_forms import decay_totals, item_cycle, numeric_fields
from greenlot.models.curves.elementary import TINY, Num
from greenlot.models.item import Item, loose_numbers, numbers_of
from greenlot.models.item_at_level import at_level
from greenlot.models.item_numbers import (
    ItemNumbers,
    emission_factor,
)
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import Range, VariableBounds

_WITH_THE_ORDER: tuple[Name, ...] = ("order_quantity", "surplus", "packs")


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
    block: Block
    formulation: str
    start: Start
    exact_up_to: tuple[float, float] = (math.inf, math.inf)  # in decay time and shortage time
    variables: dict[Key, Var] = field(default_factory=dict)
    rows: list[tuple[Constraint, SizeKey]] = field(default_factory=list)
    fields: PlanFields = field(init=False)  # the component of each
    series_error: float = 0.0  # relative, in the spoilage and its stock-time
    built_bounds: dict[Key, tuple[float | None, float | None]] = field(default_factory=dict)
    built_expressions: list[tuple[str, Component, Expression]] = field(default_factory=list)

    @property
    def numbers(self) -> ItemNumbers:
        return numbers_of(self.item)

    @property
    def onset(self) -> float:
        """When decay begins."""
        return self.item.fresh_period if self.item.deterioration_rate else math.inf

    @cached_property
    def rules(self) -> RuleVariables:
        return RuleVariables(self.item)

    @cached_property
    def loose(self) -> ItemNumbers:
        """The values from which starts and variable bounds are worked out."""
        return loose_numbers(self.item)

    def trusted(self, box: VariableBounds) -> VariableBounds:
        """The box within the reach of the model's series, and not valid if that cuts it."""
        (first, last), reach = box.stockout_time, self.onset + self.exact_up_to[0]
        if last > reach * (1 + 1e-9):
            return box._replace(stockout_time=(min(first, reach), reach), valid=False)
        has_end = self.numbers.max_order < math.inf or (
            box.margin < math.inf and self.loose.unit_cost > 0
        )
        return box._replace(valid=False) if self.rules.has_surplus and not has_end else box

    def within_rules(self, at: Start) -> Start:
        """A start moved to the nearest allowed price and cycle."""
        step, length = self.numbers.cycle_multiple, at.cycle_time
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

    def point(self, at: Start, stocked: bool = True) -> dict[Key, float]:
        """Every variable's value for these decisions, by the true formulas."""
        w, price, t1, length = at[:4]
        numbers, lists = self.numbers, self.rules.lists
        with np.errstate(all="ignore"):
            e = at_level(numbers, np.float64(w))
            cycle, demand = item_cycle(numbers, t1, length), e.rate_at(price)
            order = need = float(demand * cycle.ordered)
            if self.rules.has_surplus and math.isfinite(need):
                order = at.order_quantity
                order = cheapest_order(need, numbers, lists, 0.0) if math.isnan(order) else order
            paid = lists.unit_cost(order, numbers.unit_cost) - numbers.unit_cost + e.unit_cost
            surplus = max(order - need, 0.0)
            costs = (
                e._replace(unit_cost=paid).variable_cost(cycle) + price * cycle.lost - paid * length
            )
            fresh = min(t1, self.onset)
            flows: dict[Key, Num] = {
                "order_quantity": order,
                "surplus": surplus,
                "stocked": 1.0,
                "green_level": w,
                "level_squared": w * w,
                "emission_factor": emission_factor(self.numbers, w),
                "demand_rate": demand,
                "loss_rate": (demand * costs + e.cycle_cost + (paid + e.disposal_cost) * surplus)
                / length,
                w: 1.0,
            }
            schedule: dict[Key, Num] = {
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

    def ranges(self, case: Region) -> dict[Key, Range]:
        """Every variable's bounds in a case. Equal ends make it a constant."""
        box, levels = case.box, self.item.green_levels
        first, last = (
            (levels[0], levels[-1]) if case.green_level is None else [case.green_level] * 2
        )
        fresh = [min(t1, self.onset) for t1 in box.stockout_time]
        decay = [max(t1 - self.onset, 0.0) for t1 in box.stockout_time]
        with np.errstate(all="ignore"):
            plain, green = (at_level(self.numbers, np.float64(w)) for w in (first, last))
            longest = green.cycle(box.stockout_time[1], box.shortage_time[1])
            area = decay_totals(green.decay, np.float64(decay[1]))[1]
            rates = plain.rate_at(box.price[1]) - TINY, green.rate_at(box.price[0])
            least = rates[0] * box.stockout_time[0] + TINY if case.stocked is True else 0.0
            needs = (
                float(np.fmax(least, 0)),
                float(np.nan_to_num(rates[1] * longest.ordered, nan=np.inf, posinf=np.inf)),
            )
            ruled = self.rules.ranges(
                box, needs, float(np.nan_to_num(rates[1] * longest.sold, nan=np.inf, posinf=np.inf))
            )
        flows: dict[Key, Sequence[Num]] = {
            "stocked": (1.0, 1.0),
            "green_level": (first, last),
            "level_squared": (first**2, last**2),
            "emission_factor": tuple(emission_factor(self.numbers, w) for w in (last, first)),
            "demand_rate": rates,
            **{key: ends for key, ends in ruled.items() if key in _WITH_THE_ORDER},
        }
        if case.stocked is not True:
            flows = {k: (0.0, 0.0 if case.stocked is False else r[1]) for k, r in flows.items()}
        known: dict[Key, Sequence[Num]] = {
            **ruled,
            **flows,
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
        for w in levels:
            known[w] = flows["stocked"] if first == last == w else (0.0, 0.0)
            if first < last:
                known[w] = (0.0, flows["stocked"][1])
        return {key: (float(known[key][0]), float(known[key][1])) for key in self.variables}

    @cached_property
    def _usual_demand(self) -> float:
        with np.errstate(all="ignore"):
            return float(at_level(self.numbers, np.float64(0)).demand_scale())

    def sizes(self, at: Start, *, coarse: bool = False) -> dict[SizeKey, float]:
        """The magnitude of each variable and row near a plan. `coarse` sizes all times alike."""
        price, t1, length = at[1:4]
        fields = numeric_fields(self.numbers, *np.array(at[:4]))
        demand = max(fields.demand_rate, 1e-3 * self._usual_demand)
        price = price or 1.0
        stock, shortage = (length if coarse else max(t, 1e-3 * length) for t in (t1, length - t1))
        theta = self.item.deterioration_rate
        decay = max(t1 - self.onset, 0.1 * min(stock, 1 / theta if theta else math.inf))
        decay = length if coarse else decay
        revenue = price * demand
        loss = revenue - self.item.unit_cost * demand - fields.profit_rate
        loss = revenue if coarse else min(max(loss, 1e-6 * revenue), 10 * revenue)
        level = self.item.green_levels[-1] or 1.0
        sizes: dict[SizeKey, Num] = {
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
            "objective": min(max(abs(fields.profit_rate), 1e-3 * revenue), revenue),
            "min_order": self.numbers.min_order,
            "max_order": self.numbers.max_order,
            "max_stock": self.numbers.max_stock or demand * length,
            "min_fill_rate": self.numbers.min_fill_rate * length,
            "max_waste_share": (self.numbers.max_waste_share or 1.0)
            * length
            * (demand if self.rules.has_surplus else 1.0),
            "max_emissions": self.numbers.max_emissions * length,
        }
        return {k: float(size) if 0 < size < math.inf else 1.0 for k, size in sizes.items()}
