"""Which lines and periods a fit rests on: files, dates, single periods and the latest ones."""

import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.errors import InputNote
from tests.support import FAULTS

pytestmark = pytest.mark.filterwarnings("ignore::greenlot.errors.InputNote")
DAILY = {"quantity": "units", "price": "price", "date": "date", "per": "day"}
CURVE = ["market_potential", "price_slope", "recent_demand"]


def sales(days=84, sku="a", rate=30.0, seed=0):
    price = np.resize(np.repeat([3.0, 4.0, 5.0], 3), days)
    units = np.random.default_rng(seed).poisson(rate * (price / 4) ** -2)
    dates = pd.date_range("2026-01-05", periods=days).strftime("%Y-%m-%d")
    return pd.DataFrame({"date": dates, "sku": sku, "units": units, "price": price})


def table_of(lines, **settings):
    return gl.fit(lines, **DAILY | {"by": "sku", "form": "constant_elasticity"} | settings)


def test_several_files_give_what_one_would(tmp_path, cli):
    lines = sales()
    lines[:50].to_csv("a.csv", index=False)
    lines[40:].iloc[:, ::-1].rename(columns=str.upper).to_csv("b.csv", index=False, sep=";")
    lines[70:].to_excel("c.xlsx", index=False)
    both = table_of(["a.csv", "b.csv"])
    assert both[CURVE].equals(table_of(lines)[CURVE])
    assert both.attrs["lines"] == {"used": 84, "days that an earlier file has too": 10}
    lines[:70].to_csv("d.csv", index=False)
    assert table_of(["d.csv", "c.xlsx"])[CURVE].equals(both[CURVE])
    lines[50:].replace({"price": {5.0: "five"}}).to_csv("e.csv", index=False)
    flags = [word for name, value in DAILY.items() for word in (f"--{name}", value)]
    assert "row 3 of e.csv" in cli("fit", "a.csv", "e.csv", *flags).err
    lines.drop(columns="price").to_csv("f.csv", index=False)
    assert "f.csv: there is no column 'price'" in cli("fit", "a.csv", "f.csv", *flags).err


def test_a_till_may_have_a_line_for_each_unit():
    days = sales(rate=9)
    lines = days.loc[days.index.repeat(days["units"])].drop(columns="units")
    footer = pd.DataFrame({"date": ["Total"], "price": [lines["price"].sum()]})
    counted = table_of(pd.concat([lines, footer]), quantity=None, count_lines=True)
    assert np.allclose(counted[CURVE], table_of(days)[CURVE])
    with pytest.raises(gl.InputError, match="--count-lines"):
        table_of(lines, quantity=None)


@pytest.mark.parametrize("column", ["date", "sku", "units", "price"])
@pytest.mark.parametrize("error", ["#DIV/0!", "#NAME?", "#WERT!", "Err:502"])
def test_an_error_cell_costs_its_line(column, error):
    lines = sales(30).astype(str)
    lines.loc[4, column] = error
    with pytest.warns(InputNote, match="error value.*row 5"):
        table = table_of(lines)
    assert table.attrs["lines"]["used"] == 29 and list(table["fit_status"]) == ["fitted"]


def test_the_sample_with_an_error_cell_is_fitted():
    assert table_of(FAULTS / "shop/error_cell.csv").attrs["lines"]["used"] == 29


@pytest.mark.parametrize("per", ["day", "week", None])
def test_since_and_until_are_as_if_the_file_had_no_other_dates(per):
    lines = pd.concat([sales(140), sales(100, "b")])
    part = lines[lines["date"].between("2026-01-14", "2026-04-10")]
    found = table_of(lines, per=per, since="2026-01-14", until=pd.Timestamp("2026-04-10"))
    assert found.equals(table_of(part, per=per)) and "stopped" not in set(found["fit_status"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"since": "spring"}, "not a date"),
        ({"since": "2027-01-01"}, "run from 2026-01-05 to 2026-03-29"),
        ({"since": "2026-03-01", "until": "2026-02-01"}, "Swap"),
        ({"recent": 0}, "whole number"),
        ({"recent": 7, "date": None, "per": None}, "need --date"),
    ],
)
def test_bad_dates_are_named(settings, words):
    with pytest.raises(gl.InputError, match=words):
        table_of(sales(), **settings)


@pytest.mark.parametrize("form", ["quadratic", "exponential", "constant_elasticity"])
@pytest.mark.parametrize("lift", [3, 300])
def test_one_period_never_makes_a_curve(form, lift):
    rng = np.random.default_rng(1)
    lines = sales(60).assign(price=rng.choice([3.99, 4.0], 60), units=rng.poisson(900, 60))
    lines.loc[20, ["price", "units"]] = 3.0, 900 * lift
    assert table_of(lines, form=form)["fit_status"][0] == "no_curve"


def test_a_promotion_that_comes_again_is_no_bulk_sale():
    lines = sales(200).assign(price=4.0, units=[9, 11] * 100)
    lines.loc[[20, 70, 120, 170], ["price", "units"]] = [[2.0, units] for units in (80, 85, 75, 80)]
    table = table_of(lines)
    usual = lines["units"][lines["price"] == 4].mean()
    assert table["price_slope"][0] == pytest.approx(np.log2(80 / usual))
    assert table["fit_warnings"][0] == ""


@pytest.mark.parametrize("per", ["day", "week", None])
@pytest.mark.parametrize("has_zero_rows", [False, True])
def test_a_long_silence_is_a_stop(per, has_zero_rows):
    gone = sales(140, "gone")
    gone.loc[112:, "units"] = 0
    lines = pd.concat([sales(140), gone if has_zero_rows else gone[:112]])
    table = table_of(lines, per=per)
    assert table["fit_status"][0] != "stopped" == table["fit_status"][1]
    assert list(table["last_sold"]) == ["2026-05-24", "2026-04-26"]


def test_a_short_silence_is_a_warning_and_a_slow_seller_has_neither():
    slow = sales(84, "slow").iloc[[0, 9, 25, 30, 48, 64]].assign(units=1)
    table = table_of(pd.concat([sales(), sales(79, "out"), slow]), keep_price=True)
    assert list(table["fit_status"]) == ["fitted", "fitted", "price_kept"]
    assert ["not_selling" in kinds for kinds in table["fit_warnings"]] == [False, True, False]
    assert table["recent_demand"][2] == pytest.approx(1 / 28)


def test_a_busy_last_day_of_the_week_is_no_change_of_level():
    lines = sales(83)
    lines["units"] *= np.resize([1, 1, 1, 1, 1, 3, 1], 83)
    assert table_of(lines)["fit_warnings"][0] == ""


@pytest.mark.parametrize("form", ["linear", "constant_elasticity"])
def test_recent_moves_the_level_and_keeps_the_elasticity(form, berries):
    lines = sales(180, rate=200)
    lines.loc[135:, "units"] *= 2
    whole, lately = (gl.fit(lines, **DAILY, form=form, recent=count) for count in (None, 45))
    assert "level_rose" in whole.warnings and "level_rose" not in lately.warnings
    before, after = (
        [
            gl.evaluate(
                fit.apply(berries), price=price, stockout_time=1, cycle_time=1, green_level=0
            ).demand_rate
            for price in (3, 4, 5)
        ]
        for fit in (whole, lately)
    )
    assert np.mean(after) == pytest.approx(lines["units"][135:].mean())
    assert np.ptp(np.divide(after, before)) < 1e-9
    profit = gl.bootstrap(lately, lately.apply(berries), draws=30).iloc[2]
    assert profit["low"] < profit["recommended"] < profit["high"]
