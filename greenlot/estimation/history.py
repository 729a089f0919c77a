"""One product's sales, with a row for each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.sales.roles import Roles, Variable
from greenlot.text import quoted

MAX_CATEGORIES = 100


@dataclass(frozen=True)
class History:
    """Where there are `dates`, the rows are in their order. A category is a set of indicators.

    A period `is_filled` if no line gave its price. `quantity` is the units sold times `scale`.
    `idle` counts the periods before the first sale and after the last that may be chance.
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

    @classmethod
    def of(
        cls,
        price: Array,
        quantity: Array,
        variables: Sequence[Variable],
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
        return History(
            self.price[rows],
            self.quantity[rows],
            None if self.green is None else self.green[rows],
            {name: column[rows] for name, column in self.controls.items()},
            {name: column[rows] for name, column in self.instruments.items()},
            None if self.dates is None else self.dates[rows],
            self.is_filled[rows],
            self.scale,
        )

    @cached_property
    def selling_prices(self) -> Array:
        """Those of the periods in which something sold."""
        return np.asarray(self.price[(self.quantity > 0) & ~self.is_filled])

    @cached_property
    def control_basis(self) -> Array:
        """Of the controls and the constant."""
        return basis(np.column_stack([np.ones(len(self)), centred(self.controls, len(self))]))


def _columns(variable: Variable) -> dict[str, Array]:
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
