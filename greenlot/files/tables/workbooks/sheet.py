"""A sheet of any format as it is shown, and what a number format makes of a number."""

import datetime
import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from greenlot.errors import InputError
from greenlot.files.tables.table import Displayed, Shown

MAX_UNPACKED_MEGABYTES = 500
_HUNDREDTHS = ("¢", "ct", "ct.", "Ct", "cent", "cents", "Cent", "p")  # after the digits
_MULTIPLES = r"‰|(?<![^\W\d])(?:[kK]|M|Mio|bn|Tsd|000)(?![^\W\d])"
Show = Callable[[Any, str], Any]  # from a stored value and its number format to a cell


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass
class SheetCells:
    """Rows and columns count from 0. A row ends at its last filled cell."""

    rows: list[list[Any]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


class Sheet(NamedTuple):
    """`read` takes how many rows are wanted, or None for all."""

    name: str
    read: Callable[[int | None], SheetCells]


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


class _Format(NamedTuple):
    """The literal text on each side of the digits, and the true scalings: by 100, and by 1,000."""

    before: str
    after: str
    is_percent: bool
    is_in_thousands: bool
    digits: str  # the codes, without the literal text


@functools.lru_cache(maxsize=1000)
def _reading(number_format: str) -> _Format:
    first = re.match(r'(?:"[^"]*"|\\.|[^;])*', number_format)
    section = re.sub(r"[_*].|\[(?!\$)[^\]]*\]", "", first[0] if first else "")
    sides, rest = ["", ""], ""
    for *literal, code in re.findall(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|(¢)|(.)', section):
        sides[bool(re.search("[0#?]", rest))] += "".join(literal)
        rest += code
    if re.search(r"\[[<>=]", number_format):  # which text shows depends on the value
        sides = ["", ""]
    before, after = (side.strip() for side in sides)
    return _Format(before, after, "%" in rest, bool(re.search(r"[0#],+(?![0#,])", rest)), rest)


def as_shown(value: Any, number_format: str) -> Any:
    """The cell's value, with what its format adds to the meaning."""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if type(value) not in (int, float) or number_format == "General":
        return value
    if type(value) is int and re.fullmatch("00+", number_format):
        return str(value).zfill(len(number_format))  # a code such as 00123
    shown = _reading(number_format)
    if shown.is_percent:
        return Shown(value, value, True, f"{100 * value:.12g}%")
    text = shown.before + shown.after
    if text == "%" or (not shown.before and shown.after in _HUNDREDTHS):
        return Shown(value, value / 100, text == "%", f"{value}{text}")
    if not shown.is_in_thousands and re.search(_MULTIPLES, shown.after):
        return Shown(value, math.nan, False, f"{value} {text}")
    return value


def with_digits(value: Any, number_format: str) -> Any:
    """As `as_shown`, with the worth of the last digit if the format fixes it."""
    cell = as_shown(value, number_format)
    if type(cell) not in (int, float, Shown):
        return cell
    shown = _reading(number_format)
    codes = re.search(r"(?:[0#?][0#?,]*(?<!,)|(?=\.[0#?]))(?:\.([0#?]*))?(,*)([eE])?", shown.digits)
    if codes is None or "/" in shown.digits:
        return cell
    decimals, thousands, exponent = codes.groups("")
    power = 3 * len(thousands) - len(decimals)
    if exponent and value:
        power += math.floor(math.log10(abs(value)))
    if isinstance(cell, Shown):  # in percent or in cents
        power -= 2
    return Displayed(cell, 10.0**power)
