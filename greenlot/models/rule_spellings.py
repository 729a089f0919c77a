"""Price points, endings and discounts, from numbers or as people type them."""

import json
import re
from collections.abc import Iterable, Mapping
from itertools import islice, pairwise
from typing import Any

from greenlot.errors import InputError
from greenlot.models.buying_rules import Discounts, tidy
from greenlot.models.fields import LARGEST_VALUE, finite_number
from greenlot.text import plain, quoted

LIST_SIZES = {"allowed_prices": 1000, "price_endings": 100, "quantity_discounts": 100}
_FORMS = {
    "allowed_prices": "Write prices as [4.49, 4.99], or in a cell as 4.49 4.99.",
    "price_endings": "Write endings as [0.49, 0.99], or in a cell as 0.49 0.99.",
    "quantity_discounts": "Write pairs of least order and unit cost as [[500, 1.95], [1000, 1.8]], "
    "or in a cell as 500:1.95 1000:1.8 or 500:5%.",
}
DEPENDS_ON_UNIT_COST = r"%|^\W*[01]\s*\+?\s*:"  # a percentage off, or a list from the base price


def parse_list(name: str, given: Any, unit_cost: float = 0.0) -> tuple[Any, ...]:
    """Sorted and distinct, from numbers or from text."""
    try:
        entries = _entries(name, given, unit_cost)
        if name == "quantity_discounts":
            return _discounts(entries)
        values = sorted({finite_number("an entry", entry) for entry in entries})
    except (TypeError, ValueError) as error:
        if str(error).startswith(name):
            raise
        raise InputError(f"{name} cannot be read: {quoted(given)}. {_FORMS[name]}") from None
    if not values:
        raise InputError(f"{name} is empty. Give at least one, or leave it out.")
    if name == "price_endings" and not 0 <= values[0] <= values[-1] < 1:
        raise InputError(f"{name} must be at least 0 and below 1. {_FORMS[name]}")
    if name == "allowed_prices" and not 0 < values[0] <= values[-1] <= LARGEST_VALUE:
        raise InputError(f"{name} must be above 0, and at most {LARGEST_VALUE:g}.")
    return tuple(values)


def _entries(name: str, given: Any, unit_cost: float) -> list[Any]:
    if isinstance(given, str):
        given = _spelled(name, given, unit_cost)
    elif isinstance(given, Mapping):
        given = [(float(key), value) for key, value in given.items()]
    elif not isinstance(given, Iterable):
        given = [given]
    entries = list(islice(given, LIST_SIZES[name] + 1))
    if len(entries) > LIST_SIZES[name]:
        raise InputError(f"{name} has more than {LIST_SIZES[name]:,} entries. Give fewer.")
    return entries


def _spelled(name: str, text: str, unit_cost: float) -> list[Any]:
    if re.match(r"\s*\[\s*\[", text):
        return list(json.loads(text))
    body = re.sub(r"\+?\s*:\s*", ":", re.sub("[$€£]", "", text).strip().strip("[]()"))
    body = re.sub(r"\s+%", "%", body)
    if name == "price_endings":
        body = re.sub(r"(?i)(?:^|(?<=[\s;/]))(?:[x*]+[.,]|,)(?=\d)", "0.", body)
        body = re.sub(r"(?<![\d.,])([1-9]\d)(?!\d|[.,]\d)", r"0.\1", body)
    parts = [part.strip(",") for part in re.findall(r"[^\s;/]+", body) if part.strip(",")]
    if name == "quantity_discounts":
        pairs = [p.split(":") for t in parts for p in (t.split(",") if t.count(":") > 1 else [t])]
        found = [_discount(*pair, text=text, unit_cost=unit_cost) for pair in pairs]
        return [(least, cost) for least, cost in found if least > 1 or cost != unit_cost]
    if len(parts) == 1 and re.fullmatch(r"[1-9]\d*,\d\d(,\d+,\d\d)*", body):
        raise InputError(f"{name} is ambiguous: {quoted(text)}. {_FORMS[name]}")
    decimal_commas = [
        part.replace(",", ".")
        if re.fullmatch(r"\d+,\d+", part) and (len(parts) > 1 or ";" in body or part[0] == "0")
        else part
        for part in parts
    ]
    return [float(number) for part in decimal_commas for number in part.split(",")]


def _discount(least: str, cost: str, *, text: str, unit_cost: float) -> tuple[float, float]:
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", least):
        if ",."[grouped[1] == ","] not in cost and "%" not in cost:
            raise InputError(
                f"quantity_discounts is ambiguous: {quoted(text)}. Drop the thousands separator."
            )
        least = least.replace(grouped[1], "")
    amount = float(cost.removesuffix("%").replace(",", "."))
    amount = tidy(unit_cost * (1 - abs(amount) / 100)) if cost.endswith("%") else amount
    return float(least.replace(",", ".")), amount


def _discounts(entries: list[Any]) -> Discounts:
    pairs = sorted((finite_number("a", least), finite_number("a", cost)) for least, cost in entries)
    for least, cost in pairs:
        if not (0 < least <= LARGEST_VALUE and 0 <= cost <= LARGEST_VALUE):
            raise InputError(
                f"quantity_discounts holds {plain(least)}:{plain(cost)}. The least order must be "
                "above 0, and the cost cannot be negative."
            )
    for (small, dear), (large, cheap) in pairwise(pairs):
        if small == large or cheap >= dear:
            raise InputError(
                f"quantity_discounts must fall as the order grows, but has {plain(small)}:"
                f"{plain(dear)} and {plain(large)}:{plain(cheap)}. Mend or drop one."
            )
    return tuple(pairs)
