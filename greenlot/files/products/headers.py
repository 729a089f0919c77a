"""Which column of a product table holds which field."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from greenlot.errors import InputError
from greenlot.files.cells.numbers import split_unit
from greenlot.files.tables.table import Table, TableOptions, Wanted
from greenlot.models.fields import (
    ALL_FIELDS,
    LABELS,
    LATER_FIELDS,
    PARAMETERS,
    REQUIRED,
    find_field,
    fold,
    resolve_field,
)
from greenlot.text import listed, quoted

_SPELLINGS = {fold(name): name for name in ALL_FIELDS if name not in ("name", *LABELS)}
_SPELLINGS |= {s: name for name, field in PARAMETERS.items() for s in field.symbols if len(s) > 4}
_SHORT_FORMS = {"deterioration": "deterioration_rate", "curvature": "price_curvature"}
_SHORT_FORMS |= {
    "levels": "green_levels",
    "fillrate": "min_fill_rate",
    "backorder": "backorder_cost",
}


class Layout(NamedTuple):
    fields: dict[str, int]
    others: list[int]
    notes: list[str]


def field_of(header: str) -> str | None:
    """Labels are no fields here: a table's own column of such a name is passed through."""
    field = find_field(header) or find_field(split_unit(header)[0])
    return None if field in LABELS else field


def nearly_a_field(header: str) -> str | None:
    bare = re.sub(r"[(\[].*", "", header)
    bare_words = re.sub(r"(?i)\b(of|the|per)\b", "", bare.replace("_", " "))
    folded = re.sub(r"\W", "", fold(bare_words)).replace("maximum", "max").replace("minimum", "min")
    if found := (bare != header and find_field(bare)) or _SHORT_FORMS.get(folded):
        return None if found in ("name", *LABELS) else found
    close = difflib.get_close_matches(folded[:100], _SPELLINGS, n=1, cutoff=0.8)
    close += [s for s in _SPELLINGS if len(s) > 5 and (s in folded or sorted(s) == sorted(folded))]
    return _SPELLINGS[close[0]] if close else None


def _may_be_a_coincidence(header: str, field: str) -> bool:
    """Headers such as ETA, L and Delta fit a symbol only because letter case is ignored."""
    symbols = PARAMETERS[field].symbols if field in PARAMETERS else ("w",)
    bare = split_unit(header)[0]
    return fold(bare) != fold(field) and bare not in symbols


def wanted_fields(options: TableOptions, required: Sequence[str] = REQUIRED) -> Wanted:
    mapped = {fold(header): resolve_field(field) for header, field in options.columns.items()}
    return Wanted(lambda header: mapped.get(fold(header)) or field_of(header), frozenset(required))


def lay_out(table: Table, options: TableOptions, required: Sequence[str] = REQUIRED) -> Layout:
    mapped = {fold(header): resolve_field(field) for header, field in options.columns.items()}
    kept = {fold(header) for header in options.keep}
    present = [fold(header) for header in table.headers]
    for header in [*options.columns, *options.keep]:
        if fold(header) not in present:
            raise InputError(f"{table.source}: there is no column {quoted(header)}.")
    layout = Layout({}, [], [])
    for index, (header, key) in enumerate(zip(table.headers, present, strict=True)):
        field = field_of(header)
        if key in mapped:
            field = mapped[key]
        elif key in kept or field in mapped.values():
            field = None
        if field is None:
            layout.others.append(index)
        elif field in layout.fields:
            first = table.headers[layout.fields[field]]
            fix = f"Choose one with --column {quoted(f'{first}={field}')}."
            raise InputError(
                f"{table.source}: two columns, {quoted(first)} and {quoted(header)}, both give "
                f"{field}. {'Rename or delete one.' if fold(first) == key else fix}"
            )
        else:
            layout.fields[field] = index
            if key not in mapped and _may_be_a_coincidence(header, field):
                layout.notes.append(
                    f"The column {quoted(header)} was read as the symbol of {field}. "
                    f"If it is something else, pass it through with --keep {quoted(header)}."
                )
    for index in layout.others:
        header = table.headers[index]
        near = None if present[index] in kept else nearly_a_field(header)
        if near and near not in layout.fields and near not in LATER_FIELDS:
            raise InputError(
                f"{table.source}: the column {quoted(header)} is not a field. Did you mean {near}? "
                f"Use it with --column {quoted(f'{header}={near}')}, or pass it through with "
                f"--keep {quoted(header)}."
            )
        if near:
            layout.notes.append(
                f"The column {quoted(header)} resembles {near}, but is only passed through. "
                f"To use it, add --column {quoted(f'{header}={near}')}."
            )
    if missing := [name for name in required if name not in layout.fields]:
        raise InputError(
            f"{table.source}: no column for {listed(missing)}. Add it, or name it with --column "
            f"'HEADER={missing[0]}'. The headers are {', '.join(map(quoted, table.headers[:40]))}."
        )
    return layout
