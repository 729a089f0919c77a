"""A plan for each item of a portfolio, recomputed from its decisions."""

from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.models.arithmetic import PlanFields
from greenlot.models.catalogue import LEVEL, PRICE, Catalogue
from greenlot.models.resources import usage
from greenlot.models.starting_points import Start
from greenlot.verification.catalogue_verdict import keeps_limits, on_price_lists

_ITEM_TOLERANCE = 1e-7
_CAP_TOLERANCE = 1e-10


class Selection(NamedTuple):
    """A column for each item. One that is not stocked has NaN decisions."""

    decisions: Array
    profit: Array
    usage: Array

    @classmethod
    def of(
        cls, catalogue: Catalogue, decisions: Array, fields: PlanFields[Array] | None = None
    ) -> "Selection":
        """A plan that breaks its item's own limits is dropped. `fields` spares recomputing them."""
        v, fields = catalogue.compact_numbers, fields or catalogue.fields(decisions)
        kept = keeps_limits(v, fields, _ITEM_TOLERANCE) & (fields.demand_rate > 0)
        kept &= on_price_lists(catalogue, decisions[PRICE])
        used = np.where(kept, usage(v, fields), 0.0)
        return cls(np.where(kept, decisions, np.nan), np.where(kept, fields.profit_rate, 0.0), used)

    @classmethod
    def nothing(cls, count: int) -> "Selection":
        return cls(np.full((5, count), np.nan), np.zeros(count), np.zeros((3, count)))

    @property
    def stocked(self) -> Mask:
        return np.asarray(~np.isnan(self.decisions[LEVEL]))

    @property
    def levels(self) -> Array:
        """Each item's level, and -1 where it is not stocked."""
        return np.where(self.stocked, self.decisions[LEVEL], -1.0)

    @property
    def total(self) -> float:
        return float(self.profit.sum())

    def point(self, row: int) -> Start:
        return Start(*self.decisions[:, row].tolist())

    def spare(self, caps: Array) -> Array:
        return np.asarray(caps - self.usage.sum(axis=1))

    def fits(self, caps: Array) -> bool:
        return bool((self.usage.sum(axis=1) <= caps * (1 + _CAP_TOLERANCE)).all())

    def take(self, rows: Indices) -> "Selection":
        return Selection(*(array[..., rows] for array in self))

    def with_rows(self, rows: Indices, new: "Selection") -> "Selection":
        changed = Selection(*(array.copy() for array in self))
        for array, values in zip(changed, new, strict=True):
            array[..., rows] = values
        return changed
