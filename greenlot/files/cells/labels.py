"""Cells as names to match and group by. Letter case and outer spaces do not count."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Indices, Mask
from greenlot.files.tables.table import as_text


class CellLabels(NamedTuple):
    """Each cell's code, and for each code its key and the way it was first spelled."""

    codes: Indices
    keys: list[str]
    spellings: list[str]

    @classmethod
    def of(cls, cells: "pd.Series[Any]") -> "CellLabels":
        codes, distinct = pd.factorize(cells if cells.dtype != object else as_text(cells))
        texts = as_text(pd.Series(distinct)).str.strip()
        if (codes < 0).any():  # an empty cell's code of -1 then finds this last entry
            texts = pd.concat([texts, pd.Series([""], dtype="str")], ignore_index=True)
        folded = texts.str.lower()
        if not folded.str.isascii().all():
            folded = texts.str.normalize("NFKC").str.lower()
        # 2017 matches 2017.0, but the code 00123 does not match 123.
        merged, keys = pd.factorize(folded.str.replace(r"^(-?\d+)\.0*$", r"\1", regex=True))
        first = np.unique(merged, return_index=True)[1]
        return cls(merged[codes], keys.tolist(), texts.iloc[first].tolist())

    def among(self, keys: set[str]) -> Mask:
        return np.array([key in keys for key in self.keys], dtype=bool)[self.codes]
