"""The items of a comparison, from a table, from item files or from the gallery."""

import os
from collections.abc import Sequence
from pathlib import Path

from greenlot.errors import InputError
from greenlot.files.disk import PathLike
from greenlot.files.items import is_table, load
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.tables.table import TableOptions
from greenlot.models.item import Item

Instances = ProductSource | Item | Sequence[Item | PathLike]


def read_instances(source: Instances, base: Item | None, options: TableOptions | None) -> Products:
    """`base` gives a table's rows their formulas and defaults."""
    if isinstance(source, Item) or _names_an_item(source):
        return read_products([_item(source)], options, base)
    if isinstance(source, Sequence) and not isinstance(source, str):
        return read_products([_item(one) for one in source], options, base)
    return read_products(source, options, base)


def _names_an_item(source: object) -> bool:
    """A table may have any ending. A bare name that is no file is meant for the gallery."""
    if not isinstance(source, str | os.PathLike) or is_table(source):
        return False
    path = Path(source)
    return path.suffix.lower() in (".toml", ".json") or not (path.suffix or path.is_file())


def _item(source: object) -> Item:
    if isinstance(source, Item):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected an Item or an item's file, not a {type(source).__name__}.")
    if is_table(source):
        raise InputError(f"{source} is a table. Give one table alone, or any number of items.")
    return load(source)
