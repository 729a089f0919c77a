"""A sheet of any format as it is shown, and what a number format makes of a number."""

import datetime
import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from greenlot.errors import InputError
from greenlot.files.tables.table import Shown

MAX_UNPACKED_MEGABYTES = 500


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass
class Grid:
    """Rows and columns count from 0. A row ends at its last filled cell."""

    rows: list[list[Any]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


class Sheet(NamedTuple):
    """`read` takes how many rows are wanted, or None for all."""

    name: str
    read: Callable[[int | None], Grid]


def check_unpacked_size(source: str, size: int) -> None:
    if size > MAX_UNPACKED_MEGABYTES * 10**6:
        raise InputError(
            f"{source}: the workbook unpacks to over {MAX_UNPACKED_MEGABYTES} MB. "
            "Save it as CSV or Parquet."
        )


def trimmed(row: list[Any]) -> list[Any]:
    while row and (row[-1] is None or row[-1] == ""):
        row.pop()
    return row


@functools.lru_cache(maxsize=1000)
def _reading(number_format: str) -> tuple[str, bool, bool]:
    """The format's literal text, whether it multiplies by 100, and whether it divides by 1,000."""
    first = re.match(r'(?:"[^"]*"|\\.|[^;])*', number_format)
    section = re.sub(r"[_*].|\[(?!\$)[^\]]*\]", "", first[0] if first else "")
    literals = r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|(¢)'
    rest = re.sub(literals, "", section)
    text = "".join("".join(groups) for groups in re.findall(literals, section)).strip()
    return text, "%" in rest, bool(re.search(r"[0#],+(?![0#,])", rest))


def as_shown(value: Any, number_format: str) -> Any:
    """The cell's value, with what its format adds to the meaning."""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if type(value) not in (int, float) or number_format == "General":
        return value
    if type(value) is int and re.fullmatch("00+", number_format):
        return str(value).zfill(len(number_format))  # a code such as 00123
    text, is_percent, is_scaled = _reading(number_format)
    if is_percent:
        return Shown(value, value, True, f"{100 * value:.12g}%")
    if "%" in text or "¢" in text or text.lower() in ("ct", "ct.", "cent", "cents", "p"):
        return Shown(value, value / 100, "%" in text, f"{value}{text}")
    if not is_scaled and re.search(r"‰|(?<![^\W\d])(?:[kK]|M|Mio|bn|Tsd|000)(?![^\W\d])", text):
        return Shown(value, math.nan, False, f"{value} {text}")
    return value
