"""Products' codes, which a spreadsheet may have rounded or stripped of their zeros."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices
from greenlot.errors import InputError
from greenlot.files.cells.labels import CellLabels
from greenlot.files.tables.table import Table
from greenlot.text import counted, quoted

MAX_PRODUCTS = 200_000
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,7})?e\+\d\d")
_SAME_PRICE = 1.3


def refuse_rounded(table: Table, index: int, labels: CellLabels) -> None:
    for code, key in enumerate(labels.keys):
        if _ROUNDED.fullmatch(key):
            raise InputError(
                f"{table.source}, {table.place(int(np.argmax(labels.codes == code)), index)}: a "
                f"spreadsheet has rounded the code {quoted(labels.spellings[code])}, which may now "
                "stand for several products. Use the original export, or open that column as text."
            )


def with_zeros_restored(labels: CellLabels, price: Array, notes: list[str]) -> CellLabels:
    """Codes that differ only by leading zeros are one product, if they sell at like prices."""
    spellings = defaultdict(list)
    for code, key in enumerate(labels.keys):
        if key.isdigit():
            spellings[key.lstrip("0")].append(code)
    if not (twins := [codes for codes in spellings.values() if len(codes) > 1]):
        return labels
    usual, merged = pd.Series(price).groupby(labels.codes).median(), np.arange(len(labels.keys))
    examples: dict[bool, list[str]] = defaultdict(list)
    for codes in twins:
        prices = usual.reindex(codes)
        if is_one := bool(prices.max() <= _SAME_PRICE * prices.min()):
            merged[codes] = max(codes, key=lambda code: len(labels.keys[code]))
        examples[is_one].append(" and ".join(quoted(labels.spellings[code]) for code in codes))
    for is_one, pairs in examples.items():
        fate = "were taken for one product" if is_one else "were kept apart, as their prices differ"
        notes.append(
            f"Codes that differ only by leading zeros {fate}: {counted(len(pairs), 'case')}, "
            f"such as {pairs[0]}."
        )
    return labels._replace(codes=merged[labels.codes])


def products_of(
    keys: list[CellLabels], names: Sequence[str], rows: Indices
) -> tuple[Indices, pd.DataFrame, Indices]:
    """Each line's product, and the products' keys and first lines in order of appearance."""
    product = np.zeros(len(rows), dtype=np.intp)
    for labels in keys:
        product = pd.factorize(product * len(labels.keys) + labels.codes[rows])[0]
    first = rows[np.flatnonzero(~pd.Series(product).duplicated())]
    if len(first) > MAX_PRODUCTS:
        raise InputError(
            f"by gives {len(first):,} products, over {MAX_PRODUCTS:,}. Split the file."
        )
    columns = {
        name: [re.sub(r"^(\d+)\.0$", r"\1", labels.spellings[code]) for code in labels.codes[first]]
        for name, labels in zip(names, keys, strict=True)
    }
    return product, pd.DataFrame(columns, dtype="str"), first
