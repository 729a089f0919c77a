"""One item's share of a Pyomo model: what was built, and the true value of each variable."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from greenlot.models.algebraic.aliases import Block, Component, Constraint, Expression, Var
from greenlot.models.algebraic.building.keys import Key, SizeKey
from greenlot.models.algebraic.building.rule_variables import RuleVariables
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import tidy
from greenlot.models.item import Item, loose_numbers, numbers_of
from greenlot.models.item_numbers import ItemNumbers, emission_factor
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import Range, VariableBounds


@dataclass(frozen=True)
class Case:
    """A region to search. A choice that is None is left to the solver's binaries."""

    start: Start
    box: VariableBounds
    green_level: float | None
    regime: int | None
    stocked: bool | None = True


@dataclass
class ItemBlock(ABC):
    switches_tightly: ClassVar[bool] = False  # so a global solver may branch on the regime itself
    item: Item
    block: Block
    formulation: str
    start: Start
    variables: dict[Key, Var] = field(default_factory=dict)
    rows: list[tuple[Constraint, SizeKey]] = field(default_factory=list)
    fields: PlanFields[Expression] = field(init=False)  # the component of each
    series_error: float = 0.0  # relative, in what a series gives
    built_bounds: dict[Key, tuple[float | None, float | None]] = field(default_factory=dict)
    built_expressions: list[tuple[str, Component, Expression]] = field(default_factory=list)

    @property
    def numbers(self) -> ItemNumbers:
        return numbers_of(self.item)

    @property
    def is_exact(self) -> bool:
        """Whether it is the model itself to within `series_error`, and no quadrature of it."""
        return True

    @property
    def onset(self) -> float:
        """When the built-in decay begins."""
        return self.item.fresh_period if self.item.deterioration_rate else math.inf

    @cached_property
    def rules(self) -> RuleVariables:
        return RuleVariables(self.item)

    @cached_property
    def loose(self) -> ItemNumbers:
        """The values from which starts and variable bounds are worked out."""
        return loose_numbers(self.item)

    def within_rules(self, at: Start) -> Start:
        """A start moved to the nearest allowed price and cycle."""
        step, length = self.numbers.cycle_multiple, at.cycle_time
        cycle = tidy(max(round(length / step), 1) * step) if step else length
        t1 = cycle if at.stockout_time >= length else at.stockout_time * cycle / length
        return at._replace(
            price=self.rules.lists.nearest_price(at.price), stockout_time=t1, cycle_time=cycle
        )

    @abstractmethod
    def search_box(self, level: float, *, is_wide: bool) -> VariableBounds | None:
        """None where the data rule the level out. A wide box has plans that lose money too."""

    @abstractmethod
    def regimes(self, box: VariableBounds) -> dict[int, VariableBounds]:
        """The parts of a box in each of which the model is smooth."""

    @abstractmethod
    def start_in(
        self, level: float, box: VariableBounds, regime: int | None, stretch: float | None = None
    ) -> Start:
        """With `stretch`, one whose cycle is about that multiple of the usual."""

    @abstractmethod
    def point(self, at: Start, stocked: bool = True) -> dict[Key, float]:
        """Every variable's value for these decisions, by the true formulas."""

    @abstractmethod
    def ranges(self, case: Case) -> dict[Key, Range]:
        """Every variable's bounds in a case. Equal ends make it a constant."""

    @abstractmethod
    def sizes(self, at: Start, *, coarse: bool = False) -> dict[SizeKey, float]:
        """The magnitude of each variable and row near a plan. `coarse` sizes all times alike."""

    def place(self, at: Start, stocked: bool = True) -> None:
        for key, value in self.point(at, stocked).items():
            self.variables[key].set_value(value, skip_validation=True)

    def level_values(self, w: float) -> dict[Key, float]:
        factor = emission_factor(self.numbers, w)
        return {"green_level": w, "level_squared": w * w, "emission_factor": factor, w: 1.0}

    def level_ranges(self, case: Case) -> dict[Key, Range]:
        """For an item that is stocked."""
        levels, chosen = self.item.green_levels, case.green_level
        first, last = (levels[0], levels[-1]) if chosen is None else (chosen, chosen)
        known: dict[Key, Range] = {w: (first == last == w, first <= w <= last) for w in levels}
        known["green_level"], known["level_squared"] = (first, last), (first**2, last**2)
        known["emission_factor"] = (
            emission_factor(self.numbers, last),
            emission_factor(self.numbers, first),
        )
        return known

    def plan_sizes(self, price: float, length: float, demand: float) -> dict[SizeKey, float]:
        """Those that do not depend on how the cycle is worked out."""
        item, level = self.numbers, self.item.green_levels[-1] or 1.0
        return {
            "price": price,
            "cycle_time": length,
            "green_level": level,
            "level_squared": level**2,
            "order_quantity": demand * length,
            "surplus": demand * length,
            "min_order": item.min_order,
            "max_order": item.max_order,
            "max_stock": item.max_stock or demand * length,
            "min_fill_rate": item.min_fill_rate * length,
            "max_waste_share": (item.max_waste_share or 1.0) * length * demand,
            "max_emissions": item.max_emissions * length,
        }


def usable_sizes(sizes: Mapping[SizeKey, float]) -> dict[SizeKey, float]:
    return {key: float(size) if 0 < size < math.inf else 1.0 for key, size in sizes.items()}
