"""The block of an item with formulas. Its regimes are their regions."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from greenlot.arrays import Num
from greenlot.errors import InputError
from greenlot.expressions.terms import Term
from greenlot.models.algebraic.building.item_block import ItemBlock, Region, usable_sizes
from greenlot.models.algebraic.building.keys import Key, Lifted, SizeKey
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.ode import Integrated, best_scope
from greenlot.models.formulas.survey import Survey, survey_of
from greenlot.models.formulas.tables import Frozen
from greenlot.models.item import formulas_of
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import Range, VariableBounds

_GUESS_WIDTH = 1e3


def start_from(plan: dict[str, float], definitions: Definitions) -> Start:
    return Start(
        plan["green_level"],
        plan["price"],
        plan["stockout_time"],
        plan["cycle_time"],
        plan.get("order_quantity", math.nan),
        variables=Frozen({name: plan[name] for name in definitions.decisions}),
    )


@dataclass
class FormulaBlock(ItemBlock):
    lifted: list[Lifted] = field(default_factory=list)

    @property
    def survey(self) -> Survey:
        definitions = formulas_of(self.item)
        assert definitions
        return survey_of(definitions)

    def search_box(self, level: float, *, is_wide: bool) -> VariableBounds:
        item, survey = self.loose, self.survey
        highest = min(item.max_price, 5 * survey.typical["price"])
        highest = item.max_price if item.max_price < math.inf else highest
        lowest = min(item.min_price, highest)
        shortest = max(item.min_cycle, item.min_stockout_time)
        is_valid = shortest > 0 and survey.horizon == item.max_cycle
        is_valid &= item.max_price < math.inf or not survey.definitions.has_price
        is_valid &= item.max_order < math.inf or not self.rules.has_surplus
        cycle = shortest or survey.typical["cycle_time"] / _GUESS_WIDTH, survey.horizon
        stockout = item.min_stockout_time, min(item.max_stockout_time, survey.horizon)
        shortage = 0.0, survey.horizon * (1 - item.min_fill_rate)
        return VariableBounds((lowest, highest), stockout, shortage, cycle, is_valid)

    def regimes(self, box: VariableBounds) -> dict[int, VariableBounds]:
        return dict.fromkeys(range(len(self.survey.accurate.regions)), box)

    def regime_at(self, at: Start) -> int:
        return (
            self.survey.region_of(self._scope(at).inputs)
            if len(self.survey.accurate.regions) > 1
            else 0
        )

    def start_in(
        self, level: float, box: VariableBounds, regime: int | None, stretch: float | None = None
    ) -> Start:
        start = start_from(self.survey.start_in(regime), self.survey.definitions)
        factor = min(stretch or 1.0, box.cycle_time[1] / start.cycle_time)
        times = factor * start.stockout_time, factor * start.cycle_time
        return self.within_rules(Start(level, start.price, *times, variables=start.variables))

    def _scope(self, at: Start) -> Integrated:
        """Where a start has no true values, those of the survey's best plan stand in."""
        definitions, typical = self.survey.definitions, self.survey.typical
        given = {
            str(name): float(value) for name, value in zip(Start._fields[:4], at[:4], strict=True)
        }
        order = None if math.isnan(at.order_quantity) else at.order_quantity
        try:
            return best_scope(definitions, typical | given | dict(at.variables), order)
        except (InputError, OverflowError):
            return best_scope(definitions, typical, typical.get("order_quantity"))

    def point(self, at: Start, stocked: bool = True) -> dict[Key, float]:
        scope = self._scope(at)
        order, surplus = scope.order() or (0.0, 0.0)
        known: dict[Key, Num] = {
            **{Lifted(name): value for name, value in scope.accounts().by_name().items()},
            **self.level_values(at.green_level),
            **self.rules.values(at.price, at.cycle_time, order),
            ("region", self.regime_at(at)): 1.0,
            "price": at.price,
            "stockout_time": at.stockout_time,
            "cycle_time": at.cycle_time,
            "shortage_time": at.cycle_time - at.stockout_time,
            "order_quantity": order,
            "surplus": max(surplus, 0.0),
        }
        return {key: float(known.get(key, 0.0)) for key in self.variables}

    @cached_property
    def _lifted_ranges(self) -> list[dict[Key, Range]]:
        """By region. Only a global solver needs them."""
        _, decisions, regions = self.survey.accurate
        found = []
        for values in (region.accounts.by_name() for region in regions):
            ends = {name: decisions.ranges.of(Term.of(values[name])) for name in self.lifted}
            found.append(
                {Lifted(n): (_padded(low, -1), _padded(high, 1)) for n, (low, high) in ends.items()}
            )
        return [dict(each.items()) for each in found]

    def ranges(self, case: Region) -> dict[Key, Range]:
        box, need = case.box, self.survey.sizes.order
        known: dict[Key, Range] = dict.fromkeys(self.lifted, (-math.inf, math.inf))
        if box.valid and case.regime is not None:
            known |= self._lifted_ranges[case.regime]
        for regime in self.regimes(box):
            known["region", regime] = (
                (0, 1) if case.regime is None else (regime == case.regime,) * 2
            )
        known |= self.level_ranges(case) | self.rules.ranges(
            box, (1e-9 * need, 10 * need), math.inf
        )
        known["price"], known["stockout_time"], known["shortage_time"], known["cycle_time"] = (
            box.ranges
        )
        return {key: (float(known[key][0]), float(known[key][1])) for key in self.variables}

    def sizes(self, at: Start, *, coarse: bool = False) -> dict[SizeKey, float]:
        scope, length = self._scope(at), at.cycle_time
        accounts, usual = scope.accounts(), self._scope(self.start).accounts().by_name()
        demand = max(abs(accounts.cycle.demand_rate), 1e-3 * self.survey.sizes.order / length)
        sizes: dict[SizeKey, Num] = self.plan_sizes(at.price, length, demand)
        for name, value in accounts.by_name().items():
            least = 1e-2 * demand * length if name.startswith("cycle_") else 0.0
            sizes[Lifted(name)] = max(abs(value), 0.1 * abs(usual[name]), least)
        sizes["stockout_time"] = sizes["shortage_time"] = length
        sizes["objective"] = max(abs(scope.merit()[1]), 1e-3 * abs(accounts.cycle.revenue) / length)
        return usable_sizes(sizes)


def _padded(end: Num, side: int) -> float:
    return float(end) + side * 1e-9 * abs(float(end)) if abs(end) < 1e15 else side * math.inf
