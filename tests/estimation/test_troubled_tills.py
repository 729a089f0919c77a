"""Files with a real till's troubles give the clean file's curve, or say what is wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.estimation.pooling import pooled
from greenlot.files.items import read_fields
from tests.support import FAULTS, troubled_tills
from tests.support.till import till_lines

SALES = FAULTS / "sales"
DAILY = {"quantity": "qty", "price": "price", "date": "date", "per": "day", "form": "linear"}
BY_SKU = DAILY | {"price": None, "revenue": "total", "by": "sku"}
COSTS = troubled_tills.COSTS
pytestmark = pytest.mark.filterwarnings("ignore::greenlot.errors.InputNote")


def fit(name, **settings):
    return gl.fit(SALES / f"{name}.csv", **DAILY | settings)


def with_notes(sales, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = gl.fit(sales, **settings)
    return table.set_index(settings["by"]), " ".join(str(one.message) for one in caught)


def curve(found):
    return pytest.approx((found.market_potential, found.price_slope), abs=0.006)


@pytest.mark.parametrize(
    ("name", "settings", "said", "left_out"),
    [
        ("zero_price", {}, "Giveaways or write-offs", 6),
        ("void_next_day", {}, "Voids", 2),
        ("blank_status", {"where": {"status": "paid"}}, "read as the cell above", 0),
        ("blank_status", {"where_not": {"status": "VOID"}}, "read as the cell above", 0),
        ("day_numbers", {"per": "week"}, "use --per day", 0),
    ],
)
def test_lines_that_are_no_sales_leave_the_clean_curve(name, settings, said, left_out):
    found = fit(name, **settings)
    assert curve(found) == (38.79, 5.12) and said in " ".join(found.notes)
    assert (found.lines["used"], sum(found.lines.values())) == (1339, 1339 + left_out)


def test_a_stall_that_opens_twice_a_week_orders_for_two_days():
    found = fit("closed_days")
    item = found.apply(read_fields(SALES / "weekly_costs.toml"))
    assert gl.solve(item).plan.order_quantity == pytest.approx(48, abs=1)
    assert "shut on Mondays, Tuesdays, Wednesdays, Thursdays and Sundays" in found.notes[0]


def test_each_store_has_its_own_closed_days():
    lines = till_lines(np.random.default_rng(0), "linear", days=182)
    weekends = lines[pd.to_datetime(lines["date"]).dt.day_of_week >= 5]
    both = pd.concat([lines.assign(store="town"), weekends.assign(store="market")])
    table, notes = with_notes(both, **DAILY, by="store")
    assert "The store market was shut on Mondays" in notes and "town" not in notes
    sold = table["market_potential"] - 4 * table["price_slope"]
    assert (table["periods"]["market"], sold["market"]) == (52, pytest.approx(20 * 2 / 7, rel=0.15))
    assert gl.fit(both, **DAILY, where={"store": "market"}).rows == 52


def test_a_lone_slow_sellers_empty_days_are_no_closed_days():
    lines = till_lines(np.random.default_rng(0), "linear", days=728, size=0.05)
    found = gl.fit(lines, **DAILY)
    assert found.rows > 700 and "shut" not in " ".join(found.notes)


@pytest.mark.parametrize(("per", "days"), [("week", 7), ("month", 365.25 / 12)])
@pytest.mark.parametrize("flag", ["is_promotion", "is_before_refit"])
def test_a_filter_that_takes_out_days_does_not_lower_a_periods_rate(per, days, flag):
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", "2025-08-31")
    price = rng.choice([2, 2.5, 3, 3.5], 20)[(dates.year - 2024) * 12 + dates.month - 1]
    is_weekend = dates.day_of_week >= 5
    lines = pd.DataFrame({"date": dates, "price": price})
    lines["qty"] = (200 - 40 * price) * np.where(is_weekend, 1.5, 0.8)
    lines["is_promotion"] = 1 * (is_weekend & (rng.random(len(dates)) < 0.5))
    lines["is_before_refit"] = 1 * (dates < "2024-08-17")
    found = gl.fit(lines, **DAILY | {"per": per}, where={flag: 0})
    curve = [found.market_potential / days, found.price_slope / days]
    assert curve == pytest.approx([200, 40], rel=0.04)
    assert f"scaled up to a whole {per}" in " ".join(found.notes)


@pytest.mark.parametrize(("per", "days"), [("week", 7), ("month", 365.25 / 12)])
@pytest.mark.parametrize("owner", ["sku", "store"])
@pytest.mark.parametrize(
    "traded",
    [
        "date >= '2024-03-28' and date < '2025-06-04'",
        "date < '2024-08-07' or date >= '2024-09-26'",
        "date.dt.day_of_year > 88 and date.dt.day_of_year < 247",
    ],
)
def test_a_period_in_which_trade_starts_or_stops_is_no_whole_one(per, days, owner, traded):
    dates = pd.date_range("2023-01-01", "2025-12-31")
    prices = np.random.default_rng(0).choice([2, 2.5, 3, 3.5], 36)
    lines = pd.DataFrame(
        {"date": dates, "price": prices[(dates.year - 2023) * 12 + dates.month - 1]}
    )
    lines["qty"] = 200 - 40 * lines["price"]
    both = pd.concat([lines.assign(**{owner: "a"}), lines.query(traded).assign(**{owner: "b"})])
    table, _ = with_notes(both, **DAILY | {"per": per}, by=owner)
    curve = table.loc["b", ["market_potential", "price_slope"]] / days
    assert list(curve) == pytest.approx([200, 40], rel=0.01)


def test_a_season_is_no_demand_of_zero():
    table = fit("seasonal", by="sku").set_index("sku")
    assert table["fit_status"]["flat"] == "no_curve"
    assert list(table.loc["asparagus", ["market_potential", "price_slope"]]) == pytest.approx(
        [80, 10], rel=0.05
    )


def test_a_miskeyed_price_makes_no_curve():
    table, notes = with_notes(SALES / "one_miskeyed_price.csv", **DAILY, by="sku")
    assert table["fit_status"]["mushroom"] == "no_curve" and "row 41" in notes


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("date_once", "cell above"),
        ("two_spellings", "leading zeros"),
        ("mistyped_year", "2062-03-14"),
    ],
)
def test_slips_in_dates_and_codes(name, said):
    table, notes = with_notes(SALES / f"{name}.csv", **BY_SKU)
    assert said in notes and list(table["periods"]) == [28, 28]
    assert table["market_potential"]["0012"] == pytest.approx(199.3986)


def test_a_zone_puts_utc_stamps_on_the_shops_days():
    assert "--time-zone" in fit("utc").notes[0]
    found = fit("utc", time_zone="America/Los_Angeles")
    share = 6 / 7  # the shop rests on Mondays
    assert curve(found) == (39.79 * share, 5.41 * share)
    assert curve(fit("utc", day_starts="12:00")) == (found.market_potential, found.price_slope)
    with pytest.raises(gl.InputError, match="Did you mean 'America/Los_Angeles'"):
        fit("utc", time_zone="America/Los Angeles")


def test_a_week_dated_a_day_late_keeps_its_place():
    assert curve(fit("weekly_slip", per="week")) == (600, 80)


def test_months_are_of_equal_length_and_whole():
    days = pd.date_range("2024-01-20", "2025-12-31")
    price = 3 + days.month % 4
    found = gl.fit(
        pd.DataFrame({"date": days, "price": price, "qty": 20 - 2 * price}),
        **DAILY | {"per": "month"},
    )
    assert curve(found) == (20 * 365.25 / 12, 2 * 365.25 / 12)
    assert found.lines == {"used": len(days) - 12, "lines in a partial month": 12}


def test_rounded_codes_are_refused():
    with pytest.raises(gl.InputError, match=r"row 2.*rounded the code '4.71009E\+12'"):
        fit("rounded_barcodes", by="sku")


@pytest.mark.parametrize("form", ["linear", "quadratic", "constant_elasticity", "auto"])
@pytest.mark.parametrize("name", ["one_promo_day", "separation"])
@pytest.mark.filterwarnings("error")
def test_one_rare_price_makes_no_curve(name, form):
    with pytest.raises(gl.NoDemandCurveError):
        fit(name, date=None, per=None, form=form)


def test_one_period_chooses_no_form():
    price = np.array([4.0] * 40 + [5.0] * 40 + [4.5])
    sold = np.random.default_rng(0).poisson(90 - 12 * price) + 30 * (price == 4.5)
    found = gl.fit(pd.DataFrame({"p": price, "q": sold}), price="p", quantity="q", form="auto")
    assert (found.form, found.held_out_error) == ("linear", {})


def test_ordinary_forms_of_quantities_amounts_and_keys(cli):
    lines = till_lines(np.random.default_rng(0), "linear", days=60)
    plain = gl.fit(lines, **DAILY)
    typed = lines.assign(qty=lines["qty"].map("{:.3f} kg".format), status="ok")
    typed["total"] = (lines["qty"] * lines["price"]).map("{:.2f}".format)
    extra = pd.concat([typed[:2], typed[:2], typed[:1].assign(status="VOID", qty="900 kg")])
    extra.iloc[2:4, -1] = [f"{typed['total'][0]}-", f"'-{typed['total'][1]}"]
    pd.concat([typed, extra]).to_csv("till.csv", index=False)
    pd.DataFrame([{"Article": "0000", **COSTS}]).to_csv("costs.csv", index=False)
    flags = "--quantity qty --revenue total --date date --per day --form linear --by sku --json"
    more = "--where status!=VOID --item costs.csv --column Article=sku"
    (row,) = cli("fit", "till.csv", *flags.split(), *more.split()).json["products"]
    assert (row["fit_status"], row["price_slope"]) == ("fitted", pytest.approx(plain.price_slope))


@pytest.fixture(scope="module")
def thin():
    rng = np.random.default_rng(5)
    return troubled_tills.till(rng, rng.normal(2, 0.4, 80), 112, troubled_tills.PRICING, (0.5, 8))


@pytest.mark.slow
def test_no_price_effect_seldom_gives_a_curve():
    lines, truth = troubled_tills.till(np.random.default_rng(3), np.zeros(150), 182)
    assert troubled_tills.fitted(lines, truth)[1]["has_curve"].mean() <= 0.05


def test_pooling_cuts_the_error_and_every_product_gets_a_plan(thin):
    alone = troubled_tills.fitted(*thin)[1]
    costs = COSTS | {"price_endings": [0.49, 0.99]}
    table, both = troubled_tills.fitted(*thin, pool="all", keep_price=True, item=costs)
    errors = [(t["price_slope"] - t["elasticity"])[alone["has_curve"]].std() for t in (alone, both)]
    assert errors[1] < 0.7 * errors[0] and both["has_curve"].all()
    assert set(gl.solve_batch(table)["status"]) <= {"optimal", "unprofitable"}


def test_pooled_intervals_cover_and_wrong_signs_count():
    rng, covered, biases = np.random.default_rng(0), [], []
    for _ in range(60):
        truth, errors = rng.normal(1.5, 0.4, 40), np.append(rng.uniform(0.3, 3, 35), [np.inf] * 5)
        found = pooled(rng.normal(truth, np.minimum(errors, 9)), errors)
        covered.append(np.abs(found.elasticity - truth) <= 1.96 * found.error)
        biases.append(found.group_elasticity - 1.5)
    assert 0.92 <= np.mean(covered) <= 0.99 and abs(np.mean(biases)) < 0.06
    assert pooled(rng.normal(0, 1, 40) - 0.2, np.ones(40)) is None


def test_a_group_comes_from_the_sales_or_the_costs(thin):
    lines, truth = thin
    costs = truth[["sku"]].assign(aisle=np.arange(80) % 2, **COSTS)
    from_costs = gl.fit(lines, **troubled_tills.FIT, item=costs, pool="aisle")
    from_sales = gl.fit(lines.merge(costs[["sku", "aisle"]]), **troubled_tills.FIT, pool="aisle")
    np.testing.assert_allclose(from_costs["price_slope"], from_sales["price_slope"])
    unmoved = from_costs[from_costs["seen_from"] == from_costs["seen_to"]]
    assert set(unmoved["fit_status"]) == {"pooled"} and unmoved["price_slope"].nunique() == 2


def test_a_kept_price_has_its_mean_sales_and_batch_gives_the_reason_otherwise():
    settings = DAILY | {"by": "sku", "item": COSTS | {"unit_cost": 0.2}}
    table, notes = with_notes(SALES / "seasonal.csv", **settings)
    assert "--keep-price would plan 2" in notes
    assert "The price does not vary" in gl.solve_batch(table)["message"]["potato"]
    kept = gl.fit(SALES / "seasonal.csv", **settings, keep_price=True).set_index("sku")
    plan = gl.solve_batch(kept).loc["potato"]
    assert (plan["fit_status"], plan["price"], plan["demand_rate"]) == ("price_kept", 1, 10)


def test_a_price_moves_no_further_than_allowed_and_an_edge_is_told():
    lines = till_lines(np.random.default_rng(0), "linear", days=140)
    settings = DAILY | {"by": "sku", "item": COSTS | {"unit_cost": 5}}
    free = gl.solve_batch(
        gl.fit(
            lines,
            **settings
            | {
                "item": COSTS | {"unit_cost": 4.9, "order_cost": 0.1},
                "form": "constant_elasticity",
            },
        )
    )
    assert "highest that the sales show" in free["message"][0]
    settings["item"] = COSTS
    held = gl.solve_batch(gl.fit(lines, **settings, max_price_change=0.01)).iloc[0]
    assert held["current_price"] == lines["price"].iloc[-1]
    assert abs(held["price"] / held["current_price"] - 1) == pytest.approx(0.01)


def test_formulas_are_never_dropped_from_the_costs():
    lines = till_lines(np.random.default_rng(0), "linear", days=90)
    item = gl.Item(
        market_potential=1,
        price_slope=1,
        order_cost=4,
        unit_cost=2,
        holding_cost=0.1,
        backorder_cost=1,
        costs={"rent": "cycle_time"},
    )
    with pytest.raises(gl.InputError, match="batch --item"):
        gl.fit(lines, **DAILY, by="sku", item=item)
    assert gl.fit(lines, **DAILY, item=item).apply(item).costs == item.costs


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::greenlot.errors.InputNote")
def test_scraps_of_tills_give_an_account_and_plans_or_a_clear_error():
    rng, answered = np.random.default_rng(1), 0
    for _ in range(60):
        count = rng.choice([1, 3, 12, 40, 300])
        days = np.datetime64("2025-01-01") + rng.integers(rng.choice([1, 20, 400]), size=count)
        choices = {
            "qty": [-1, 0, 1, 1, 2, 50],
            "price": [0, 2, 2, 2.5, 3, 40],
            "sku": ["a", "b", "c"],
        }
        lines = pd.DataFrame({name: rng.choice(values, count) for name, values in choices.items()})
        settings = {"per": rng.choice(["day", "week", "month"]), "keep_price": rng.random() < 0.5}
        costs = COSTS | {"price_endings": [0.99]}
        try:
            table = gl.fit(
                lines.assign(date=days), **DAILY | settings, by="sku", pool="all", item=costs
            )
        except gl.InputError:
            continue
        answered += 1
        assert sum(table.attrs["lines"].values()) == count
        plans = gl.solve_batch(table)
        assert list(plans["status"] == "invalid") == list(table["fit_status"] == "no_curve")
        assert list(plans["status"] == "not_stocked") == list(table["fit_status"] == "stopped")
    assert answered > 40
