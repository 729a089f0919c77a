"""Many items as columns, with no Python object per item."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from greenlot.arrays import Array, Floats, Indices
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import Extent, RuleLists
from greenlot.models.closed_forms import numeric_fields
from greenlot.models.fields import CURVES, LIMITS, MULTIPLES, NUMERIC_FIELDS, PARAMETERS, FieldName
from greenlot.models.item import Item, numbers_of, refuse_formulas, rule_lists
from greenlot.models.item_numbers import ItemNumbers

# The rows of an array of decisions, which has a column for each item.
LEVEL, PRICE, STOCKOUT, CYCLE, ORDER = range(5)


def ragged_positions(starts: Indices, counts: Indices) -> Indices:
    """The positions start, start + 1, ... of each run, end to end."""
    shifts = starts - (np.cumsum(counts) - counts)
    return np.asarray(np.arange(counts.sum()) + np.repeat(shifts, counts))


def _compact(column: Floats) -> Floats:
    """One number for a column that is stored as one."""
    if isinstance(column, np.ndarray) and column.strides == (0,) and column.size:
        first: float = column[0]
        return first
    return column


def _column(values: Floats, count: int) -> Array:
    """One number is stored once. A portfolio's search would spend long in `np.broadcast_to`."""
    if isinstance(values, np.ndarray) and values.ndim:
        return values.astype(float, copy=False)
    return np.ndarray(count, float, np.float64(values), strides=(0,))


def _taken(column: Floats, rows: Indices | slice, count: int) -> Array:
    column = _compact(column)
    return column[rows] if isinstance(column, np.ndarray) else _column(column, count)


@dataclass(frozen=True)
class Catalogue:
    """`numbers` holds an array per numeric field; `levels` holds all items' levels end to end.

    `lists` has each distinct set of rule lists once, and `list_codes` says which is each item's.
    """

    numbers: ItemNumbers[Array]
    levels: Array
    level_counts: Indices
    lists: Sequence[RuleLists] = (RuleLists(),)
    list_codes: Indices | None = None

    @classmethod
    def of(cls, items: Sequence[Item]) -> "Catalogue":
        for item in items:
            refuse_formulas(item, "a catalogue's search", "Solve such items one by one.")
        return cls.of_numbers(items)

    @classmethod
    def of_numbers(cls, items: Sequence[Item]) -> "Catalogue":
        """The items' fields, without any formulas."""
        rows = np.array([numbers_of(item) for item in items], dtype=float)
        columns = rows.reshape(len(items), len(ItemNumbers._fields)).T.copy()
        known = {RuleLists(): 0}
        codes = [known.setdefault(rule_lists(item), len(known)) for item in items]
        return cls(
            ItemNumbers(*columns),
            np.array([level for item in items for level in item.green_levels], dtype=float),
            np.array([len(item.green_levels) for item in items], dtype=np.intp),
            list(known),
            np.array(codes, dtype=np.intp) if len(known) > 1 else None,
        )

    def __len__(self) -> int:
        return len(self.level_counts)

    @cached_property
    def level_starts(self) -> Indices:
        return np.cumsum(self.level_counts) - self.level_counts

    @property
    def highest_levels(self) -> Array:
        return self.levels[self.level_starts + self.level_counts - 1]

    @property
    def compact_numbers(self) -> ItemNumbers[Floats]:
        return ItemNumbers(*map(_compact, self.numbers))

    @cached_property
    def extent(self) -> Extent[Floats]:
        if self.list_codes is None:
            return RuleLists().extent()
        return Extent(*np.array([lists.extent() for lists in self.lists])[self.list_codes].T)

    def take(self, rows: Indices) -> "Catalogue":
        counts = self.level_counts[rows]
        if len(rows) > 1 and (np.diff(rows) == 1).all():  # a run of rows needs no copy
            span, first = slice(rows[0], rows[-1] + 1), self.level_starts[rows[0]]
            return self._rows(span, self.levels[first : first + counts.sum()], counts)
        return self._rows(
            rows, self.levels[ragged_positions(self.level_starts[rows], counts)], counts
        )

    def _rows(self, rows: Indices | slice, levels: Array, counts: Indices) -> "Catalogue":
        numbers = ItemNumbers(*(_taken(column, rows, len(counts)) for column in self.numbers))
        if self.list_codes is None:
            return Catalogue(numbers, levels, counts)
        used, codes = np.unique(self.list_codes[rows], return_inverse=True)
        return Catalogue(
            numbers, levels, counts, [self.lists[code] for code in used.tolist()], codes
        )

    def with_values(self, values: Mapping[FieldName, Floats]) -> "Catalogue":
        """With some columns changed, each to an array or to one number."""
        changed = {name: _column(new, len(self)) for name, new in values.items()}
        return replace(self, numbers=self.numbers.changed(changed))

    def at_levels(self, levels: Array) -> "Catalogue":
        """The same items, each offering one level."""
        return replace(self, levels=levels, level_counts=np.ones(len(self), dtype=np.intp))

    def level_by_level(self) -> "Catalogue":
        """A row for each level of each item."""
        rows = np.repeat(np.arange(len(self)), self.level_counts)
        return self._rows(rows, self.levels, np.ones(len(rows), dtype=np.intp))

    def fields(self, decisions: Sequence[Array] | Array) -> PlanFields[Array]:
        """The plan fields for each item's level, price, stockout time, cycle and order."""
        numbers = self.compact_numbers
        discounts = [lists.quantity_discounts for lists in self.lists]
        for tier in range(max(map(len, discounts), default=0)):
            offers = [own[tier] if tier < len(own) else (np.inf, 0.0) for own in discounts]
            least, cost = np.array(offers)[self.list_codes].T
            paid = np.where(decisions[ORDER] >= least, cost, numbers.unit_cost)
            numbers = numbers._replace(unit_cost=paid)
        return numeric_fields(numbers, *decisions)

    def blocks(self, size: int) -> list[Indices]:
        """Consecutive rows, in runs of about `size` levels."""
        cuts = np.flatnonzero(np.diff(self.level_starts // size)) + 1
        return np.split(np.arange(len(self)), cuts) if len(self) else []

    def lists_of(self, row: int) -> RuleLists:
        return RuleLists() if self.list_codes is None else self.lists[int(self.list_codes[row])]

    def item(self, row: int, name: str = "") -> Item:
        return Item.from_dict(self.item_fields(row) | {"name": name})

    def item_fields(self, row: int) -> dict[str, object]:
        given = {field: float(column[row]) for field, column in self.numbers.by_name().items()}
        start = self.level_starts[row]
        limits = {
            n: given[n] for n in (*LIMITS, *MULTIPLES) if given[n] != NUMERIC_FIELDS[n].absent
        }
        lists = self.lists_of(row)
        fields: dict[str, object] = {n: given[n] for n in PARAMETERS if not np.isnan(given[n])}
        fields |= {n: names[int(given[n])] for n, names in CURVES.items()}
        fields |= {n: held for n, held in lists._asdict().items() if held}
        levels = self.levels[start : start + self.level_counts[row]].tolist()
        return fields | {"green_levels": levels, "limits": limits}
