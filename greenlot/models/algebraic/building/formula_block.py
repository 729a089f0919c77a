"""The block of an item with formulas. Its regimes are their regions."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from greenlot.errors import InputError
from greenlot.expressions.variables import Variable
from greenlot.models.algebraic.building.item_block import Case, ItemBlock, usable_sizes
from greenlot.models.algebraic.building.keys import Key, Lifted, SizeKey
from greenlot.models.formulas.accounts import by_name
from greenlot.models.formulas.names import SCHEDULE
from greenlot.models.formulas.reference.outcome import Outcome, outcome_of
from greenlot.models.formulas.tables import Frozen
from greenlot.models.item import formulas_of
from greenlot.models.starting_points import Start
from greenlot.models.terms.formula_terms import variable_values
from greenlot.models.terms.listed_regions import ListedRegions, listed_regions
from greenlot.models.variable_bounds import Range, VariableBounds

_GUESS_WIDTH = 1e3


def start_from(plan: Outcome) -> Start:
    inputs, decided = plan.inputs, plan.definitions.decisions
    return Start(
        inputs["green_level"],
        inputs["price"],
        inputs["stockout_time"],
        inputs["cycle_time"],
        inputs.get("order_quantity", math.nan),
        variables=Frozen({name: inputs[name] for name in decided}),
    )


@dataclass
class FormulaBlock(ItemBlock):
    """`helpers` are the variables that follow from the decisions, such as the end of a run."""

    lifted: list[Lifted] = field(default_factory=list)
    helpers: dict[Key, Variable] = field(default_factory=dict)

    @cached_property
    def listed(self) -> ListedRegions:
        definitions = formulas_of(self.item)
        assert definitions
        return listed_regions(definitions)

    @property
    def is_exact(self) -> bool:
        return self.listed.is_exact

    def search_box(self, level: float, *, is_wide: bool) -> VariableBounds:
        item, horizon, usual = self.loose, self.listed.scouting.horizon, self.listed.typical.fields
        highest = item.max_price if item.max_price < math.inf else 5 * usual.price
        shortest = max(item.min_cycle, item.min_stockout_time)
        is_valid = shortest > 0 and horizon == item.max_cycle
        is_valid &= item.max_price < math.inf or not self.listed.model.has_price
        is_valid &= item.max_order < math.inf or not self.rules.has_surplus
        cycle = shortest or usual.cycle_time / _GUESS_WIDTH, horizon
        earliest = max(item.min_stockout_time, item.min_fill_rate * shortest)
        stockout = earliest, min(item.max_stockout_time, horizon)
        shortage = 0.0, horizon * (1 - item.min_fill_rate)
        prices = min(item.min_price, highest), highest
        return VariableBounds(prices, stockout, shortage, cycle, is_valid)

    def regimes(self, box: VariableBounds) -> dict[int, VariableBounds]:
        return dict.fromkeys(range(len(self.listed.regions)), box)

    def start_in(
        self, level: float, box: VariableBounds, regime: int | None, stretch: float | None = None
    ) -> Start:
        start = start_from(self.listed.start_in(regime))
        factor = min(stretch or 1.0, box.cycle_time[1] / start.cycle_time)
        times = factor * start.stockout_time, factor * start.cycle_time
        return self.within_rules(Start(level, start.price, *times, variables=start.variables))

    def _outcome(self, at: Start) -> Outcome:
        """Where a start has no true values, those of the typical plan stand in."""
        typical = self.listed.typical
        given = dict(zip(SCHEDULE, map(float, at.schedule), strict=True))
        order = None if math.isnan(at.order_quantity) else at.order_quantity
        try:
            return outcome_of(self.listed.model, {**typical.inputs, **given, **at.variables}, order)
        except (InputError, OverflowError):
            return typical

    def point(self, at: Start, stocked: bool = True) -> dict[Key, float]:
        plan = self._outcome(at)
        order, surplus = plan.scope.order() or (0.0, 0.0)
        values = variable_values(plan) if self.helpers else {}
        known: dict[Key, float] = {
            **{Lifted(name): value for name, value in _lifted_values(plan).items()},
            **{key: values.get(variable.name, 0.0) for key, variable in self.helpers.items()},
            **self.level_values(at.green_level),
            **self.rules.values(at.price, at.cycle_time, order),
            ("region", self.listed.region_of(plan)): 1.0,
            "price": at.price,
            "stockout_time": at.stockout_time,
            "cycle_time": at.cycle_time,
            "shortage_time": at.cycle_time - at.stockout_time,
            "order_quantity": order,
            "surplus": max(surplus, 0.0),
        }
        return {key: float(known.get(key, 0.0)) for key in self.variables}

    def _lifted_range(self, name: Lifted, regime: int) -> Range:
        """Only a global solver needs it."""
        low, high = self.listed.decisions.ranges.of(self.listed.lifted[regime][name])
        return _padded(low, -1), _padded(high, 1)

    def ranges(self, case: Case) -> dict[Key, Range]:
        box, need = case.box, self.listed.scouting.sizes.order
        known: dict[Key, Range] = dict.fromkeys(self.lifted, (-math.inf, math.inf))
        if box.valid and case.regime is not None:
            known |= {name: self._lifted_range(name, case.regime) for name in self.lifted}
        for key, variable in self.helpers.items():
            own = [
                v for one in self.listed.regions for v in one.variables if v.name == variable.name
            ]
            known[key] = (
                min(v.low for v in own or [variable]),
                max(v.high for v in own or [variable]),
            )
        for regime in self.regimes(box):
            is_chosen = regime == case.regime
            known["region", regime] = (0, 1) if case.regime is None else (is_chosen, is_chosen)
        known |= self.level_ranges(case)
        known |= self.rules.ranges(box, (1e-9 * need, 10 * need), math.inf)
        known["price"], known["stockout_time"], known["shortage_time"], known["cycle_time"] = (
            box.ranges
        )
        return {key: (float(known[key][0]), float(known[key][1])) for key in self.variables}

    def sizes(self, at: Start, *, coarse: bool = False) -> dict[SizeKey, float]:
        plan, length, usual = self._outcome(at), at.cycle_time, _lifted_values(self.listed.typical)
        cycle = plan.accounts.cycle
        demand = max(abs(cycle.demand_rate), 1e-3 * self.listed.scouting.sizes.order / length)
        sizes: dict[SizeKey, float] = self.plan_sizes(at.price, length, demand)
        for name, value in _lifted_values(plan).items():
            least = 1e-2 * demand * length if name.startswith("cycle_") else 0.0
            sizes[Lifted(name)] = max(abs(value), 0.1 * abs(usual[name]), least)
        sizes |= {key: variable.scale for key, variable in self.helpers.items()}
        sizes["stockout_time"] = sizes["shortage_time"] = length
        sizes["objective"] = max(abs(plan.fields.profit_rate), 1e-3 * abs(cycle.revenue) / length)
        return usable_sizes(sizes)


def _lifted_values(plan: Outcome) -> dict[str, float]:
    return by_name(plan.accounts, plan.relations)


def _padded(end: Fraction | float, side: int) -> float:
    return float(end) + side * 1e-9 * abs(float(end)) if -1e15 < end < 1e15 else side * math.inf
