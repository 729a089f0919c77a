"""From a shop's files to its order sheet. The samples each gave a wrong sheet once."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import greenlot as gl
from tests.support import EXAMPLES, FAULTS, shifting_tills

pytestmark = pytest.mark.filterwarnings("ignore::greenlot.errors.InputNote")
SHOP = FAULTS / "shop"
FIT = {"quantity": "units", "price": "price", "date": "date", "per": "day", "by": ["sku"]}
FIT |= {"item": SHOP / "costs.toml"}
FLAGS = ["--quantity", "units", "--price", "price", "--date", "date", "--per", "day"]
FLAGS += ["--item", SHOP / "costs.toml", "--out", "p.csv"]


def fitted(name, **settings):
    return gl.fit(SHOP / f"{name}.csv", **FIT | settings)


def rows_of(table, **settings):
    return gl.order_sheet(table, gl.solve_batch(table, **settings)).rows


def test_a_bulk_sale_makes_no_curve():
    table = fitted("bulk_sale", form="auto")
    assert (table["fit_status"][0], table["fit_warnings"][0]) == ("no_curve", "bulk_sale")
    assert rows_of(table)["needs_attention"][0]  # it sells, and has no plan
    kept = rows_of(fitted("bulk_sale", form="auto", keep_price=True)).iloc[0]
    assert (kept["price"], kept["planned_sales"]) == (4.15, pytest.approx(3.1695, abs=1e-4))


def test_a_misfit_reaches_the_sheet_with_a_form_that_fits():
    table = fitted("misfit")
    row = rows_of(table).iloc[0]
    assert row["needs_attention"] and {"misfit", "better_form"} <= set(row["warnings"].split())
    assert "--form constant_elasticity" in row["note"]
    assert "100 sold lately at a mean price of 2.53" in row["note"]
    assert "level" not in row["warnings"]  # it never moved
    assert row["recent_revenue"] < 0.6 * row["planned_revenue"]
    table["fit_message"] = ""  # the kinds carry it, and not the words
    assert rows_of(table)["note"][0] == row["note"]
    again = fitted("misfit", form=table["better_form"][0]).assign(min_price=3.5, max_price=3.5)
    row = rows_of(again).iloc[0]
    assert row["planned_sales"] == pytest.approx(52.2, rel=0.05) and not row["needs_attention"]


def test_a_misfit_is_found_before_there_are_costs():
    assert "misfit" in fitted("misfit", item=None)["fit_warnings"][0].split()


@pytest.mark.slow
def test_a_product_that_has_stopped_is_listed_apart(cli):
    assert "1 stopped" in cli("fit", SHOP / "delisted.csv", *FLAGS, "--by", "sku").out
    for command in ("batch", "portfolio", "simulate"):
        run = cli(command, "p.csv", "--orders", "o.xlsx")
        assert run.code == 0 and "invalid" not in run.out and "Error" not in run.err
        book = openpyxl.load_workbook("o.xlsx")
        assert [row[0] for row in book["Orders"].values][1:3] == ["live", "Total"]
        gone = dict(zip(*book["Not stocked"].values, strict=True))
        assert (gone["product"], gone["last sold"]) == ("gone", "2026-02-03")
    back = pd.read_csv("p.csv").assign(fit_status="")
    assert list(gl.solve_batch(back)["status"]) == ["optimal"] * 2


def test_a_fallen_level_is_flagged_and_recent_follows_it():
    row = rows_of(fitted("fallen_level")).iloc[0]
    assert row["needs_attention"] and set(row["warnings"].split()) == {
        "level_fell",
        "far_from_recent",
    }
    row = rows_of(fitted("fallen_level", recent=30)).iloc[0]
    assert row["planned_sales"] == pytest.approx(11, abs=0.5) and row["warnings"] == ""


def test_a_slow_sellers_lucky_month_is_too_few_sales():
    table = fitted("kept_price", keep_price=True).assign(recent_error=3.0)  # 40 independent sales
    assert "few_sales" not in rows_of(table)["warnings"][0]
    assert table["long_run_demand"][0] == pd.read_csv(SHOP / "kept_price.csv")["units"].mean()
    assert "few_sales" in rows_of(table.assign(long_run_demand=9.0))["warnings"][0]


def test_a_portfolios_page_holds_it_against_recent_sales(tmp_path):
    gl.write_report(gl.solve_portfolio(fitted("fallen_level")), tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text("utf-8")
    taken = pd.read_csv(SHOP / "fallen_level.csv")[-28:].eval("units * price").mean()
    assert f"Recent sales took {taken:.2f}" in page and "recent sales suggest 11" in page


def test_the_sheet_has_every_key(cli):
    cli("fit", SHOP / "two_keys.csv", *FLAGS, "--by", "store", "--by", "product")
    cli("batch", "p.csv", "--orders", "o.csv")
    pairs = pd.read_csv("o.csv")[["store", "product"]].to_numpy().tolist()
    assert pairs == [[store, name] for store in ("North", "South") for name in ("milk", "eggs")]
    cli("batch", "p.csv", "--out", "plans.csv")
    assert "South, eggs" in cli("simulate", "plans.csv", "--orders", "s.csv").out
    shared = ["store", "product", "price", "gain (per day)"]
    assert pd.read_csv("s.csv")[shared].equals(pd.read_csv("o.csv")[shared])


def test_a_key_may_come_last_or_share_a_name_with_the_sheet():
    table = pd.read_csv(SHOP / "runs_out.csv").assign(name="figs", colour="red", note=["a", "b"])
    sheet = gl.order_sheet(table, gl.solve_batch(table))
    assert sheet.keys == ("input_note",) and list(sheet.rows["input_note"]) == ["a", "b"]


def test_a_pooled_price_says_how_far_it_is_from_those_seen():
    flat = rows_of(fitted("pooled", pool="all")).iloc[3]
    assert "67% above the highest that it has sold at, 4." in flat["note"]
    assert "uncertain_gain" in flat["warnings"] and "edge_price" not in flat["warnings"]


def test_a_kept_price_has_no_better_one_beyond_it():
    table = fitted("kept_price", keep_price=True)
    assert "beyond" not in table["fit_message"][0] + rows_of(table)["note"][0]


def test_a_code_that_has_sales_is_no_totals_row():
    sales = pd.read_csv(SHOP / "mean_cost_sales.csv")
    every_code = pd.concat(sales.assign(sku=f"K{code}") for code in range(5))
    for lines in (sales, every_code):
        table = gl.fit(lines, **FIT | {"item": SHOP / "mean_cost.csv"})
        assert set(gl.solve_batch(table)["status"]) == {"optimal"}


def test_a_date_that_cannot_be_costs_only_its_cell(cli):
    assert (
        "no column for market_potential"
        in cli("batch", SHOP / "barcode_as_date.ods", "--out", "-").err
    )


@pytest.mark.parametrize("plan", [gl.solve_batch, lambda table: gl.solve_portfolio(table).plans])
def test_stock_is_never_held_past_its_shelf_life(plan):
    milk = pd.read_csv(SHOP / "shelf_life.csv")
    table = pd.concat([milk] * 5, ignore_index=True).assign(
        shelf_life=["5", "1 week", "", "soon", "5"], cycle_multiple=[1, 1, 1, 1, 7], order_cost=10
    )
    plans = plan(table)
    assert list(plans["stockout_time"][[0, 1, 4]]) == [5, 7, 5] and plans["stockout_time"][2] > 7
    assert plans["status"][3] == "invalid" and "shelf_life is 'soon'" in plans["message"][3]
    assert gl.order_sheet(table, plans).rows["note"][4] == "Runs out after 5 of 7 days."
    assert plan(milk)["cycle_time"][0] == 5
    assert plan(milk.rename(columns={"shelf_life": "Shelf life (weeks)"}))["cycle_time"][0] == 23


def test_a_shelf_life_may_be_passed_through_or_conflict():
    milk = pd.read_csv(SHOP / "shelf_life.csv")
    kept = gl.solve_batch(milk, table_options=gl.TableOptions(keep=["shelf_life"]))
    assert kept["cycle_time"][0] == 23
    weekly = gl.solve_batch(milk.assign(cycle_multiple=7, min_fill_rate=1))
    assert weekly["status"][0] == "infeasible" and "shelf_life" in weekly["message"][0]


def test_a_plan_that_runs_out_says_when(cli):
    cli("portfolio", SHOP / "runs_out.csv", "--max-spend", 120, "--orders", "o.csv")
    pears = pd.read_csv("o.csv").iloc[1]
    assert (pears["note"], pears["gain (per day)"]) == ("Runs out after 2.4 of 6 days.", 0)


def test_half_days_are_not_rounded(cli):
    files = [FAULTS / f"portfolios/half_days{end}.csv" for end in ("", "_suppliers")]
    cli("portfolio", files[0], "--suppliers", files[1], "--orders", "o.csv")
    assert {"every 10.5 days", "every 17.5 days"} <= set(pd.read_csv("o.csv")["how often"])


def test_an_objective_column_gives_each_row_its_least_cost():
    table = pd.read_csv(SHOP / "objective_column.csv")
    least = np.sqrt(2 * table["market_potential"] * table["order_cost"] * table["holding_cost"])
    table.loc[3] = ["sold", 1, "", 9, 1, 2, 0.1, 1]
    table.loc[4] = ["slip", 1, "costs", 9, 1, 2, 0.1, 1]
    plans = gl.solve_batch(table)
    assert list(plans["cost_rate"][:3]) == pytest.approx(list(least), rel=1e-6)
    assert list(plans["status"]) == ["optimal"] * 4 + ["invalid"] and plans["price"][3] > 2
    assert list(gl.simulate_batch(plans)["status"]) == ["invalid"] * 3 + ["simulated", "invalid"]


def test_min_gain_keeps_the_prices_that_are_not_worth_changing():
    table = fitted("two_keys", by=["store", "product"])
    gains = rows_of(table)["gain"]
    assert 0 < gains[2] < 1 < gains[3]
    for plans in (gl.solve_batch(table, min_gain=1), gl.solve_portfolio(table, min_gain=1).plans):
        assert plans["price"][2] == 5 > plans["price"][3] and set(plans["status"]) == {"optimal"}
        assert "gain only 0.11" in gl.order_sheet(table, plans).rows["note"][2]
    pointed = table.assign(price_endings=0.99)
    assert "forced_change" in rows_of(pointed)["warnings"][0]
    plans = gl.solve_batch(pointed, min_gain=1)
    assert plans["price"][0] == gl.simulate_batch(plans[:1], precision=0.1)["price"][0] == 5
    ruled_out = gl.solve_batch(table.assign(max_price=4.95), min_gain=1)
    assert ruled_out["price"].max() <= 4.95
    with pytest.raises(gl.InputError, match="current_price"):
        gl.solve_batch(SHOP / "shelf_life.csv", min_gain=1)


def test_min_gain_counts_the_budget_that_a_higher_price_frees():
    table = pd.read_csv(SHOP / "runs_out.csv").drop(columns=["min_price", "max_price"])
    table = table.assign(current_price=7.1)
    best = gl.solve_portfolio(table, max_spend=50)
    assert (gl.order_sheet(table, best.plans).rows["gain"] < 0).all()
    assert gl.solve_portfolio(table, max_spend=50, min_gain=1).profit_rate == best.profit_rate


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_table_of_plans_holds_all_that_they_were_made_from(suffix, berries, tmp_path):
    rules = {"order_multiple": 12, "price_endings": [0.49, 0.99], "quantity_discounts": [[500, 2]]}
    curved = {"demand_curve": "exponential", "price_slope": 0.4, "price_curvature": 0}
    items = [berries.replace(**rules), berries.replace(**curved, max_stock=90, w="0..5")]
    gl.write_table(plans := gl.solve_batch(items), path := tmp_path / f"plans.{suffix}")
    again = gl.solve_batch(path)
    assert list(again) == list(plans)
    assert list(again["profit_rate"]) == pytest.approx(list(plans["profit_rate"]), rel=1e-9)


@pytest.mark.slow
def test_a_portfolios_plans_are_simulated_as_they_are_and_tuned_for_the_buyer(cli):
    pd.read_csv(EXAMPLES / "offers.csv").assign(order_cost=0, lead_time=1).to_csv(
        "t.csv", index=False
    )
    flags = ["--suppliers", EXAMPLES / "suppliers.csv", "--one-of", "product"]
    cli("portfolio", "t.csv", *flags, "--out", "plans.csv")
    run = cli(
        "simulate",
        "plans.csv",
        "--tune",
        "--workers",
        1,
        "--precision",
        0.05,
        "--out",
        "s.csv",
        "--orders",
        "o.csv",
    )
    plans, found, sheet = map(pd.read_csv, ("plans.csv", "s.csv", "o.csv"))
    stocked = plans["stocked"]
    assert run.code == 0 and list(found["status"][~stocked]) == list(plans["status"][~stocked])
    for ours, theirs in (
        ("price",) * 2,
        ("cycle_time",) * 2,
        ("planned_profit_rate", "profit_rate"),
    ):
        assert list(found[ours][stocked]) == pytest.approx(list(plans[theirs][stocked]))
    assert sorted(sheet["order up to"].dropna()) == sorted(found["order_up_to"].dropna())
    assert sheet["safety stock"].sum() == pytest.approx(found["safety_stock"].sum(), abs=3)


def test_free_orders_are_simulated_and_only_a_buyers_notes_reach_the_sheet():
    files = [FAULTS / f"portfolios/truck_only{end}.csv" for end in ("", "_suppliers")]
    plans = gl.solve_portfolio(files[0], suppliers=files[1]).plans
    plans["lost_sale_cost"] = [0, 5000, 0]
    found = gl.simulate_batch(plans, precision=0.05)
    assert list(found["planned_profit_rate"]) == pytest.approx(list(plans["profit_rate"]))
    rows = gl.order_sheet(plans, found).rows
    assert "backorder_cost" in found["message"][0] and "backorder_cost" not in rows["note"][0]
    assert list(rows["warnings"][:2]) == ["broken_limits", "loses_money broken_limits"]
    assert list(rows["needs_attention"]) == [False, True, False]


def test_rows_to_check_come_in_order_of_the_money_at_stake(tmp_path):
    table = pd.concat([pd.read_csv(SHOP / "runs_out.csv")] * 2, ignore_index=True)
    table = table.assign(name=list("abcd"), recent_demand=[20, 41, 400, 5])  # each plans 40
    sheet = gl.order_sheet(table, gl.solve_batch(table))
    assert (sheet.planned_revenue, sheet.recent_revenue) == pytest.approx((640, 4 * 466))
    gl.write_orders(sheet, tmp_path / "o.xlsx")
    assert [row[0] for row in openpyxl.load_workbook(tmp_path / "o.xlsx")["Check first"].values][
        1:
    ] == list("cda")
    gl.write_report(sheet, tmp_path / "o.html")
    assert "Recent sales took 1,864.00" in (tmp_path / "o.html").read_text("utf-8")


@pytest.mark.slow
def test_a_troubled_shops_sheet_holds_for_the_next_four_weeks():
    shop = shifting_tills.till(np.random.default_rng(0), products=80)
    rows = shifting_tills.held_against_later_sales(*shop, recent=28)
    assert rows["planned"].sum() == pytest.approx(rows["sold"].sum(), rel=0.15)
    rows = shifting_tills.held_against_later_sales(*shop)
    assert rows["is_off"].sum() >= 5 and rows["needs_attention"][rows["is_off"]].mean() >= 0.9


def test_avocado_sheets_hold_for_the_next_four_weeks(data_dir):
    sales = pd.read_csv(data_dir / "avocado.csv").query("type == 'conventional'")
    rows = shifting_tills.avocados_held_out(sales, until="2018-02-25")
    assert len(rows) == 54 and (rows["planned"] / rows["sold"] - 1).abs().median() < 0.15
