"""Numbers from a table's cells, however they were typed, a whole column at a time."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from greenlot.arrays import Array, Mask
from greenlot.errors import InputError
from greenlot.files.tables.table import Shown, Table, as_text
from greenlot.text import listed, quoted

_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
_WORDS = r"kr\.?|zł|Kč|Rs\.?|S?Fr\.?|円|元|원"
_CURRENCY = rf"(?:(?:US|CA|AU|NZ|HK|GH|[ACRS])?\p{{Sc}}|{_CODES}|{_WORDS})"
_MEASURES, _PIECES = "kg|g|lb|oz|l|ml", "x|ea|each|pcs?|st|stk|units?"
MADE_A_DATE = (
    "the spreadsheet made what was typed into a date or time ({}). Format the cell as text, "
    "and type it again."
)
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}


def split_unit(header: str) -> tuple[str, str]:
    """A header without the currency or percent sign after it, and that sign."""
    text = unicodedata.normalize("NFKC", header).strip()
    sign = rf"%|(?:US|CA|AU|NZ|HK|[ACRS])?[^\w\s()\[\]]|(?i:{_CODES}|cents?)|{_WORDS}"
    bracketed = re.fullmatch(rf"(?s)(.+?)\s*[(\[]\s*(?:in\s+)?({sign})\s*[)\]]", text)
    bare = re.fullmatch(rf"(?s)(.+?)(?:,?[\s_]+(?:in[\s_])?|(?=\W$))({sign})", text)
    if parts := bracketed or bare:
        unit = "¢" if parts[2].lower().startswith("cent") else parts[2]
        if unit == "%" or unit[0].isalpha() or unicodedata.category(unit[-1]) == "Sc":
            return parts[1], unit
    return text, ""


def _pattern(decimal: str, group: str) -> str:
    whole = (
        rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    )
    return rf"^[+-]?(?:(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)|\d*{decimal}?\d+[eE][+-]?\d+)$"


class Numbers(NamedTuple):
    """`values` is NaN where a cell is empty or `unreadable`.

    Cells that are `percent` or `cents` had that sign, and have been divided by 100.
    """

    values: Array
    unreadable: Mask
    percent: Mask
    cents: Mask
    currencies: frozenset[str]

    def as_counts(self) -> "Numbers":
        """Where no money is meant, "ct" is a count and no cent."""
        if not self.cents.any():
            return self
        return self._replace(values=np.where(self.cents, (100 * self.values).round(9), self.values))


def _mask(array: Any) -> Mask:
    return np.asarray(pc.fill_null(array, False).to_numpy(zero_copy_only=False), dtype=bool)


def _floats(text: Any) -> Array:
    return np.array(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False), dtype=float)


class _Column:
    """One column's cells, split into those that are numbers already and those that are text."""

    def __init__(self, cells: "pd.Series[Any]") -> None:
        self.ready: Array = np.broadcast_to(np.nan, len(cells))
        self.typed: pd.Series[Any] | None = None  # the cells that are text
        self.plain: Array | None = None  # the text's values, if all of it is in Python's form
        self.percent = self.cents = self.unclear = np.broadcast_to(False, len(cells))
        self.currencies: frozenset[str] = frozenset()
        self._fits: dict[str, Mask] = {}
        if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
            self.ready = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            return
        if cells.dtype == object:
            typed = np.array(
                [isinstance(c, Real | Decimal) and not isinstance(c, bool) for c in cells],
                dtype=bool,
            )
            self.ready = self.ready.copy()
            self.ready[typed] = cells[typed].to_numpy(dtype=float)
            shown = np.array([isinstance(cell, Shown) for cell in cells], dtype=bool)
            self.ready[shown] = [cell.meant for cell in cells[shown]]
            self.percent, self.unclear = shown.copy(), shown & np.isnan(self.ready)
            self.percent[shown] = [cell.is_percent for cell in cells[shown]]
            self.cents = shown & ~self.percent
            cells = cells.mask(typed | shown)
        self.typed = cells
        try:
            self.plain, self.filled = _floats(self.text), _mask(pc.is_valid(self.text))
            del self.text  # a copy of each such column would double the memory
        except pa.ArrowInvalid:
            self._strip_signs()
            self.filled = _mask(pc.is_valid(self.text))

    @cached_property
    def text(self) -> Any:
        assert self.typed is not None
        text = pc.utf8_trim_whitespace(pa.array(as_text(self.typed), pa.large_string()))
        return pc.if_else(pc.equal(text, ""), None, text)

    def _strip_signs(self) -> None:
        # Normalising would turn the footnote mark in 2.1¹ into a digit.
        self.unclear = self.unclear | _mask(pc.match_substring_regex(self.text, r"\p{No}"))
        text = pc.replace_substring_regex(pc.utf8_normalize(self.text, "NFKC"), "[−–—]", "-")
        self.cents = self.cents | _mask(
            pc.match_substring_regex(text, r"\d\s*¢")
        )  # a leading one is a currency
        signs = pc.extract_regex(text, f"(?P<sign>{_CURRENCY})")
        self.currencies = frozenset(
            pc.unique(pc.struct_field(signs, "sign")).drop_null().to_pylist()
        )
        for pattern, replacement in (
            (r"^'(-)", r"\1"),  # a spreadsheet's guard against formulas
            (rf"^(.*\d)(?:\s*{_CURRENCY})?\s?-$", r"-\1"),
            (rf"^{_CURRENCY}\s*-+$|^-+\s*{_CURRENCY}$", "0"),  # the accounting format's 0
            (rf"^({_CURRENCY})?\s*\(\s*(.*)\)$", r"-\1\2"),
            (rf"^(-?)\s*{_CURRENCY}\s*", r"\1"),
        ):
            text = pc.replace_substring_regex(text, pattern, replacement)
        self.percent = self.percent | _mask(pc.ends_with(text, "%"))
        text = pc.replace_substring_regex(text, rf"\s*(?:{_CURRENCY}|%)$", "")
        self.text = pc.replace_substring_regex(text, r"(\d)([.,])-+$", r"\1\200")  # 60.- is 60.00

    def fits(self, decimal: str) -> Mask:
        if decimal not in self._fits:
            self._fits[decimal] = _mask(
                pc.match_substring_regex(self.text, _pattern(*_MARKS[decimal]))
            )
        return self._fits[decimal]

    def evidence(self) -> dict[str, int]:
        """How many cells can be read only with a decimal point, and only with a decimal comma."""
        point, comma = self.fits("point"), self.fits("comma")
        counts = {"point": int((point & ~comma).sum()), "comma": int((comma & ~point).sum())}
        return {decimal: count for decimal, count in counts.items() if count}

    def doubtful(self, marks: str) -> Mask:
        marked = _mask(pc.match_substring_regex(self.text, f"[{marks}]"))
        return marked & self.fits("point") & self.fits("comma")

    def read(self, decimal: str) -> Numbers:
        values, unreadable = self.ready, self.unclear
        if self.typed is not None:
            if decimal == "point" and self.plain is not None:
                typed = self.plain
            else:
                text = pc.if_else(pa.array(self.fits(decimal)), self.text, None)
                text = pc.replace_substring_regex(text, f"[{_MARKS[decimal][1]} '’]|^\\+", "")
                typed = _floats(pc.replace_substring(text, ",", "."))
                typed[self.percent | self.cents] /= 100
            values = np.where(self.filled, typed, values)
            unreadable = unreadable | self.filled & np.isnan(typed)
        unreadable = unreadable | np.isinf(values)
        values = np.where(unreadable, np.nan, values)
        return Numbers(values, unreadable, self.percent, self.cents, self.currencies - {"¢"})


def read_numbers(table: Table, indices: Sequence[int], decimal: str | None) -> list[Numbers]:
    """The decimal mark comes from the option, else the column, else the other columns."""
    columns = [_Column(table.columns[index]) for index in indices]
    textual = [column for column in columns if column.typed is not None]
    if decimal or (table.point_is_default and all(c.plain is not None for c in textual)):
        return [column.read(decimal or "point") for column in columns]
    seen = {mark for column in textual for mark in column.evidence()}
    numbers = []
    for index, column in zip(indices, columns, strict=True):
        own = column.evidence() if column.typed is not None else {"point": 1}
        if own or len(seen) == 1:
            numbers.append(column.read(max(own, key=own.__getitem__) if own else min(seen)))
            continue
        doubtful = np.flatnonzero(
            column.doubtful("," if table.point_is_default and not seen else ".,")
        )
        if doubtful.size:
            cell = table.columns[index].iloc[doubtful[0]]
            raise InputError(
                f"{table.source}, {table.place(doubtful[0], index)}: {quoted(cell)} is ambiguous, "
                "as its mark may be a decimal one or separate thousands. Say which is the "
                "decimal mark with --decimal point or --decimal comma."
            )
        numbers.append(column.read("point"))
    return numbers


def in_header_unit(table: Table, index: int, numbers: Numbers) -> Array:
    """The values, with a header's % or ¢ applied to the cells that have no sign of their own."""
    unit = split_unit(table.headers[index])[1]
    if unit not in ("%", "¢"):
        return numbers.values
    signed = numbers.percent | numbers.cents
    bare = numbers.values[~signed]
    if unit == "%" and np.any(bare > 0) and not np.any(bare >= 1):
        raise InputError(
            f"{table.source}: the column {table.headers[index]!r} says percent, but every value is "
            f"below 1, which is ambiguous. Put % after each value, or drop it from the header."
        )
    if unit == "¢" and numbers.currencies:
        raise InputError(
            f"{table.source}: the column {table.headers[index]!r} says cents, but holds amounts "
            f"in {min(numbers.currencies)}. Drop the cents from the header."
        )
    return np.where(signed, numbers.values, numbers.values / 100)


def currency_notes(columns: Sequence[Numbers]) -> list[str]:
    same = {"EUR": "€", "GBP": "£", "USD": "$", "US$": "$", "円": "¥", "JPY": "¥", "Fr.": "CHF"}
    signs = sorted({same.get(sign, sign) for column in columns for sign in column.currencies})
    if len(signs) < 2:
        return []
    return [f"The table has amounts in {listed(signs)}. They were read as typed, not converted."]


def is_date(cell: object) -> bool:
    spelled = r"\d{4}-\d\d-\d\d( [\d:]+)?|\d\d?[-. ]+[A-Z][a-z]{2}|[A-Z][a-z]{2}[-. ]\d\d"
    is_typed = isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
    return is_typed or (isinstance(cell, str) and bool(re.fullmatch(spelled, cell.strip())))


def unreadable_message(table: Table, position: int, index: int) -> str:
    cell = str(table.columns[index].iloc[position])
    fix = "Write a plain, finite number, with the same decimal mark as the other rows."
    if is_date(table.columns[index].iloc[position]):
        return f"{table.place(position, index)}: {MADE_A_DATE.format(cell)}"
    if cell.startswith("="):
        fix = "If it is a formula, open the file in a spreadsheet and save it again."
    return f"{table.place(position, index)}: {quoted(cell)} is not a number. {fix}"


def without_units(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Quantities less their unit. Of two measures, such as kg and g, the rarer stays unreadable."""
    if (
        pd.api.types.is_numeric_dtype(cells)
        or not (texts := as_text(cells)).str.contains("[a-zA-Z]").any()
    ):
        return cells
    parts = texts.str.extract(rf"(?i)^\s*(.*\d)\s*(?:({_MEASURES})s?|{_PIECES})\.?\s*$")
    measure = parts[1].str.lower()
    is_known = parts[0].notna() & (measure.isna() | measure.isin(measure.mode()[:1]))
    return cells.astype(object).mask(is_known, parts[0]) if is_known.any() else cells


def lenient_numbers(cells: "pd.Series[Any]") -> Array:
    """A column by itself, with the decimal mark that most of its cells show."""
    column = _Column(cells)
    marks = column.evidence() if column.typed is not None else {}
    return column.read(max(marks, key=marks.__getitem__, default="point")).values
