"""What a portfolio chooses among, and a choice that has been checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.models.catalogue import CYCLE, Catalogue
from greenlot.models.fields import FieldName
from greenlot.models.item_at_level import at_level
from greenlot.models.suppliers import NO_SUPPLIER, Suppliers
from greenlot.planning.portfolio.selection import Selection

_LEAST_MARGIN, _MOST_MARGIN = 1e-9, 1e30


class Choice(NamedTuple):
    """`delivery_cycles` is NaN for a supplier that is not used. `total` is net of deliveries."""

    selection: Selection
    delivery_cycles: Array
    total: float


@dataclass(frozen=True)
class Assortment:
    """Each row is an offer of a product, and at most one offer of a product is stocked."""

    catalogue: Catalogue
    caps: Array
    product_of: Indices
    supplier_of: Indices
    suppliers: Suppliers

    @classmethod
    def of_caps(cls, catalogue: Catalogue, caps: Array) -> "Assortment":
        rows = np.arange(len(catalogue))
        return cls(catalogue, caps, rows, np.full(len(rows), NO_SUPPLIER), Suppliers())

    def __len__(self) -> int:
        return len(self.catalogue)

    @cached_property
    def product_count(self) -> int:
        return int(self.product_of.max()) + 1

    @cached_property
    def shares_deliveries(self) -> Mask:
        return self.suppliers.are_shared_by(self.supplier_of)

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
        multiples = decisions[CYCLE, sharing] / delivery_cycles[self.supplier_of[sharing]]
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
        own, cycles = self.catalogue.numbers, selection.decisions[CYCLE]
        held = np.where(self.shares_deliveries & selection.stocked, cycles, own.cycle_multiple)
        return self.catalogue.with_values({"cycle_multiple": held})

    def with_shortest_cycles(self, is_unbounded: Mask) -> "Assortment":
        """These rows get a least cycle, which `exact` needs where an order costs nothing.

        No plan is lost: more frequent deliveries would cost more than all their rows can earn.
        """
        own, suppliers, shares = self.catalogue.numbers, self.suppliers, self.shares_deliveries
        margins = _best_margins(self.catalogue)[shares]
        earned = np.bincount(self.supplier_of[shares], margins, len(suppliers.names))
        useful = suppliers.delivery_cost / np.clip(earned, _LEAST_MARGIN, _MOST_MARGIN)
        shortest = np.maximum(suppliers.cycle_range()[0], useful)[self.supplier_of]
        least = np.where(is_unbounded & shares, np.minimum(shortest, own.max_cycle), own.min_cycle)
        return replace(self, catalogue=self.catalogue.with_values({"min_cycle": least}))

    def ordered_apart(self) -> "Assortment":
        """Each row then has its supplier's deliveries to itself, under the same rules.

        Mostly that is one delivery for each order, whose cost and rules the row can take over.
        Where the rules can call for deliveries between orders, it keeps a copy of the supplier.
        """
        own, shares = self.catalogue.numbers, self.shares_deliveries

        def theirs(values: Array, absent: float = 0.0) -> Array:
            return np.where(shares, np.append(values, absent)[self.supplier_of], absent)

        cost, step = theirs(self.suppliers.delivery_cost), theirs(self.suppliers.cycle_multiple)
        shortest = theirs(self.suppliers.min_cycle)
        longest = theirs(self.suppliers.max_cycle, np.inf)
        has_copy = (longest < own.max_cycle) | ~_one_divides_the_other(step, own.cycle_multiple)
        taken_over: dict[FieldName, Array] = {
            "order_cost": own.order_cost + cost,
            "min_cycle": np.maximum(own.min_cycle, shortest),
            "cycle_multiple": np.maximum(own.cycle_multiple, step),
        }
        catalogue = self.catalogue.with_values(
            {name: np.where(has_copy, own.get(name), new) for name, new in taken_over.items()}
        )
        names = tuple(self.suppliers.names[one] for one in self.supplier_of[has_copy])
        copies = Suppliers(names, *(rule[has_copy] for rule in (cost, step, shortest, longest)))
        supplier_of = np.where(has_copy, np.cumsum(has_copy) - 1, NO_SUPPLIER)
        return replace(self, catalogue=catalogue, supplier_of=supplier_of, suppliers=copies)


def _one_divides_the_other(first: Array, second: Array) -> Mask:
    """A step of 0 is no rule, and so divides any."""
    smaller, larger = np.minimum(first, second), np.maximum(first, second)
    ratio = np.divide(larger, smaller, out=np.ones(len(smaller)), where=smaller > 0)
    return np.asarray(np.abs(ratio - ratio.round()) < 1e-9)


def _best_margins(catalogue: Catalogue) -> Array:
    """What each row would earn at its lowest unit cost, if ordering and stock were free."""
    each = catalogue.level_by_level()
    own, lists = each.numbers, each.extent
    relaxed = own._replace(
        unit_cost=np.minimum(own.unit_cost, lists.last_discount),
        min_price=np.maximum(own.min_price, lists.lowest_price),
        max_price=np.minimum(own.max_price, lists.highest_price),
    )
    with np.errstate(all="ignore"):
        margins = np.nan_to_num(at_level(relaxed, each.levels).best_margin(), nan=_MOST_MARGIN)
    return np.maximum.reduceat(np.maximum(margins, 0), catalogue.level_starts)
