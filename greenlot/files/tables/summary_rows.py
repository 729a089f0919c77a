"""Totals, subtotals and averages in a table, which their numbers give away.

A row is held against the rows between it and the last summary, above it or below. The digits
that agree are the evidence. Fewer are needed where a label or an empty cell points the same way.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.files.tables.table import Table

_WORD = (
    r"(?:grand |sub-?|zwischen|gesamt|sous-)?(?:tota(?:ls?|le|al|ux)|summ[ae]|sum|suma|somme)"
    r"|averages?|avg\.?|mean|gesamt|mittelwert|durchschnitt|moyenne|promedio|合計|小計|平均|итого"
)
_ONLY_THE_WORD = re.compile(rf"(?i)(?:{_WORD})\s*(?:\(.*\))?:?")
_HAS_THE_WORD = re.compile(rf"(?i)(?<!\w)(?:{_WORD})(?!\w)")
_A_DATE = re.compile(r"\d\d[-/]\d|\d\.\d+\.\d")
_LARGEST_WINDOW = 65_536
_MOST_TRIED = 50  # in one window. More rows than this fit only where all rows are alike
_CLOSING_ROWS = 6
_TILL_LINES = 8


class _Block(NamedTuple):
    """Some rows, column by column. `last` is the one nearest to the row that is judged."""

    filled: Array
    total: Array
    low: Array
    high: Array
    last: int

    @classmethod
    def of(cls, columns: Sequence[Array], start: int, stop: int) -> "_Block":
        parts = [column[start:stop] for column in columns]
        facts = [
            (np.isfinite(p).sum(), np.nansum(p), np.fmin.reduce(p), np.fmax.reduce(p))
            for p in parts
        ]
        count, total, low, high = np.array(facts).T
        return cls(count, total, low, high, stop - 1)

    def after(self, earlier: "_Block | None") -> "_Block":
        if earlier is None:
            return self
        low, high = np.fmin(self.low, earlier.low), np.fmax(self.high, earlier.high)
        return _Block(
            self.filled + earlier.filled, self.total + earlier.total, low, high, self.last
        )


def names_a_summary(cell: object) -> bool:
    return bool(_HAS_THE_WORD.search(str(cell)))


def summary_rows(table: Table, columns: Sequence[Array], *, till: bool = False) -> list[int]:
    """Their positions. `columns` are the table's numbers, with NaN for other cells.

    A `till`'s few small numbers often add up by chance, so its totals need a label or many lines.
    """
    if len(table) < 3 or not columns:
        return []
    with np.errstate(all="ignore"):
        below = _Scan(table, columns, upwards=False, till=till).run()
        rest = [column.copy() for column in columns] if below else columns
        for column in rest if below else ():
            column[below] = np.nan
        above = _Scan(table, [column[::-1] for column in rest], upwards=True, till=till).run()
    return sorted({*below, *(len(table) - 1 - row for row in above)})


def _digits(value: float) -> tuple[int, float]:
    """How many digits a value shows, and what its last one is worth."""
    mantissa, exponent = f"{abs(value):.9e}".split("e")
    shown = len(mantissa.replace(".", "").rstrip("0"))
    return shown, 10.0 ** (int(exponent) + 1 - shown)


class _Scan:
    def __init__(self, table: Table, columns: Sequence[Array], upwards: bool, till: bool) -> None:
        self.till = till
        self.table, self.columns, self.upwards, self.found = table, columns, upwards, list[int]()

    def run(self) -> list[int]:
        size, start = len(self.table), 0
        section = whole = None  # the data since the last total of subtotals, and all of them
        lone: list[int] = []  # the subtotal of a single row counts once a larger one does
        while (hit := self._next_summary(start)) is not None:
            row, block, is_sure = hit
            (self.found if is_sure else lone).append(row)
            section, whole, start = block.after(section), block.after(whole), row + 1
            closes_section = False
            while start < size and self.found:
                if self._is_summary(start, section) or self._is_summary(start, whole):
                    closes_section = True
                elif not self._is_summary(start, block):
                    break
                self.found.append(start)
                start += 1
            section = None if closes_section else section
        for row in range(max(start + 1, size - _CLOSING_ROWS), size) if self.found else ():
            if self._is_summary(row, _Block.of(self.columns, start, row).after(whole)):
                self.found.append(row)
        return [*self.found, *lone] if self.found else []

    def _next_summary(self, start: int) -> tuple[int, _Block, bool] | None:
        for row in self._candidates(start):
            if not (self._cue(row, row - 1) or row - start >= 2):
                continue
            block = _Block.of(self.columns, start, row)
            if self._is_summary(row, block):
                return (
                    row,
                    block,
                    not self.till or block.filled.max() >= _TILL_LINES or self._is_named(row),
                )
            repeats = all(
                c[row] == t
                for c, t in zip(self.columns, block.total, strict=True)
                if c[row] == c[row]
            )
            if block.filled.max() == 1 and repeats and self._cue(row, block.last):
                return row, block, False
        return None

    def _candidates(self, start: int) -> Iterator[int]:
        """Rows where some cell is near the sum since `start`, or all are near the mean."""
        totals, counts = np.zeros(len(self.columns)), np.zeros(len(self.columns))
        width = 32
        while start < len(self.table):
            is_sum, is_mean, is_filled = np.False_, np.True_, np.False_
            for index, column in enumerate(self.columns):
                cells = column[start : start + width]
                filled = cells == cells
                known = cells if filled.all() else np.where(filled, cells, 0.0)
                before = totals[index] + np.cumsum(known) - known
                seen = counts[index] + np.cumsum(filled) - filled
                totals[index], counts[index] = before[-1] + known[-1], seen[-1] + filled[-1]
                is_sum = is_sum | (np.abs(cells - before) < 2e-3 * np.abs(cells))
                if is_mean.any():
                    off = np.abs(cells - before / seen)
                    is_mean = is_mean & ~((off > 0.5) | (off > 0.26 * np.abs(cells)))
                    is_filled = is_filled | (filled & (seen > 0))
            rows = np.flatnonzero(is_sum | (is_mean & is_filled))
            if len(rows) > _MOST_TRIED:
                rows = np.union1d(np.flatnonzero(is_sum)[:_MOST_TRIED], rows[-_CLOSING_ROWS:])
                rows = rows[
                    (rows < 1000)
                    | (start + rows >= len(self.table) - _CLOSING_ROWS)
                    | np.asarray(is_sum)[rows]
                ]
            yield from (start + rows).tolist()
            start, width = start + width, min(2 * width, _LARGEST_WINDOW)

    def _is_named(self, row: int) -> bool:
        at = -1 - row if self.upwards else row
        return any(names_a_summary(column.iloc[at]) for column in self.table.columns)

    def _cue(self, row: int, neighbour: int) -> int:
        """2 for a summary's plain label; 1 for such a word, or a gap where data have none."""
        cue = 0
        for column in self.table.columns:
            at = (-1 - row, -1 - neighbour) if self.upwards else (row, neighbour)
            own, other = (
                "" if c is None or c is np.nan else str(c).strip()
                for c in (column.iloc[i] for i in at)
            )
            if _ONLY_THE_WORD.fullmatch(own):
                return 2
            is_key = bool(re.search(r"[^\d.,\s]", other))
            lacks_digits = _A_DATE.search(other) and not _A_DATE.search(own)
            cue |= bool(_HAS_THE_WORD.search(own) or (is_key and not own) or lacks_digits)
        return cue

    def _is_summary(self, row: int, block: _Block | None) -> bool:
        if block is None:
            return False
        rows, kinds, evidence = block.filled.max(), set(), 0.0
        for column, count, total, low, high in zip(self.columns, *block[:4], strict=True):
            if not math.isfinite(value := column[row]) or not count or value == low == high == 0:
                continue
            shown, last_digit = _digits(value)
            slack = min(last_digit, 1.0) / 2 + 1e-9 * abs(value)
            if count > 1 and value > high and abs(value - total) <= min(slack, 2e-3 * value):
                kinds.add("sum")
                evidence += shown + (count >= 3) + 2 * (count >= 8)
            elif abs(value - total / count) <= slack:
                kinds.add("mean")
                evidence += math.log10(max((high - low) / max(last_digit, 1e-4 * abs(value)), 1))
            else:
                kinds.add(
                    "between"
                    if low <= value <= high
                    else "near"
                    if abs(value - total) <= 1e-3 * value
                    else "other"
                )
        if not kinds & {"sum", "mean", "near"}:
            return False
        cue = self._cue(row, block.last)
        if cue == 2 and (evidence >= 3 or "other" not in kinds):
            return bool(kinds & {"sum", "near"}) or (kinds == {"mean"} and evidence > 0)
        if self.till and "sum" not in kinds:
            return False
        if kinds & {"other", "near"} or ("between" in kinds and "sum" not in kinds):
            return False
        if cue:
            return evidence >= 3
        if kinds == {"sum"}:
            return evidence >= 6
        return bool(rows >= 3 and evidence >= (5 if kinds == {"mean"} else 7))
