"""The time of day in a till's stamps, and the trading day that it puts a line on."""

import re
import zoneinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.files.cells.dates import UNIX_TIME
from greenlot.files.tables.table import as_text
from greenlot.text import quoted, suggestion

_DAY = 24 * 60
_STAMP = (
    r"(?i)(?:T|[\s,_])(?P<hour>\d{1,2})[:h](?P<minute>\d\d)[:.\d]*\s*(?P<half>[ap]?)\.?m?\.?\s*"
    r"(?P<utc>(?:Z|UTC|GMT)?)(?P<hours>(?:[+-]\d\d)?):?(?P<minutes>(?:\d\d)?)$"
)
_SAMPLE = 5000


class Times(NamedTuple):
    """Minutes after midnight, and the minutes that the stamp is ahead of UTC. NaN if not stated."""

    minutes: Array
    offsets: Array


class ShopClock(NamedTuple):
    """The shop's time zone, and the minute at which its day starts."""

    zone: str | None = None
    day_starts: int = 0

    @classmethod
    def of(cls, zone: str | None, day_starts: str | None) -> "ShopClock":
        if zone is not None and zone not in (known := zoneinfo.available_timezones()):
            hint = suggestion(zone, known) or " Write it as Europe/Paris."
            raise InputError(f"the time zone {quoted(zone)} is not known.{hint}")
        if not (parts := re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d))?", str(day_starts or 0))):
            raise InputError(f"day_starts is {quoted(day_starts)}. Write it as 04:00.")
        return cls(zone, 60 * int(parts[1]) + int(parts[2] or 0))

    def trading_days(self, days: Array, cells: "pd.Series[Any]") -> tuple[Array, list[str]]:
        """With notes. A line with no time stays on its date."""
        if self == ShopClock():
            return days, _midnight_notes(_times(cells.iloc[:: len(cells) // _SAMPLE + 1]))
        times, notes = _times(cells), []
        if not (timed := np.isfinite(times.minutes + days)).any():
            raise InputError("the dates have no times. Leave out --time-zone and --day-starts.")
        minutes = (days * _DAY + times.minutes)[timed]
        if self.zone:
            if np.isnan(offsets := times.offsets[timed]).any():
                notes.append(f"Times with no zone were taken as UTC, and moved to {self.zone}.")
            utc = pd.DatetimeIndex(
                (minutes - np.nan_to_num(offsets)).astype("datetime64[m]"), tz="UTC"
            )
            local = utc.tz_convert(self.zone).tz_localize(None)
            minutes = local.to_numpy().astype("datetime64[m]").astype(float)
        days = days.copy()
        days[timed] = (minutes - self.day_starts) // _DAY
        return days, notes


def _times(cells: "pd.Series[Any]") -> Times:
    text = pc.utf8_trim_whitespace(pa.array(as_text(cells), pa.large_string()))

    def number(found: Any, name: str | int) -> Array:
        digits = pc.utf8_ltrim(pc.struct_field(found, name), "+")
        values = pc.cast(pc.if_else(pc.equal(digits, ""), None, digits), pa.float64())
        return np.asarray(values.to_numpy(zero_copy_only=False), dtype=float)

    stamp = pc.extract_regex(text, _STAMP)
    half, utc = (
        pc.fill_null(pc.utf8_lower(pc.struct_field(stamp, name)), "").to_numpy(False)
        for name in ("half", "utc")
    )
    hour, ahead = number(stamp, "hour"), number(stamp, "hours")
    minutes = 60 * np.where(half == "", hour, hour % 12 + 12 * (half == "p")) + number(
        stamp, "minute"
    )
    offsets = 60 * ahead + np.copysign(np.nan_to_num(number(stamp, "minutes")), ahead)
    offsets[np.isnan(offsets) & (utc != "")] = 0
    seconds = number(pc.extract_regex(text, UNIX_TIME.replace("(", "(?P<seconds>", 1)), 0)
    share = number(pc.extract_regex(text, r"^\d{5}(?P<share>\.\d+)$"), 0)
    minutes = np.fmax(minutes, np.fmax(seconds // 60 % _DAY, share * _DAY))
    return Times(minutes, np.where(np.isnan(seconds), offsets, 0.0))


def _midnight_notes(times: Times) -> list[str]:
    """Trade that runs through midnight, and rests at another time, is cut in two."""
    timed = times.minutes > 0
    hours = np.bincount((times.minutes[timed] // 60 % 24).astype(np.intp), minlength=24)
    rests = hours + np.roll(hours, 1) + np.roll(hours, -1)
    if timed.sum() < 50 or min(hours[0], hours[-1]) < 0.01 * timed.sum() or rests.min() > hours[0]:
        return []
    fix = (
        "The stamps are in UTC: give the shop's own zone with --time-zone."
        if (times.offsets[timed] == 0).all()
        else f"Try --day-starts {rests.argmin():02}:00, or --time-zone if the stamps are in UTC."
    )
    return [f"Sales run through midnight, so each trading day is cut in two. {fix}"]
