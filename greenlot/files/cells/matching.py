"""The rows that a `--where` chooses."""

from typing import Any

import pandas as pd

from greenlot.arrays import Mask
from greenlot.errors import InputError
from greenlot.files.cells.labels import CellLabels
from greenlot.text import quoted, suggestion


def _texts(given: Any) -> list[str]:
    return [str(v) for v in (given if isinstance(given, list | tuple | set) else [given])]


def having(labels: CellLabels, given: Any) -> Mask:
    """The rows with this value, or with one of a list of them."""
    return labels.among(set(CellLabels.of(pd.Series(_texts(given), dtype="str")).keys))


def having_some(source: str, name: str, labels: CellLabels, given: Any, among: Mask) -> Mask:
    """The same, but none of `among` is an error."""
    if not (among & (matches := having(labels, given))).any():
        seen = [labels.spellings[code] for code in pd.unique(labels.codes[among])[:2000]]
        first = _texts(given)[0]
        raise InputError(
            f"{source}: no row has {name} = {quoted(first)}.{suggestion(first, seen)} "
            f"Values there include {', '.join(map(quoted, seen[:8]))}."
        )
    return matches
