"""One row of a product table, for the commands that take an item."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from greenlot.errors import InputError, InputNote
from greenlot.files.cells.labels import CellLabels
from greenlot.files.cells.matching import having_some
from greenlot.files.products.reading import Products, read_products
from greenlot.files.tables.table import TableOptions
from greenlot.models.fields import fold
from greenlot.text import quoted, suggestion


def read_row(
    source: str, where: Mapping[str, Any], options: TableOptions | None = None
) -> tuple[Products, int]:
    """The table, and the place of the one row that matches."""
    products = read_products(source, options)
    for note in products.notes:
        warnings.warn(note, InputNote, stacklevel=5)
    chosen = np.ones(len(products.catalogue), dtype=bool)
    headers = ["name", *(header for header, _ in products.others)]
    for name, given in where.items():
        cells = products.names if fold(name) == "name" else products.cells_under(name)
        if cells is None:
            raise InputError(
                f"{source}: there is no column {quoted(name)} to choose by."
                f"{suggestion(name, headers)} There are {', '.join(map(quoted, headers[:40]))}."
            )
        chosen &= having_some(source, name, CellLabels.of(cells), given, chosen)
    if len(rows := np.flatnonzero(chosen).tolist()) > 1:
        raise InputError(
            f"{source}: {len(rows):,} rows {'match' if where else 'are in this table'}, and one "
            f"item is needed. Choose it with --where {headers[len(headers) > 1]}=VALUE."
        )
    if rows[0] in products.errors:
        raise InputError(f"{source}, {products.errors[rows[0]]}")
    return products, int(rows[0])
