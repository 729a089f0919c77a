"""Ordering when stock expires, honest intervals, and whole tables."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import greenlot as gl
from greenlot.simulation.runs import Run
from greenlot.simulation.setting import Conditions, Policy, parse_pattern
from tests.support import EXAMPLES, FAULTS, expiry

SAMPLES = FAULTS / "simulation"
WEEK = "1 1 1 1 1.3 1.6 0.2"
A_DAY = {"lead_time": 1, "shelf_life": 1}


def newsvendor(order, mean):
    """Bread's profit. Sales come evenly, so stock is held until each unit is sold or expires."""
    sold = poisson.sf(np.arange(order), mean)
    return 2.99 * sold.sum() - order - 5 - 0.01 * np.cumsum(sold).sum() / mean


@pytest.mark.slow
def test_bread_gets_the_newsvendors_standing_order():
    bread = gl.load(SAMPLES / "bread.toml")
    tuned = gl.simulate(bread, **A_DAY, tune=True, precision=1e-3)
    assert newsvendor(84, 80.4) == pytest.approx(144.73, abs=0.005)
    assert (tuned.policy, tuned.order_up_to, tuned.untuned.policy) == ("projected", 84, "projected")
    assert tuned.profit_rate == pytest.approx(144.73, rel=2e-3)
    swinging = gl.simulate(bread, **A_DAY, order_up_to=161)
    assert swinging.policy == "position" and swinging.profit_interval[1] < 140


@pytest.mark.slow
def test_each_delivery_day_gets_its_own_level():
    tuned = gl.simulate(gl.load(SAMPLES / "bread.toml"), **A_DAY, pattern=WEEK, tune=True)
    means = 80.4 * np.array(tuned.conditions.pattern)
    earned = sum(map(newsvendor, tuned.levels, means))
    assert earned >= 0.999 * sum(max(newsvendor(q, mean) for q in range(1, 160)) for mean in means)


@pytest.mark.parametrize("lead_time", [0.4, 2, 5.5])
@pytest.mark.parametrize("pattern", [None, "1 1"])
def test_with_no_loss_and_no_decay_the_policies_are_one(berries, lead_time, pattern):
    item = berries.replace(theta=0, delta=0, cycle_multiple=2, allowed_prices=[5], w=0)
    given = Conditions(lead_time=lead_time, pattern=parse_pattern(pattern))
    position = Policy(5.0, 2.0, 0.0, 300 + round(157.5 * lead_time))
    projected = position._replace(order_up_to=300, kind="projected")
    runs = [Run(item, given, policy, (0, 0), False).step(300) for policy in (position, projected)]
    np.testing.assert_array_equal(*runs)
    assert gl.simulate(item, lead_time=lead_time).policy == "position"


@pytest.mark.parametrize("issue", ["oldest", "freshest"])
def test_a_huge_shop_that_projects_earns_its_plan_whatever_the_lead_time(berries, issue):
    fields = ["market_potential", "price_slope", "price_curvature", "green_sensitivity"]
    fields += ["order_cost", "greening_cost"]
    item = berries.replace(**{name: getattr(berries, name) * 1e6 for name in fields})
    found = gl.simulate(item, lead_time=6, issue=issue)
    assert found.profit_rate == pytest.approx(found.planned_profit_rate, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_tuning_comes_near_the_optimal_policy(seed):
    assert 0.98 <= expiry.share_of_optimum(seed) <= 1.002


@pytest.mark.slow
def test_tuning_is_no_worse_than_a_standing_order():
    assert expiry.share_of_standing_order(6, 2, 4) >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_several_rhythms_are_told(seed):
    item = gl.load(SAMPLES / "slow_mixing.json")
    given = {"lead_time": 8, "shelf_life": 5, "dispersion": 4, "pattern": WEEK, "precision": 0.02}
    found = gl.simulate(item, **given, seed=seed, policy="position")
    assert "disagree" in found.notes[0] and np.ptp(found.profit_interval) > 3
    assert gl.simulate(item, **given, seed=seed).profit_rate == pytest.approx(10.9, rel=0.04)


@pytest.mark.slow
def test_stock_that_wanders_like_a_random_walk_is_covered_or_told():
    mean = expiry.slow_run(4, 10_000, 2e-3)[2]
    runs = [expiry.slow_run(4, seed) for seed in range(20)]
    assert sum(low <= mean <= high or warns for low, high, _, warns in runs) >= 17


def test_a_plan_that_discards_good_stock_says_so():
    hummus = gl.load(SAMPLES / "hummus.toml", min_fill_rate=0.98, market_potential=9)
    assert "discards 41%" in gl.solve(hummus).notes[0]
    assert not gl.solve(hummus.replace(fresh_period=6, deterioration_rate=0.8)).notes
    assert gl.simulate(hummus, tune=True).profit_rate == pytest.approx(3.46, rel=0.01)


def test_the_rule_says_what_to_count_and_what_changed(cli):
    flags = ["--lead-time", 1, "--shelf-life", 1, "--tune", "--set", "order_multiple=6"]
    said = cli("simulate", SAMPLES / "bread.toml", *flags).out
    assert "left when the order arrives" in said and "cases of 6" in said and "order up to" in said


@pytest.fixture
def table():
    return pd.read_csv(EXAMPLES / "products.csv", dtype={"sku": str}).assign(
        lead_time=[1, None, "soon"], shelf_life=[4, None, None], dispersion=[2, 1, 1]
    )


@pytest.mark.slow
def test_a_table_gives_each_rows_own_simulation_on_any_workers(table):
    alone, shared = (gl.simulate_batch(table, seed=4, workers=count) for count in (1, 2))
    pd.testing.assert_frame_equal(alone, shared)
    assert list(alone["status"]) == ["simulated", "simulated", "invalid"]
    item = gl.load(EXAMPLES / "products.csv", where={"sku": table["sku"][0]})
    one = gl.simulate(item, lead_time=1, shelf_life=4, dispersion=2, seed=4)
    assert list(alone.loc[0, ["profit_rate", "planned_profit_rate"]]) == [
        one.profit_rate,
        one.planned_profit_rate,
    ]


def test_where_picks_a_row_for_any_command(table, cli):
    table[:2].to_csv("products.csv", index=False)
    where = ["products.csv", "--where", f"sku={table['sku'][0]}"]
    run = cli("simulate", "products.csv", "--out", "simulated.csv")
    first = pd.read_csv("simulated.csv").iloc[0]
    assert run.code == 0 and "2 simulated" in run.out
    assert cli("simulate", *where, "--json").json["profit_rate"] == pytest.approx(
        first["profit_rate"]
    )
    assert cli("solve", *where, "--json").json["objective"] == pytest.approx(
        first["planned_profit_rate"]
    )
    assert "Choose it with --where sku=VALUE" in cli("solve", "products.csv").err
    assert (
        "no row has sku" in cli("sensitivity", "products.csv", "--where", "sku=9", "--out", "s").err
    )


def test_a_table_as_json_has_null_for_a_bad_row(table, cli):
    table.to_csv("products.csv", index=False)
    run = cli("simulate", "products.csv", "--json")
    profits = [row["profit_rate"] for row in run.json["products"]]
    assert run.code == 2 and profits[2] is None
    assert profits[:2] == pytest.approx(list(gl.simulate_batch(table)["profit_rate"][:2]))


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_one_row_comes_with_the_notes_on_its_table(table, cli, command):
    table[:1].assign(name="crème").to_csv("products.csv", index=False, encoding="cp1252")
    assert "1252" in cli(command, "products.csv", "--where", "name=crème").err
