"""Blank cells that stand for the cell above, as reports and pivot tables leave them."""

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.cells.labels import CellLabels
from greenlot.files.tables.table import Table
from greenlot.text import counted, quoted

_MANY = 0.1  # of the lines. Fewer blanks are missing values


def _from_above(is_blank: Mask) -> Indices:
    return np.maximum.accumulate(np.arange(len(is_blank)) * ~is_blank)


def _note(table: Table, index: int, is_blank: Mask) -> str:
    return (
        f"Blank cells under {quoted(table.headers[index].strip())} were read as the cell above: "
        f"{counted(int(is_blank.sum()), 'row')}."
    )


def continued_days(
    table: Table, index: int, days: Array, is_blank: Mask, notes: list[str]
) -> Array:
    """`is_blank` marks the lines that have a quantity and no date."""
    if is_blank.sum() < max(_MANY * len(days), 3):
        return days
    steps = np.diff(days[np.isfinite(days)])
    if is_blank[0] or not steps.size or max(np.mean(steps >= 0), np.mean(steps <= 0)) < 0.8:
        raise InputError(
            f"{table.source}, {table.place(int(is_blank.argmax()), index)}: "
            f"{counted(int(is_blank.sum()), 'line')} have no date, and the others are in no order "
            "that would tell it. Fill the dates in, or delete those lines."
        )
    notes.append(_note(table, index, is_blank))
    return days[_from_above(is_blank)]


def continued_labels(
    table: Table, index: int, is_line: Mask, days: Array | None, notes: list[str]
) -> CellLabels:
    """Blanks continue where each value is written once, or where no day starts with one."""
    labels = CellLabels.of(table.columns[index])
    is_blank = labels.among({""}) & is_line
    if (share := is_blank.mean()) < _MANY or is_blank[0]:
        return labels
    written = labels.codes[~is_blank & is_line]
    continues = len(written) > 1 and len(pd.unique(written)) == len(written) and share > 0.5
    if days is not None:
        opens = is_line & (np.diff(days, prepend=np.nan) != 0)
        continues |= not is_blank[opens].any() and (1 - share) ** opens.sum() < 1e-6
    if not continues:
        return labels
    notes.append(_note(table, index, is_blank))
    return labels._replace(codes=labels.codes[_from_above(is_blank)])
