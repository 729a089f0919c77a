"""What a portfolio chooses among, and a choice that has been checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.models.catalogue import Catalogue
from greenlot.models.suppliers import NO_SUPPLIER, Suppliers
from greenlot.planning.portfolio.selection import Selection


class Choice(NamedTuple):
    """`delivery_cycles` is NaN for a supplier that is not used. `total` is net of deliveries."""

    selection: Selection
    delivery_cycles: Array
    total: float


@dataclass(frozen=True)
class Problem:
    """Each row is an offer of a product, and at most one offer of a product is stocked."""

    catalogue: Catalogue
    caps: Array
    product_of: Indices
    supplier_of: Indices
    suppliers: Suppliers

    @classmethod
    def of_caps(cls, catalogue: Catalogue, caps: Array) -> "Problem":
        rows = np.arange(len(catalogue))
        return cls(catalogue, caps, rows, np.full(len(rows), NO_SUPPLIER), Suppliers())

    def __len__(self) -> int:
        return len(self.catalogue)

    @cached_property
    def product_count(self) -> int:
        return int(self.product_of.max()) + 1

    @cached_property
    def shares_deliveries(self) -> Mask:
        return np.asarray(np.append(~self.suppliers.delivers_on_call, False)[self.supplier_of])

    @cached_property
    def has_rival(self) -> Mask:
        return np.asarray(np.bincount(self.product_of)[self.product_of] > 1)

    @cached_property
    def has_price_list(self) -> Mask:
        codes, lists = self.catalogue.list_codes, self.catalogue.lists
        is_listed = np.array([bool(one.allowed_prices or one.price_endings) for one in lists])
        return np.zeros(len(self), dtype=bool) if codes is None else is_listed[codes]

    @property
    def has_only_caps(self) -> bool:
        return not (self.shares_deliveries.any() or self.has_rival.any())

    def nothing(self) -> Choice:
        return Choice(Selection.nothing(len(self)), np.full(len(self.suppliers.names), np.nan), 0.0)

    def checked(self, decisions: Array, delivery_cycles: Array) -> Choice:
        """Recomputed from the decisions. If they break anything shared, nothing is stocked."""
        selection = Selection.of(self.catalogue, decisions)
        sharing = np.flatnonzero(selection.stocked & self.shares_deliveries)
        multiples = decisions[3, sharing] / delivery_cycles[self.supplier_of[sharing]]
        is_valid = (
            selection.fits(self.caps)
            and (np.abs(multiples / np.maximum(multiples.round(), 1) - 1) < 1e-9).all()
            and np.bincount(self.product_of, selection.stocked).max() <= 1
        )
        is_used = np.isin(np.arange(len(delivery_cycles)), self.supplier_of[sharing])
        cycles = np.where(is_used, delivery_cycles, np.nan)
        total = selection.total - float(np.nansum(self.suppliers.delivery_cost / cycles))
        return Choice(selection, cycles, total) if is_valid else self.nothing()

    def at_cycles_of(self, selection: Selection) -> Catalogue:
        """The items, with the cycle held where it is tied to deliveries."""
        own, cycles = self.catalogue.numbers, selection.decisions[3]
        held = np.where(self.shares_deliveries & selection.stocked, cycles, own.cycle_multiple)
        return self.catalogue.with_values({"cycle_multiple": held})

    def ordered_apart(self) -> "Problem":
        """Each order then has a delivery to itself."""
        own, suppliers = self.catalogue.numbers, self.suppliers

        def theirs(values: Array, absent: float) -> Array:
            return np.asarray(np.append(values, absent)[self.supplier_of])

        step = theirs(suppliers.cycle_multiple, 0)
        apart = self.catalogue.with_values(
            {
                "order_cost": own.order_cost + theirs(suppliers.delivery_cost, 0),
                "min_cycle": np.maximum(own.min_cycle, theirs(suppliers.min_cycle, 0)),
                "max_cycle": np.minimum(own.max_cycle, theirs(suppliers.max_cycle, np.inf)),
                "cycle_multiple": np.maximum(own.cycle_multiple, step),
            }
        )
        return replace(Problem.of_caps(apart, self.caps), product_of=self.product_of)
