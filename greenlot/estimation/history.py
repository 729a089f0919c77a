"""One product's sales, with a row for each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.sales.roles import Covariate, Roles
from greenlot.text import quoted

MAX_CATEGORIES = 100


class Ending(NamedTuple):
    """What lies between a product's last sale and the end of the file.

    `silent_periods` are those in which its store traded. Of them, `empty_ages` count as no sales,
    but are no rows of its history.
    """

    last_sold: str
    silent_days: float
    silent_periods: float
    empty_ages: Array
    period_days: float


@dataclass(frozen=True)
class History:
    """Where there are `dates`, the rows are in their order. A category is a set of indicators.

    A period `is_filled` if no line gave its price. `quantity` is the units sold times `scale`.
    `idle` counts the periods before the first sale and after the last that may be chance.
    With dates there is an `ending`, and `age` says how many periods before the file's last each is.
    """

    price: Array
    quantity: Array
    green: Array | None
    controls: dict[str, Array]
    instruments: dict[str, Array]
    dates: Array | None
    is_filled: Mask
    scale: float = 1.0
    idle: int = 0
    age: Array | None = None
    ending: Ending | None = None

    @classmethod
    def of(
        cls,
        price: Array,
        quantity: Array,
        variables: Sequence[Covariate],
        roles: Roles,
        dates: Array | None,
    ) -> "History":
        columns = {variable.name: _columns(variable) for variable in variables}
        controls, instruments = (
            {label: values for name in names for label, values in columns[name].items()}
            for names in (roles.controls, roles.instruments)
        )
        green = columns[roles.green][roles.green] if roles.green else None
        return cls(
            price, quantity, green, controls, instruments, dates, np.zeros(len(price), dtype=bool)
        )

    def __len__(self) -> int:
        return len(self.price)

    def take(self, rows: Indices) -> "History":
        return replace(
            self,
            price=self.price[rows],
            quantity=self.quantity[rows],
            green=None if self.green is None else self.green[rows],
            controls={name: column[rows] for name, column in self.controls.items()},
            instruments={name: column[rows] for name, column in self.instruments.items()},
            dates=None if self.dates is None else self.dates[rows],
            is_filled=self.is_filled[rows],
            age=None if self.age is None else self.age[rows],
        )

    def without(self, row: int) -> "History":
        return self.take(np.delete(np.arange(len(self)), row))

    @cached_property
    def selling_prices(self) -> Array:
        """Those of the periods in which something sold."""
        return np.asarray(self.price[(self.quantity > 0) & ~self.is_filled])

    @cached_property
    def control_basis(self) -> Array:
        """Of the controls and the constant."""
        return basis(np.column_stack([np.ones(len(self)), centred(self.controls, len(self))]))


def _columns(variable: Covariate) -> dict[str, Array]:
    if variable.labels is None:
        return {variable.name: variable.values}
    codes = np.unique(variable.values)
    if len(codes) > MAX_CATEGORIES:
        raise InputError(
            f"the column {quoted(variable.name)} has over {MAX_CATEGORIES} different categories. "
            "Group them, for example dates into months."
        )
    return {
        f"{variable.name}={variable.labels[int(code)]}": 1.0 * (variable.values == code)
        for code in codes[1:]
    }


def basis(columns: Array) -> Array:
    """An orthonormal basis of the columns, whatever their units and redundancy."""
    norms = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(norms > 0, norms, 1), full_matrices=False)
    return np.asarray(left[:, values > 1e-9 * values[0]])


def centred(columns: Mapping[str, Array], rows: int) -> Array:
    matrix = np.array(list(columns.values())).reshape(len(columns), rows).T
    return np.asarray(matrix - matrix.mean(axis=0))
