"""An item's numbers as one record, whose values may be floats, arrays or expressions."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Num
from greenlot.models.curves.decay import Decay
from greenlot.models.curves.demand import Demand
from greenlot.models.curves.elementary import nan_as_0
from greenlot.models.curves.waiting import Waiting
from greenlot.models.fields import LIMITS, MULTIPLES, NUMERIC_FIELDS, FieldName


class ItemNumbers(NamedTuple):
    """A limit that is not set has a value that never binds. A curve is its place in `CURVES`.

    Compiled code gets a NumPy record with the same names.
    """

    market_potential: Num
    price_slope: Num
    price_curvature: Num
    green_sensitivity: Num
    order_cost: Num
    unit_cost: Num
    holding_cost: Num
    backorder_cost: Num  # NaN if there is none
    lost_sale_cost: Num
    impatience: Num
    fresh_period: Num
    deterioration_rate: Num
    greening_cost: Num
    greening_cost_per_period: Num
    emissions_per_order: Num
    emissions_per_unit: Num
    emissions_per_unit_held: Num
    abatement: Num
    carbon_price: Num
    unit_volume: Num
    deterioration_shape: Num
    backlog_share: Num
    disposal_cost: Num
    min_price: Num
    max_price: Num
    min_order: Num
    max_order: Num
    max_stock: Num
    min_cycle: Num
    max_cycle: Num
    min_stockout_time: Num
    max_stockout_time: Num
    min_fill_rate: Num
    max_waste_share: Num
    max_emissions: Num
    order_multiple: Num
    cycle_multiple: Num
    demand_curve: Num
    backlog_curve: Num
    # Only a portfolio sets these.
    max_spend: Num = np.inf
    max_average_stock: Num = np.inf
    spend_price: Num = 0.0

    @classmethod
    def of(cls, values: Mapping[FieldName, Num]) -> "ItemNumbers":
        """Fields that are left out take the value that stands for their absence."""
        return cls(*(values.get(name, field.absent) for name, field in NUMERIC_FIELDS.items()))

    def get(self, name: FieldName) -> Num:
        return getattr(self, name)

    def by_name(self) -> dict[FieldName, Num]:
        """The fields that a user can give."""
        return dict(zip(NUMERIC_FIELDS, self, strict=False))

    def changed(self, values: Mapping[FieldName, Num]) -> "ItemNumbers":
        return self._replace(**{str(name): value for name, value in values.items()})

    def limits_set(self) -> list[FieldName]:
        """The limits that the item sets, or that any row of a catalogue does."""
        return [name for name, field in LIMITS.items() if np.any(self.get(name) != field.absent)]

    def with_only_limits(self, names: Collection[str]) -> "ItemNumbers":
        dropped = [name for name in (*LIMITS, *MULTIPLES) if name not in names]
        return self.changed({name: NUMERIC_FIELDS[name].absent for name in dropped})


# These are functions and not methods, so that Numba can compile them.


def demand_curve(item: ItemNumbers, level: Num) -> Demand:
    potential = item.market_potential + item.green_sensitivity * level
    return Demand(item.demand_curve, potential, item.price_slope, item.price_curvature)


def decay_curve(item: ItemNumbers) -> Decay:
    return Decay(item.fresh_period, item.deterioration_rate, item.deterioration_shape)


def waiting_curve(item: ItemNumbers) -> Waiting:
    return Waiting(item.backlog_curve, item.impatience, item.backlog_share)


def emission_factor(item: ItemNumbers, level: Num) -> Num:
    return (1.0 - item.abatement) ** level


def backorder_cost(item: ItemNumbers) -> Num:
    """A missing one counts as 0: there is then no backlog."""
    return nan_as_0(item.backorder_cost)
