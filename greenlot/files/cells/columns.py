"""Find a column by the name that the user typed."""

from collections.abc import Iterable

from greenlot.errors import InputError
from greenlot.files.cells.numbers import split_unit
from greenlot.files.tables.table import Table, Wanted
from greenlot.models.fields import fold
from greenlot.text import quoted, suggestion


def wanted_names(names: Iterable[str]) -> Wanted:
    wanted = frozenset(map(fold, names))

    def key(header: str) -> str | None:
        return next((k for k in map(fold, (header, split_unit(header)[0])) if k in wanted), None)

    return Wanted(key, wanted)


def column_named(table: Table, name: str) -> int:
    found = [i for i, header in enumerate(table.headers) if header == name]
    found = found or [i for i, header in enumerate(table.headers) if fold(header) == fold(name)]
    found = found or [
        i for i, h in enumerate(table.headers) if fold(split_unit(h)[0]) == fold(name)
    ]
    if len(found) > 1:
        raise InputError(f"{table.source}: two columns are called {quoted(name)}. Rename one.")
    if not found:
        raise InputError(
            f"{table.source}: there is no column {quoted(name)}.{suggestion(name, table.headers)} "
            f"The columns are {', '.join(map(quoted, table.headers[:40]))}."
        )
    return found[0]
