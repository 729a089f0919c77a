import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from tests.support import EXAMPLES, FAULTS
from tests.support.deliveries import capped_shop, enumerated, shop

OFFERS, SUPPLIERS = EXAMPLES / "offers.csv", EXAMPLES / "suppliers.csv"


@pytest.fixture(scope="module")
def offers():
    return gl.solve_portfolio(OFFERS, suppliers=SUPPLIERS, one_of="product")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delivery", "order", "holding", "demand", "multiples", "cost"),
    [
        (600, [120, 840, 300], [160, 20, 50], [1, 1, 1], [1, 3, 1], 837.8544),
        (40, 15, 0.24, [86000, 12500, 1400, 3000], [1, 1, 4, 3], 2067.651),
        (
            20000,
            [36000, 46000, 34000, 38000],
            [1000, 900, 1200, 1000],
            [1780, 445, 920, 175],
            [1, 2, 1, 3],
            1_028_646.36,
        ),
        (1500, [4000, 1000, 2000], [300, 200, 200], [9100, 83200, 20800], [3, 1, 2], 566_083.03),
    ],
)
def test_stockpyls_joint_replenishment_cases(delivery, order, holding, demand, multiples, cost):
    price = round(2 * cost / min(demand), 2)
    table = pd.DataFrame({"market_potential": demand, "order_cost": order, "holding_cost": holding})
    table = table.assign(
        price_slope=1e-15, unit_cost=0, min_fill_rate=1, min_price=price, max_price=price
    ).assign(supplier="one")
    suppliers = pd.DataFrame({"supplier": ["one"], "delivery_cost": [delivery]})
    result = gl.solve_portfolio(table, suppliers=suppliers, gap=1e-8)
    plans = result.plans
    assert result.status == "optimal"
    assert list((plans["cycle_time"] / plans["delivery_cycle"]).round(9)) == multiples
    assert plans["revenue_rate"].sum() - result.profit_rate == pytest.approx(cost, rel=1e-5)


def test_rival_offers_from_two_suppliers(offers):
    assert offers.status == "optimal"
    assert offers.profit_rate == pytest.approx(889.15175, rel=1e-6)
    cycles = {one["supplier"]: one["delivery_cycle"] for one in offers.suppliers}
    assert list(cycles.values()) == pytest.approx([2.0547, 2.5193], rel=2e-3)
    stocked = offers.plans[offers.plans["stocked"]]
    assert stocked["product"].is_unique
    paid = sum(one["delivery_cost_rate"] for one in offers.suppliers)
    assert stocked["profit_rate"].sum() - paid == pytest.approx(offers.profit_rate)


def test_sharing_is_held_against_a_delivery_for_each_order(offers):
    table = pd.read_csv(OFFERS).merge(pd.read_csv(SUPPLIERS))
    table["order_cost"] += table.pop("delivery_cost")
    apart = gl.solve_batch(table).groupby("product")["profit_rate"].max().sum()
    assert offers.sharing_saves == pytest.approx(offers.profit_rate - apart, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "caps", "best"),
    [
        ("lost_item", {"max_spend": 100_000}, 2413.619),
        ("short", {"max_spend": 124.1}, 132.18118),
        ("wide_gap", {"max_spend": 36.96}, 14.43448),
        ("shop", {"max_spend": 500, "max_average_stock": 600}, 1076.0149),
    ],
)
def test_small_portfolios_with_buying_rules_are_proven(name, caps, best):
    result = gl.solve_portfolio(FAULTS / f"portfolios/{name}.csv", **caps)
    assert (result.status, result.profit_rate) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.slow
def test_what_the_caps_cost_is_what_other_solves_find():
    shop = FAULTS / "portfolios/shop.csv"
    result = gl.solve_portfolio(shop, max_spend=500, max_average_stock=600)
    wider = gl.solve_portfolio(shop, max_spend=550, max_average_stock=600)
    assert result.uncapped_profit == pytest.approx(gl.solve_batch(shop)["profit_rate"].sum())
    gain = wider.profit_rate - result.profit_rate
    assert result.cap_gains["max_spend"] == pytest.approx(gain, abs=0.2) and gain > 40


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_enumeration_beats_neither_the_plan_nor_the_bound(seed):
    table, settings = capped_shop(seed, most=3)
    result = gl.solve_portfolio(table, **settings, gap=1e-4)
    assert result.status == "optimal"
    assert 0 < enumerated(table, settings) <= result.upper_bound * (1 + 1e-8)


def test_a_suppliers_own_cycle_rules_are_kept():
    suppliers = pd.read_csv(SUPPLIERS).assign(cycle_multiple=[1, np.nan], min_cycle=[np.nan, 3])
    result = gl.solve_portfolio(OFFERS, suppliers=suppliers, one_of="product")
    farm, wholesaler = (one["delivery_cycle"] for one in result.suppliers)
    assert result.status == "optimal" and farm % 1 == 0 and (wholesaler or 3) >= 3


def test_an_unknown_supplier_is_named():
    table = pd.read_csv(OFFERS).replace({"supplier": {"farm": "farms"}})
    with pytest.raises(gl.InputError, match=r"farms.*Did you mean 'farm'"):
        gl.solve_portfolio(table, suppliers=SUPPLIERS)


def test_a_cycle_rule_that_no_delivery_meets_is_refused():
    suppliers = pd.read_csv(SUPPLIERS).assign(cycle_multiple=7)
    with pytest.raises(gl.InputError, match="deliver"):
        gl.solve_portfolio(pd.read_csv(OFFERS).assign(max_cycle=5), suppliers=suppliers)


@pytest.mark.slow
def test_three_caps_close_though_one_is_all_but_allotted():
    table, settings = capped_shop(3048)
    result = gl.solve_portfolio(table, **settings, gap=1e-3)
    assert result.status == "optimal" and result.profit_rate == pytest.approx(127.93, rel=1e-3)
    assert result.upper_bound >= enumerated(table, settings) > 0


def test_a_row_makes_room_for_one_that_cannot_shrink():
    table, settings = shop(2, 1, 7087)
    table = table.assign(
        min_fill_rate=[0.97, None], deterioration_shape=[1, 2], max_waste_share=[None, 0.03]
    )
    result = gl.solve_portfolio(table, **settings, max_average_stock=58.26924, gap=1e-4)
    assert (result.status, result.profit_rate) == ("optimal", pytest.approx(50.1579, rel=1e-4))


@pytest.mark.slow
def test_a_time_limit_keeps_the_best_portfolio_and_a_bound(counting_clock):
    table, settings = capped_shop(18)
    counting_clock(1e-3)
    result = gl.solve_portfolio(table, **settings, time_limit=1.5)
    assert result.status != "optimal" and result.upper_bound >= 5885.81
    assert any("--time-limit" in note for note in result.notes)


def test_the_command_shows_suppliers_and_a_calendar(cli, tmp_path):
    flags = ["--suppliers", SUPPLIERS, "--one-of", "product", "--out", tmp_path / "plans.csv"]
    shown = cli("portfolio", OFFERS, *flags, "--report", tmp_path / "page.html")
    assert "farm" in shown.out and "Sharing deliveries saves" in shown.out
    assert "farm: deliveries" in (tmp_path / "page.html").read_text("utf-8")
    assert "delivery_cycle" in pd.read_csv(tmp_path / "plans.csv")
    assert len(cli("portfolio", OFFERS, *flags, "--json").json["suppliers"]) == 2
