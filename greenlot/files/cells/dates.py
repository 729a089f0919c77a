"""Dates as people and tills write them. The time of day is for `clock`."""

import datetime
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Mask
from greenlot.errors import InputError
from greenlot.files.tables.table import Table, as_text
from greenlot.text import quoted

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH, _SERIALS = 25_569, range(20_000, 80_000)
_TIME = r"(?i)(?:T|[\s,_]+(?:at\s+)?)\d{1,2}[:h]\d\d.*$|\s+\d{1,2}\s*[ap]m$|\.0+$"
# English, German, French, Spanish, Italian, Portuguese and Dutch. Three first letters will do.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre setiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEK = r"(?:week|wk|k?w|woche|semaine|semana|settimana)\.? ?"
UNIX_TIME = r"^(1\d{9})(?:\d{3})?(?:\.\d+)?$"


class Dates(NamedTuple):
    """Days since 1970, or the file's own period numbers. NaN where a cell holds no date."""

    days: Array
    unreadable: Mask
    are_numbers: bool
    notes: list[str]


def read_dates(table: Table, index: int, order: str | None) -> Dates:
    cells = table.columns[index]
    if pd.api.types.is_datetime64_any_dtype(cells):
        stamps = pd.DatetimeIndex(cells).tz_localize(None).to_numpy().astype("datetime64[D]")
        days = np.where(np.isnat(stamps), np.nan, stamps.astype(float))
        return Dates(days, np.zeros(len(days), dtype=bool), False, [])
    codes, spellings = pd.factorize(as_text(cells))
    merged, distinct = pd.factorize(spellings.str.strip().str.replace(_TIME, "", regex=True))
    texts, codes = distinct.tolist(), merged[codes]
    place = f"{table.source}, column {quoted(table.headers[index].strip())}"
    numbers = [float(text) if re.fullmatch(r"\d{1,4}", text) else np.nan for text in texts]
    if are_numbers := bool(np.isfinite(numbers).sum() > len(texts) / 2):
        found, notes = np.array(numbers), list[str]()
    else:
        found, notes = _days_of(texts, order, place)
    unreadable = np.isnan(found) & np.array([bool(text) for text in texts])
    return Dates(found[codes], unreadable[codes], are_numbers, notes)


def _days_of(texts: list[str], order: str | None, place: str) -> tuple[Array, list[str]]:
    found, open_ones = np.full(len(texts), np.nan), {}
    for code, text in enumerate(texts):
        if parts := re.fullmatch(r"(?:\D+ )?(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d\d(?:\d\d)?)\.?", text):
            open_ones[code] = [int(part) for part in parts.groups()]
        else:
            found[code] = _plain_day(text, order)
    if not open_ones:
        return found, []
    readings = {
        name: np.array([_day(*(n[name.index(part)] for part in "ymd")) for n in open_ones.values()])
        for name in ([order] if order else ORDERS)
    }
    example, notes = quoted(texts[next(iter(open_ones))]), []
    if len(fitting := _fitting_orders(readings)) > 1:
        if "dmy" not in fitting or not all("." in texts[code] for code in open_ones):
            raise InputError(
                f"{place}: dates such as {example} are ambiguous, as the day and the month could "
                f"be swapped. Say which comes first with --date-order {' or '.join(fitting)}."
            )
        notes.append(
            f"Dates such as {example} were read with the day first. If not, give --date-order."
        )
    sure = found[np.isfinite(found)]
    if len(sure) >= 5 and all(max(n[:2]) > 12 for n in open_ones.values()) and _swappable(sure):
        raise InputError(
            f"{place}: only days up to the 12th were made into dates, and the rest are text such "
            f"as {example}. A spreadsheet has probably swapped days and months. Use the "
            "original export."
        )
    found[list(open_ones)] = readings[fitting[0]]
    return found, notes


def _swappable(days: Array) -> bool:
    return all(datetime.date.fromordinal(int(day) + _EPOCH).day <= 12 for day in days)


def _fitting_orders(readings: dict[str, Array]) -> list[str]:
    """Those that read the most cells, and differ in what they make of them."""
    most = max(np.isfinite(days).sum() for days in readings.values())
    fitting: dict[str, Array] = {}
    for name, days in readings.items():
        # A two-digit year could be a day, but a history is not spread thinly over decades.
        if most and name == "ymd" and fitting and np.isfinite(days).sum() == most:
            spans = [np.nanmax(d) - np.nanmin(d) for d in (days, *fitting.values())]
            if spans[0] > min(spans[1:]):
                continue
        is_new = not any(np.array_equal(days, seen, equal_nan=True) for seen in fitting.values())
        if np.isfinite(days).sum() == most and is_new:
            fitting[name] = days
    return list(fitting)


def _day(year: int, month: int, day: int) -> float:
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return (
            datetime.date(year, month, day).toordinal() - _EPOCH if 1800 < year < 2200 else np.nan
        )
    except ValueError:
        return np.nan


def _week_day(year: str, week: str, weekday: str | None) -> float:
    try:
        day = datetime.date.fromisocalendar(int(year), int(week), int(weekday or 1))
    except ValueError:
        return np.nan
    return _day(day.year, day.month, day.day)


def _plain_day(text: str, order: str | None) -> float:
    """A date whose month cannot be taken for its day."""
    text = unicodedata.normalize("NFKD", text).encode("ascii", "replace").decode().lower()
    if parts := re.fullmatch(UNIX_TIME, text):
        return int(parts[1]) // 86_400
    if parts := re.fullmatch(r"(\d{4})(\d\d)(?:(\d\d)(?:t?\d{4,6}z?)?)?", text) or re.fullmatch(
        r"(?:\D+ )?(\d{4})[-/. ?]+(\d\d?)(?:[-/. ?]+(\d\d?))?[.?]*", text
    ):
        return _day(int(parts[1]), int(parts[2]), int(parts[3] or 1))
    if parts := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return _day(int(parts[2]), int(parts[1]), 1)
    if parts := re.fullmatch(rf"(\d{{4}})[- ]?{_WEEK}(\d\d?)(?:-?(\d))?", text):
        return _week_day(*parts.groups())
    if parts := re.fullmatch(rf"{_WEEK}(\d\d?)[-/., ]+(\d{{4}})", text):
        return _week_day(parts[2], parts[1], None)
    if parts := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text):
        return int(parts[1]) - _SPREADSHEET_EPOCH if int(parts[1]) in _SERIALS else np.nan
    return _named_day(text.replace("?", ""), order)


def _named_day(text: str, order: str | None) -> float:
    months = [
        (len(word), place, month)
        for place, word in enumerate(re.findall("[a-z]{3,}", text))
        for month, names in enumerate(_MONTHS, 1)
        if f" {word}" in f" {names}"
    ]
    numbers = [int(digits) for digits in re.findall(r"\d{1,4}", text)]
    if not months or not numbers:
        return np.nan
    if len(numbers) == 3 and numbers[2] > 1800 and re.search(r"\d ?- ?\d\d?\b", text):
        numbers = numbers[::2] if numbers[0] < numbers[1] else []  # a range counts from its start
    month = max(months)[2]  # the fullest and last, since a weekday may look like a month
    if len(numbers) == 1 and (numbers[0] > 1800 or re.fullmatch(r"[a-z]+[-' ]+\d\d", text)):
        return _day(numbers[0], month, 1)
    if len(numbers) != 2:
        return np.nan
    year_leads = numbers[0] > 31 or (order == "ymd" and numbers[1] <= 31)
    year, day = numbers if year_leads else numbers[::-1]
    return _day(year, month, day)


def spelled_day(day: float) -> str:
    return str(np.datetime64(int(day), "D"))
