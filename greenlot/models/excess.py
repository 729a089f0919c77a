"""How far a plan, or each of many, is from keeping a limit."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from greenlot.arrays import Floats
from greenlot.models.fields import LIMITED_PLAN_FIELD, MULTIPLES, FieldName
from greenlot.models.item_numbers import ItemNumbers


class _Planned(Protocol):
    """A plan, or the fields of many. It has each field that a limit applies to."""

    @property
    def order_quantity(self) -> Floats: ...
    @property
    def cycle_time(self) -> Floats: ...
    @property
    def emissions_rate(self) -> Floats: ...


def limit_excess(
    item: ItemNumbers[Floats], fields: _Planned, names: Iterable[FieldName]
) -> dict[str, Floats]:
    """How far a plan is past each limit, relative to that limit. Negative means slack."""
    # A limit of 0 has no size of its own.
    stand_in: dict[FieldName, Floats] = {
        "max_stock": fields.order_quantity,
        "max_stockout_time": fields.cycle_time,
        "max_emissions": fields.emissions_rate + 1e-300,
    }
    excess: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        for name in names:
            limit, value = item.get(name), getattr(fields, LIMITED_PLAN_FIELD[name])
            size = np.where(limit > 0, limit, stand_in.get(name, 1.0))
            past = limit - value if name.startswith("min") else value - limit
            excess[name] = np.where(np.isinf(limit), -1.0, past / size)
    return excess


def multiple_excess(item: ItemNumbers[Floats], fields: _Planned) -> dict[str, Floats]:
    """How far the order and the cycle are from a multiple, as a share of one."""
    excess: dict[str, Floats] = {}
    for name, value in zip(MULTIPLES, (fields.order_quantity, fields.cycle_time), strict=True):
        if np.any(step := item.get(name)):
            with np.errstate(all="ignore"):
                count = value / np.asarray(step)
                off = np.abs(count - np.maximum(np.round(count), 1)) - 1e-12 * count
            excess[name] = np.where(step > 0, off, 0.0)
    return excess
