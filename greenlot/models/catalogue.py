"""Many items as columns, with no Python object per item."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from greenlot.models.arithmetic import Array, Indices
from greenlot.models.fields import LIMITS, NUMERIC_FIELDS, PARAMETERS
from greenlot.models.item import Item, Limits, item_values


def ragged_positions(starts: Indices, counts: Indices) -> Indices:
    """The positions start, start + 1, ... of each run, end to end."""
    shifts = starts - (np.cumsum(counts) - counts)
    return np.asarray(np.arange(counts.sum()) + np.repeat(shifts, counts))


@dataclass(frozen=True)
class Catalogue:
    """`values` holds an array per numeric field; `levels` holds all items' levels end to end."""

    values: dict[str, Array]
    levels: Array
    level_counts: Indices

    @classmethod
    def of(cls, items: Sequence[Item]) -> "Catalogue":
        rows = [list(item_values(item).values()) for item in items]
        columns = np.array(rows, dtype=float).reshape(len(items), len(NUMERIC_FIELDS)).T.copy()
        return cls(
            dict(zip(NUMERIC_FIELDS, columns, strict=True)),
            np.array([level for item in items for level in item.green_levels], dtype=float),
            np.array([len(item.green_levels) for item in items], dtype=np.intp),
        )

    def __len__(self) -> int:
        return len(self.level_counts)

    @cached_property
    def level_starts(self) -> Indices:
        return np.cumsum(self.level_counts) - self.level_counts

    @property
    def highest_levels(self) -> Array:
        return self.levels[self.level_starts + self.level_counts - 1]

    def take(self, rows: Indices) -> "Catalogue":
        counts = self.level_counts[rows]
        levels = self.levels[ragged_positions(self.level_starts[rows], counts)]
        return Catalogue(
            {name: column[rows] for name, column in self.values.items()}, levels, counts
        )

    def with_values(self, values: dict[str, Array]) -> "Catalogue":
        return replace(self, values=values)

    def at_levels(self, levels: Array) -> "Catalogue":
        """The same items, each offering one level."""
        return Catalogue(self.values, levels, np.ones(len(self), dtype=np.intp))

    def level_by_level(self) -> "Catalogue":
        """A row for each level of each item."""
        values = {name: np.repeat(v, self.level_counts) for name, v in self.values.items()}
        return Catalogue(values, self.levels, np.ones(len(self.levels), dtype=np.intp))

    def blocks(self, size: int) -> list[Indices]:
        """Consecutive rows, in runs of about `size` levels."""
        cuts = np.flatnonzero(np.diff(self.level_starts // size)) + 1
        return np.split(np.arange(len(self)), cuts) if len(self) else []

    def item(self, row: int, name: str = "") -> Item:
        given = {field: float(column[row]) for field, column in self.values.items()}
        start = self.level_starts[row]
        limits = {n: given[n] for n, field in LIMITS.items() if given[n] != field.absent}
        return Item.from_dict(
            {n: given[n] for n in PARAMETERS if not np.isnan(given[n])}
            | {"name": name, "limits": Limits(**limits)}
            | {"green_levels": self.levels[start : start + self.level_counts[row]].tolist()}
        )
