import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.estimation.demand_fit import evidence_of
from greenlot.files.sales.lines import read_sales
from greenlot.files.sales.roles import Roles
from greenlot.models.closed_forms import demand_at
from greenlot.models.item import numbers_of
from tests.support.till import CURVES, till_lines

DAILY = {"quantity": "qty", "price": "price", "date": "date", "per": "day"}
FLAGS = [text for name, column in DAILY.items() for text in (f"--{name}", column)]
COSTS = {"order_cost": 8, "unit_cost": 2, "holding_cost": 0.02, "min_fill_rate": 1}
pytestmark = pytest.mark.filterwarnings("ignore::greenlot.errors.InputNote")


@pytest.fixture
def shop():
    return till_lines(np.random.default_rng(0), "exponential", days=140, products=3, size=0.15)


def history(lines, **settings):
    return evidence_of(gl.fit(lines, **DAILY | settings)).history


def test_days_are_summed_and_empty_ones_count_at_the_last_price(shop):
    own = shop[shop["sku"] == "0001"].groupby("date").agg({"qty": "sum", "price": "first"})
    open_days = sorted(set(shop["date"]))
    full = own.reindex(open_days).loc[own.index[0] : own.index[-1]]
    found = history(shop, where={"sku": "0001"})
    assert len(full) > len(own)
    np.testing.assert_array_equal(found.quantity, full["qty"].fillna(0))
    np.testing.assert_array_equal(found.price, full["price"].ffill())
    skipped = history(shop, where={"sku": "0001"}, skip_empty=True)
    np.testing.assert_array_equal(skipped.quantity, own["qty"])


def test_a_filter_on_whole_days_makes_no_days_of_no_sales(shop):
    shop["kind"] = np.where(pd.to_datetime(shop["date"]).dt.day_of_week < 5, "work", "rest")
    assert len(history(shop, where={"kind": "work"})) <= 100


def test_totals_returns_and_the_order_of_lines_change_nothing(shop):
    extra = shop.sample(60, random_state=0)
    lines = pd.concat([shop, extra, extra.assign(qty=-extra["qty"])]).sample(frac=1, random_state=1)
    lines["total"] = lines["qty"] * lines["price"]
    plain = history(shop, where={"sku": "0002"})
    for money in ({}, {"price": None, "revenue": "total"}):
        found = history(lines, where={"sku": "0002"}, **money)
        np.testing.assert_array_equal(found.quantity, plain.quantity)
        np.testing.assert_array_equal(found.price, plain.price)


def test_subtotals_are_left_out_and_lines_that_add_up_by_chance_are_not():
    roles = Roles(money="total", is_revenue=True, quantity="qty", date="date", is_summed=True)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        lines = till_lines(rng, "linear", days=6)
        lines["qty"], lines["card"] = (
            rng.integers(1, 5, len(lines)),
            rng.choice(["", "C1"], len(lines)),
        )
        lines["total"] = (lines["qty"] * lines["price"]).round(2)
        footer = lines[["qty", "total"]].sum().to_frame().T.assign(date="Total")
        for table in (lines, pd.concat([lines, footer])):
            assert len(read_sales(table, roles, gl.TableOptions()).quantity) == len(lines)
    lines = lines.drop(columns="card")
    daily = lines.groupby("date", as_index=False)[["qty", "total"]].sum()
    table = pd.concat([lines, daily]).sort_values("date", kind="stable")
    assert read_sales(table, roles, gl.TableOptions()).quantity.sum() == lines["qty"].sum()


def test_partial_weeks_are_dropped_but_a_closed_sunday_makes_none():
    lines = till_lines(np.random.default_rng(1), "linear", days=140)
    lines = lines[pd.to_datetime(lines["date"]).dt.day_of_week < 6]
    assert len(history(lines, per="week")) == 20
    cut = lines[(lines["date"] >= "2025-01-08") & (lines["date"] <= "2025-05-22")]
    np.testing.assert_array_equal(
        history(cut, per="week").quantity, history(lines, per="week").quantity[1:-1]
    )


def test_a_control_of_the_day_is_known_on_days_of_no_sales(shop):
    shop["weekday"] = pd.to_datetime(shop["date"]).dt.day_of_week
    found = history(shop, where={"sku": "0001"}, category=["weekday"])
    np.testing.assert_array_equal(
        found.controls["weekday=1"].sum(), ((found.dates + 3) % 7 == 1).sum()
    )
    assert "--category" in " ".join(gl.fit(shop, **DAILY, controls=["weekday"]).notes)


@pytest.mark.parametrize("dropped", [[], ["date"]])
def test_lines_taken_for_periods_are_pointed_out(shop, dropped):
    try:
        said = " ".join(gl.fit(shop.drop(columns=dropped), quantity="qty", price="price").notes)
    except gl.NoDemandCurveError as error:
        said = str(error)
    assert "transactions" in said and "--per" in said


@pytest.mark.slow
@pytest.mark.parametrize("form", CURVES)
def test_auto_forecasts_demand_at_the_advised_price(form):
    rng, misses = np.random.default_rng(2), []
    for _ in range(9):
        item = gl.fit(till_lines(rng, form), **DAILY, form="auto").apply(COSTS)
        plan = gl.solve(item, "exact").plan
        misses.append(
            abs(demand_at(numbers_of(item), plan.price, 0) / CURVES[form](plan.price) - 1)
        )
    assert np.median(misses) < 0.05


def test_the_default_form_warns_of_a_better_one_and_of_its_miss():
    lines = till_lines(np.random.default_rng(3), "constant_elasticity", size=5)
    notes = " ".join(gl.fit(lines, **DAILY, item=COSTS).notes)
    assert "constant_elasticity fits clearly better" in notes and "misses the data" in notes
    notes = " ".join(gl.fit(lines, **DAILY, item=COSTS, form="auto").notes)
    assert "clearly better" not in notes and "misses" not in notes and "outlying" not in notes
    lines.loc[lines["date"] == "2025-03-03", "price"] = 14.0
    assert "outlying price in 1 period" in " ".join(gl.fit(lines, **DAILY, form="auto").notes)


def test_a_catalogue_goes_from_the_till_through_batch(shop, cli, tmp_path):
    flat = shop[shop["sku"] == "0000"].assign(sku="=flat", price=3.0)
    pd.concat([shop, flat]).to_csv("till.csv", index=False)
    (tmp_path / "costs.csv").write_text(
        "SKU;A;c;h;s;price_endings;aisle;max_price\n0000;8;2,05;0,02;0,5;0,49 0,99;fruit;4,2\n"
        "1;8;1,9;0,02;0,5;;veg;\n=flat;8;2;0,02;0,5;;veg;\n0099;8;2;0,02;0,5;;veg;\n"
    )
    fitting = ["fit", "till.csv", *FLAGS, "--by", "sku", "--form", "exponential"]
    run = cli(*fitting, "--item", "costs.csv", "--out", "products.csv")
    assert run.code == 0 and "leading zeros" in run.err and "no sales were left out" in run.err
    table = pd.read_csv("products.csv", dtype={"sku": str}).set_index("sku")
    statuses = {"0000": "fitted", "0001": "fitted", "0002": "no_costs", "'=flat": "no_curve"}
    assert table["fit_status"].to_dict() == statuses
    assert (table["unit_cost"]["0000"], table["max_price"]["0000"]) == (2.05, 4.2)
    run = cli("batch", "products.csv", "--out", "plans.csv")
    plans = pd.read_csv("plans.csv", dtype={"sku": str}).set_index("sku")
    assert "Note" not in run.err and plans["aisle"]["0001"] == "veg"
    assert plans["price"]["0000"] == 3.99 and plans["status"]["0002"] == "invalid"
    single = gl.fit(shop, **DAILY, where={"sku": "0001"}, form="exponential")
    item = single.apply({"A": 8, "c": 1.9, "h": 0.02, "s": 0.5})
    assert plans["profit_rate"]["0001"] == pytest.approx(gl.solve(item, "exact").objective)


def test_fitting_again_keeps_the_costs_that_were_typed_in(shop, cli):
    shop.to_csv("till.csv", index=False)
    fitting = ["fit", "till.csv", *FLAGS, "--by", "sku", "--out", "products.xlsx"]
    assert "no costs yet" in cli(*fitting).err
    first = pd.read_excel("products.xlsx", dtype={"sku": str}).set_index("sku").assign(**COSTS)
    first.loc["0001", "max_price"] = 4.0
    first.to_excel("products.xlsx")
    shop[shop["sku"] != "0002"].assign(price=shop["price"] * 1.1).to_csv("till.csv", index=False)
    assert cli(*fitting).code == 0
    second = pd.read_excel("products.xlsx", dtype={"sku": str}).set_index("sku")
    assert list(second["unit_cost"]) == [2, 2, 2] and second["fit_status"]["0002"] == "no_curve"
    assert second["max_price"]["0001"] == 4
    assert second["max_price"]["0000"] == pytest.approx(1.1 * first["max_price"]["0000"])


def test_an_item_file_follows_the_form_and_the_time_unit(shop, cli):
    shop.to_csv("till.csv", index=False)
    fitting = ["fit", "till.csv", *FLAGS, "--where", "sku=0001", "--out", "item.toml"]
    cli(*fitting, "--form", "exponential", "--item", "berries", "--draws", 20, "--plot", "f.png")
    assert gl.load("item.toml").demand_curve == "exponential"
    cli(*fitting)
    assert gl.load("item.toml").demand_curve == "quadratic"
    assert "time_unit is day" in cli(*fitting, "--per", "week").err


@pytest.mark.slow
def test_every_avocado_series_equals_its_single_fit(data_dir):
    sales = pd.read_csv(data_dir / "avocado.csv")
    columns = {"quantity": "totalvolume", "price": "avgprice", "date": "date", "form": "auto"}
    table = gl.fit(sales, **columns, by=["region", "type"]).set_index(["region", "type"])
    assert len(table) == 108 and table["fit_status"]["TotalUS", "organic"] == "no_curve"
    for (region, kind), own in sales.groupby(["region", "type"]):
        row = table.loc[region, kind]
        if row["fit_status"] == "no_curve":
            with pytest.raises(gl.NoDemandCurveError):
                gl.fit(own, **columns)
        else:
            fit = gl.fit(own, **columns)
            assert (fit.form, fit.price_slope) == (row["form"], row["price_slope"])
