"""The block of an item with the built-in curves. Its regimes are with decay and without."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from greenlot.models.algebraic.building.item_block import Case, ItemBlock, usable_sizes
from greenlot.models.algebraic.building.keys import Key, Name, SizeKey
from greenlot.models.buying_rules import cheapest_order
from greenlot.models.closed_forms import decay_totals, item_cycle, numeric_fields
from greenlot.models.curves.elementary import TINY
from greenlot.models.item_at_level import at_level
from greenlot.models.starting_points import Start, grid_start
from greenlot.models.variable_bounds import Range, VariableBounds, profitable_bounds, wide_bounds

_WITH_THE_ORDER: tuple[Name, ...] = ("order_quantity", "surplus", "packs")


@dataclass
class ClosedFormBlock(ItemBlock):
    switches_tightly = True
    longest_exact_decay: float = math.inf  # beyond it, the model's series are wrong

    def trusted(self, box: VariableBounds) -> VariableBounds:
        """The box within the reach of the model's series, and not valid if that cuts it."""
        (first, last), reach = box.stockout_time, self.onset + self.longest_exact_decay
        if last > reach * (1 + 1e-9):
            return box._replace(stockout_time=(min(first, reach), reach), valid=False)
        has_end = self.numbers.max_order < math.inf or (
            box.margin < math.inf and self.loose.unit_cost > 0
        )
        return box._replace(valid=False) if self.rules.has_surplus and not has_end else box

    def search_box(self, level: float, *, is_wide: bool) -> VariableBounds | None:
        box = (wide_bounds if is_wide else profitable_bounds)(self.loose, level)
        return box and self.trusted(box)

    def start_in(
        self, level: float, box: VariableBounds, regime: int | None, stretch: float | None = None
    ) -> Start:
        return self.within_rules(grid_start(self.loose, level, box, stretch))

    def regimes(self, box: VariableBounds) -> dict[int, VariableBounds]:
        """The box cut at the onset of decay, keyed by whether stock decays."""
        low, high = box.stockout_time
        if high <= self.onset:
            return {self.onset == 0: box}
        if low >= self.onset:
            return {True: box}
        fresh = box._replace(stockout_time=(low, self.onset))
        return {True: box._replace(stockout_time=(self.onset, high)), False: fresh}

    def point(self, at: Start, stocked: bool = True) -> dict[Key, float]:
        w, price, t1, length = at.schedule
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
            flows: dict[Key, float] = {
                "order_quantity": order,
                "surplus": surplus,
                "stocked": 1.0,
                **self.level_values(w),
                "demand_rate": demand,
                "loss_rate": (demand * costs + e.cycle_cost + (paid + e.disposal_cost) * surplus)
                / length,
            }
            schedule: dict[Key, float] = {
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

    def ranges(self, case: Case) -> dict[Key, Range]:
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
        flows: dict[Key, Sequence[float]] = {
            "stocked": (1.0, 1.0),
            **self.level_ranges(case),
            "demand_rate": rates,
            **{key: ends for key, ends in ruled.items() if key in _WITH_THE_ORDER},
        }
        if case.stocked is not True:
            flows = {k: (0.0, 0.0 if case.stocked is False else r[1]) for k, r in flows.items()}
        known: dict[Key, Sequence[float]] = {
            **ruled,
            **flows,
            "price": box.price,
            "stockout_time": box.stockout_time,
            "cycle_time": box.cycle_time,
            "fresh_time": fresh,
            "decay_time": decay,
            "shortage_time": box.shortage_time,
            "decays": (0.0, 1.0) if case.regime is None else (case.regime,) * 2,
            "decay_area": (0.0, area),
            "spoiled": (0.0, longest.spoiled),
            "lost": (0.0, longest.lost),
            "wait_area": (0.0, longest.wait_time),
            "loss_rate": (0.0 if box.margin < math.inf else -math.inf, box.margin),
        }
        return {key: (float(known[key][0]), float(known[key][1])) for key in self.variables}

    @cached_property
    def _usual_demand(self) -> float:
        with np.errstate(all="ignore"):
            return float(at_level(self.numbers, np.float64(0)).demand_scale())

    def sizes(self, at: Start, *, coarse: bool = False) -> dict[SizeKey, float]:
        _, price, t1, length = at.schedule
        fields = numeric_fields(self.numbers, *np.array(at.schedule))
        demand = max(fields.demand_rate, 1e-3 * self._usual_demand)
        price = price or 1.0
        stock, shortage = (length if coarse else max(t, 1e-3 * length) for t in (t1, length - t1))
        theta = self.item.deterioration_rate
        decay = max(t1 - self.onset, 0.1 * min(stock, 1 / theta if theta else math.inf))
        decay = length if coarse else decay
        revenue = price * demand
        loss = revenue - self.item.unit_cost * demand - fields.profit_rate
        loss = revenue if coarse else min(max(loss, 1e-6 * revenue), 10 * revenue)
        sizes: dict[SizeKey, float] = {
            **self.plan_sizes(price, length, demand),
            "stockout_time": stock,
            "fresh_time": stock,
            "decay_time": decay,
            "shortage_time": shortage,
            "demand_rate": demand,
            "decay_area": decay**2 / 2,
            "wait_area": shortage**2 / 2,
            "spoiled": theta * decay**2 / 2,
            "lost": shortage,
            "loss_rate": loss,
            "cycle_loss": loss * length,
            "objective": min(max(abs(fields.profit_rate), 1e-3 * revenue), revenue),
        }
        if not self.rules.has_surplus:  # that row is then for a demand rate of 1
            sizes["max_waste_share"] /= demand
        return usable_sizes(sizes)
