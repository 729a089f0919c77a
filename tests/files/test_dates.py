import datetime

import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.files.cells.dates import read_dates
from greenlot.files.tables.table import Table

DAYS = pd.date_range("2025-12-20 14:05:09", periods=150)
RIGHT = DAYS.to_numpy().astype("datetime64[D]").astype(float)


def read(cells, order=None):
    cells = pd.Series(cells)
    return read_dates(Table("t.csv", ["day"], [cells], np.arange(len(cells))), 0, order)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d", "%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S+11:00", "%Y%m%d", "%d/%m/%Y", "%d.%m.%y",
        "%m/%d/%Y %I:%M %p", "%m/%d/%y", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%Y年%m月%d日",
        "%a %d/%m/%Y", " %d.%m.%Y, %H:%M ", "%y-%m-%d",
    ],
)  # fmt: skip
def test_spellings(pattern):
    order = "ymd" if pattern.startswith("%y") else None
    np.testing.assert_array_equal(read(DAYS.strftime(pattern), order).days, RIGHT)


def test_typed_dates_and_serial_numbers():
    mixed = [day.date() if day.day % 2 else day.to_pydatetime() for day in DAYS]
    for cells in (DAYS, DAYS.tz_localize("Asia/Tokyo"), mixed, RIGHT + 25569.6):
        np.testing.assert_array_equal(read(cells).days, RIGHT)


def test_other_languages_and_weeks():
    cells = ["3. März 2025", "mar. 3 mars 2025", "3 de marzo de 2025", "2025-W10", "3rd Mar 2025"]
    assert set(read(cells).days) == set(read(["2025-03-03"]).days)


def test_an_ambiguous_order_is_refused_until_it_is_given():
    cells = ["03/04/2026", "04/04/2026", "05/04/2026"]
    with pytest.raises(gl.InputError, match="--date-order dmy or mdy"):
        read(cells)
    assert list(np.diff(read(cells, "dmy").days)) == [1, 1]
    assert list(np.diff(read(cells, "mdy").days)) == [31, 30]
    with pytest.raises(gl.InputError, match="ambiguous"):
        read(["26-03-01", "26-03-13", "26-03-14"])


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    cells = [
        datetime.date(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"
        for day in DAYS
    ]
    with pytest.raises(gl.InputError, match="swapped"):
        read(cells)


def test_what_is_no_date_is_marked():
    assert list(read(["2026-02-28", "2026-02-30", "soon", ""]).unreadable) == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("text", "order", "day"),
    [
        ("3 febrero 2026, martes", None, "2026-02-03"),
        ("1-7 March 2026", None, "2026-03-01"),
        ("Settimana 5 2026", None, "2026-01-26"),
        ("26-Mar-05", "ymd", "2026-03-05"),
        ("Mar-26", None, "2026-03-01"),
        ("03/2026", None, "2026-03-01"),
        ("202601", None, "2026-01-01"),
        ("2026-W05-3", None, "2026-01-28"),
        ("1772323200", None, "2026-03-01"),
        ("1772323200000", None, "2026-03-01"),
    ],
)
def test_months_weeks_and_unix_times(text, order, day):
    assert read([text], order).days == read([day]).days


def test_a_week_that_no_year_has_is_no_date():
    assert read(["2026-W99"]).unreadable.all()
