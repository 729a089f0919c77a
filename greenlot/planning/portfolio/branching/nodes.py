"""A node of the search: the portfolio with narrower limits."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.models.catalogue import CYCLE, ORDER, ragged_positions
from greenlot.planning.portfolio.assortment import Assortment

_ROUNDING = 1e-9


class Plans(NamedTuple):
    """Real plans, a column each. `delivery` is the supplier's cycle, or 0 where none is shared."""

    row: Indices
    delivery: Array
    decisions: Array
    order: Array
    profit: Array
    usage: Array

    @classmethod
    def none(cls) -> "Plans":
        none = np.zeros(0)
        return cls(none.astype(np.intp), none, np.zeros((5, 0)), none, none, np.zeros((3, 0)))

    @property
    def position(self) -> Array:
        """The decisions, with the order stated also where it is simply the need."""
        return np.vstack([self.decisions[:ORDER], self.order])


class Slots(NamedTuple):
    """A row is ordered every `first` to `last` deliveries, `shortest` to `longest` apart.

    A supplier's slots with the same range of delivery cycles make up a cell. A row that shares no
    deliveries has one slot, with a range of 0.
    """

    row: Indices
    shortest: Array
    longest: Array
    first: Array
    last: Array


class Prices(NamedTuple):
    """On the caps, on each product's own use of them, and on each product's one place."""

    shared: Array
    own: Array
    places: Array

    @classmethod
    def on_caps(cls, problem: Assortment, shared: Array) -> "Prices":
        count = problem.product_count
        return cls(shared, np.repeat(shared[:, None], count, axis=1), np.zeros(count))


Columns = TypeVar("Columns", bound=tuple[Array | Indices, ...])


def taken(table: Columns, places: Indices | Mask) -> Columns:
    return type(table)(*(values[..., places] for values in table))


def joined(*tables: Columns) -> Columns:
    parts = (np.concatenate(values, axis=-1) for values in zip(*tables, strict=True))
    return type(tables[0])(*parts)


def best_of_each(groups: Indices, values: Array) -> Indices:
    """The place of each group's largest value."""
    order = np.lexsort((-values, groups))
    return np.asarray(order[np.diff(groups[order], prepend=-1) > 0])


@dataclass(frozen=True)
class PortfolioNode:
    """`low` and `high` limit each row's decisions.

    Each product is allotted between its `floor` and its `ceiling` of each resource, used or not.
    """

    slots: Slots
    low: Array
    high: Array
    floor: Array
    ceiling: Array
    must_deliver: Mask
    plans: Plans
    bound: float

    @classmethod
    def root(cls, problem: Assortment) -> "PortfolioNode":
        """With no limits of its own, and as yet no slots."""
        none, shape = np.zeros(0), (3, problem.product_count)
        return cls(
            Slots(none.astype(np.intp), none, none, none, none),
            low=np.zeros((5, len(problem))),
            high=np.full((5, len(problem)), np.inf),
            floor=np.zeros(shape),
            ceiling=np.full(shape, np.inf),
            must_deliver=np.zeros(len(problem.suppliers.names), dtype=bool),
            plans=Plans.none(),
            bound=np.inf,
        )

    def room(self, caps: Array) -> Array:
        """The most that each product can use, given the floors of the others."""
        left = (caps - self.floor.sum(axis=1))[:, None] + self.floor
        return np.asarray(np.minimum(self.ceiling, left))

    def with_own_plans(self, problem: Assortment) -> "PortfolioNode":
        """Without the plans that lie outside it."""
        plans, slots = self.plans, self.slots
        at, room = plans.position, self.room(problem.caps)[:, problem.product_of[plans.row]]
        inside = (at >= self.low[:, plans.row] * (1 - _ROUNDING)).all(axis=0)
        inside &= (at <= self.high[:, plans.row] * (1 + _ROUNDING)).all(axis=0)
        inside &= (plans.usage <= room * (1 + _ROUNDING)).all(axis=0)
        # Each plan beside each slot of its row.
        order = np.argsort(slots.row, kind="stable")
        starts = np.searchsorted(slots.row[order], np.arange(len(problem) + 1))
        counts = np.diff(starts)[plans.row]
        plan = np.repeat(np.arange(len(counts)), counts)
        slot = taken(slots, order[ragged_positions(starts[plans.row], counts)])
        delivery = plans.delivery[plan]
        multiple = np.round(at[CYCLE, plan] / np.where(delivery > 0, delivery, at[CYCLE, plan]))
        fits = (slot.shortest <= delivery) & (delivery <= slot.longest)
        fits &= (slot.first <= multiple) & (multiple <= slot.last)
        inside &= np.bincount(plan, fits, len(counts)) > 0
        return replace(self, plans=taken(plans, inside))
