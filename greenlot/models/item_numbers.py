"""An item's numbers as one record, whose values may be floats, arrays or expressions."""

from collections.abc import Collection, Mapping
from typing import Any, Generic, NamedTuple

import numpy as np

from greenlot.arrays import Num, Num_co
from greenlot.models.curves.decay import Decay
from greenlot.models.curves.demand import Demand
from greenlot.models.curves.elementary import nan_as_0
from greenlot.models.curves.waiting import Waiting
from greenlot.models.fields import LIMITS, MULTIPLES, NUMERIC_FIELDS, FieldName


class ItemNumbers(NamedTuple, Generic[Num_co]):
    """A limit that is not set has a value that never binds. A curve is its place in `CURVES`.

    Compiled code gets a NumPy record with the same names.
    """

    market_potential: Num_co
    price_slope: Num_co
    price_curvature: Num_co
    green_sensitivity: Num_co
    order_cost: Num_co
    unit_cost: Num_co
    holding_cost: Num_co
    backorder_cost: Num_co  # NaN if there is none
    lost_sale_cost: Num_co
    impatience: Num_co
    fresh_period: Num_co
    deterioration_rate: Num_co
    greening_cost: Num_co
    greening_cost_per_period: Num_co
    emissions_per_order: Num_co
    emissions_per_unit: Num_co
    emissions_per_unit_held: Num_co
    abatement: Num_co
    carbon_price: Num_co
    unit_volume: Num_co
    deterioration_shape: Num_co
    backlog_share: Num_co
    disposal_cost: Num_co
    min_price: Num_co
    max_price: Num_co
    min_order: Num_co
    max_order: Num_co
    max_stock: Num_co
    min_cycle: Num_co
    max_cycle: Num_co
    min_stockout_time: Num_co
    max_stockout_time: Num_co
    min_fill_rate: Num_co
    max_waste_share: Num_co
    max_emissions: Num_co
    order_multiple: Num_co
    cycle_multiple: Num_co
    demand_curve: Num_co
    backlog_curve: Num_co
    # Only a portfolio sets these.
    max_spend: Num_co | float = np.inf
    max_average_stock: Num_co | float = np.inf
    spend_price: Num_co | float = 0.0

    @classmethod
    def of(cls, values: Mapping[FieldName, Num_co]) -> "ItemNumbers[Num_co]":
        """Fields that are left out take the value that stands for their absence."""
        numbers = (values.get(name, field.absent) for name, field in NUMERIC_FIELDS.items())
        return cls(*numbers)  # type: ignore[arg-type]  # a float serves for any kind

    def get(self, name: FieldName) -> Num_co:
        value: Num_co = getattr(self, name)
        return value

    def by_name(self) -> dict[FieldName, Num_co]:
        """The fields that a user can give."""
        return {name: self.get(name) for name in NUMERIC_FIELDS}

    def changed(self, values: Mapping[FieldName, Num]) -> "ItemNumbers[Num_co | Num]":
        named: dict[str, Any] = {str(name): value for name, value in values.items()}
        return self._replace(**named)

    def limits_set(self) -> list[FieldName]:
        """The limits that the item sets, or that any row of a catalogue does."""
        return [name for name, field in LIMITS.items() if np.any(self.get(name) != field.absent)]

    def with_only_limits(self, names: Collection[str]) -> "ItemNumbers[Num_co | float]":
        dropped = [name for name in (*LIMITS, *MULTIPLES) if name not in names]
        return self.changed({name: NUMERIC_FIELDS[name].absent for name in dropped})


# These are functions and not methods, so that Numba can compile them.


def demand_curve(item: ItemNumbers[Num], level: Num | float) -> Demand[Num]:
    potential = item.market_potential + item.green_sensitivity * level
    return Demand(item.demand_curve, potential, item.price_slope, item.price_curvature)


def decay_curve(item: ItemNumbers[Num]) -> Decay[Num]:
    return Decay(item.fresh_period, item.deterioration_rate, item.deterioration_shape)


def waiting_curve(item: ItemNumbers[Num]) -> Waiting[Num]:
    return Waiting(item.backlog_curve, item.impatience, item.backlog_share)


def emission_factor(item: ItemNumbers[Num | float], level: Num) -> Num:
    return (1.0 - item.abatement) ** level


def backorder_cost(item: ItemNumbers[Num]) -> Num:
    """A missing one counts as 0: there is then no backlog."""
    return nan_as_0(item.backorder_cost)
