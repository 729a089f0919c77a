"""Sets of greenness levels, from numbers or from their spellings in a cell."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice
from numbers import Real

from greenlot.errors import InputError
from greenlot.text import quoted

MAX_LEVELS = 10_000
LARGEST_LEVEL = 1e9
_FORMS = "Write levels as 0 1 2, as 0,1,2 or as 1..10."


def parse_levels(given: object) -> tuple[float, ...]:
    """Sorted, distinct levels from a number, a sequence or text such as ``1..10``."""
    if isinstance(given, str):
        values: list[object] = list(_spelled_levels(given))
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | bytes):
        try:
            values = list(islice(given, MAX_LEVELS + 1))
        except TypeError:  # a NumPy array of no dimensions
            values = [given.item()]  # type: ignore[attr-defined]
    else:
        values = [given]
    _check_count(len(values))
    if not values:
        raise InputError("green_levels is empty. Give at least one level, such as [0].")
    levels = set()
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise InputError(f"green_levels holds {quoted(value)}, which is not a number. {_FORMS}")
        if value != value or not 0 <= value <= LARGEST_LEVEL:  # type: ignore[operator]
            raise InputError(
                f"green_levels holds {quoted(value)}. Each level must be a finite number "
                f"from 0 to {LARGEST_LEVEL:g}."
            )
        levels.add(float(value) + 0.0)
    return tuple(sorted(levels))


def _check_count(count: int) -> None:
    if count > MAX_LEVELS:
        raise InputError(f"green_levels has more than {MAX_LEVELS:,} levels. Offer fewer.")


def _spelled_levels(text: str) -> list[float]:
    body = re.sub(r"\s*(\.\.+|…)\s*", "..", text.strip().strip("[]()").strip())
    # In "0,5 1,5" and "0,5;1,5" the other mark separates, so the comma is a decimal one.
    if re.search(r"\d,\d", body) and re.search(r";|\d\s+\d", body):
        body = re.sub(r"(?<!\S)(\d+),(\d+)(?!\S)", r"\1.\2", body.replace(";", " "))
    levels: list[float] = []
    for part in re.findall(r"[^\s,;]+", body):
        if span := re.fullmatch(r"(\d{1,30})\.\.(\d{1,30})", part):
            first, last = int(span[1]), int(span[2])
            if first > last:
                raise InputError(f"green_levels runs backwards in {part!r}. {_FORMS}")
            _check_count(len(levels) + last - first + 1)
            levels.extend(range(first, last + 1))
            continue
        try:
            levels.append(float(part))
        except ValueError:
            raise InputError(f"green_levels cannot be read: {quoted(text)}. {_FORMS}") from None
    return levels
