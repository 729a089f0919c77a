import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

import greenlot as gl
from greenlot.simulation.replicates import GROUPING_BIAS
from greenlot.simulation.runs import TALLIES, Run
from greenlot.simulation.setting import Conditions, Policy, parse_pattern
from tests.support.stock_chain import CHECK_ITEM, chain_items, chain_profits, tuned_share

SLOW = gl.Item.from_dict(CHECK_ITEM)
WEEK = "1 1 1 1 1.3 1.6 0"
CURVES = {"demand_curve": "exponential", "market_potential": 900, "price_slope": 0.35}
CURVES |= {"price_curvature": 0, "deterioration_shape": 2.5, "fresh_period": 0.5}
CURVES |= {"backlog_curve": "exponential", "backlog_share": 0.9, "disposal_cost": 0.4}


@pytest.fixture(scope="module")
def slow_plan():
    return gl.solve(SLOW, "exact").plan


def holds(found, value, widths=2):
    low, high = found.profit_interval
    return abs(found.profit_rate - value) <= widths * (high - low) / 2


@pytest.mark.parametrize("changes", [{}, CURVES | {"carbon_price": 0.1, "lost_sale_cost": 0}])
def test_a_growing_item_tends_to_the_plan(berries, changes):
    item, misses = berries.replace(**changes), []
    fields = ["market_potential", "green_sensitivity", "order_cost", "greening_cost"]
    fields += ["emissions_per_order", *([] if changes else ["price_slope", "price_curvature"])]
    for factor in (0.05, 1, 1e8):
        found = gl.simulate(
            item.replace(**{n: getattr(item, n) * factor for n in fields}), precision=1e-3
        )
        misses.append(abs(found.profit_rate / found.planned_profit_rate - 1))
    assert misses[0] > misses[1] > misses[2] and holds(found, found.planned_profit_rate, 1)
    for name, value in found.simulated.items():
        bias = GROUPING_BIAS * found.plan.revenue_rate * name.endswith("cost_rate")
        assert value == pytest.approx(getattr(found.plan, name), rel=0.01, abs=bias), name


@pytest.mark.slow
@pytest.mark.parametrize(("level", "mean"), [(20, 28.5580), (26, 29.8508), (32, 28.9066)])
def test_the_mean_is_the_markov_chains(slow_plan, level, mean):
    assert round(chain_profits(SLOW, slow_plan.price, slow_plan.cycle_time, 40)[level], 4) == mean
    assert holds(gl.simulate(SLOW, order_up_to=level, precision=1e-3), mean)


@pytest.mark.slow
def test_the_interval_covers_the_chains_mean(slow_plan):
    runs = [gl.simulate(SLOW, slow_plan, order_up_to=26, seed=seed) for seed in range(100)]
    assert 0.9 <= np.mean([holds(found, 29.8508, 1) for found in runs]) <= 0.99
    assert all(np.ptp(found.profit_interval) <= 0.01 * found.profit_rate for found in runs)


@pytest.mark.slow
@pytest.mark.parametrize("cycles", [0, 0.4, 1, 2.7])
def test_mean_stock_with_a_lead_time_is_the_textbooks(cycles):
    item = SLOW.replace(theta=0, delta=0)
    plan = gl.solve(item, "exact").plan
    lead, length = cycles * plan.cycle_time, plan.cycle_time
    found = gl.simulate(item, plan, lead_time=lead, precision=4e-4)
    left = np.arange(found.order_up_to + 1)

    def stock(time):
        return left @ poisson.pmf(found.order_up_to - left, plan.demand_rate * time)

    assert found.order_up_to == round(plan.max_stock + plan.demand_rate * lead)
    assert found.average_stock == pytest.approx(
        quad(stock, lead, lead + length)[0] / length, rel=4e-3
    )


def random_run(berries, rng, grouped):
    rules = {
        "order_multiple": 24,
        "min_order": 150,
        "max_order": 700,
        "quantity_discounts": "400:1.9 650:1.7",
    }
    item = berries.replace(**{n: v for n, v in rules.items() if rng.random() < 0.5})
    conditions = Conditions(
        lead_time=rng.choice([0, 0.7, 2, 5.5]),
        shelf_life=[None, 1.5, 2, 5][rng.integers(4)],
        dispersion=rng.choice([1, 6]),
        pattern=parse_pattern([None, WEEK][rng.integers(2)]),
        issue=["oldest", "freshest"][rng.integers(2)],
    )
    level = round(170 * (2 + conditions.lead_time) * rng.uniform(0.5, 1.6))
    policy = Policy(5.0, float(rng.choice([1, 2, 2.3])), 2.0, level)
    item = item.replace(**CURVES) if rng.random() < 0.5 else item
    return Run(item, conditions, policy, (int(rng.integers(1000)), 0), grouped)


@pytest.mark.parametrize("grouped", [False, True])
def test_units_and_money_balance_and_orders_keep_the_rules(berries, grouped):
    rng = np.random.default_rng(0)
    for _ in range(60):
        run = random_run(berries, rng, grouped)
        tallies = run.step(200)
        each, (shop,) = dict(zip(TALLIES, tallies.T, strict=True)), run.shop
        n, lots = {name: column.sum() for name, column in each.items()}, run.lots[: shop["lots"]]
        assert n["received"] == n["sold"] + n["wasted"] + lots["units"].sum()
        assert n["demanded"] == n["sold"] + n["lost"] + shop["owed"]
        assert shop["on_hand"] == lots["units"].sum() and not (shop["on_hand"] and shop["owed"])
        assert n["paid"] == pytest.approx(n["goods_cost"] + lots["units"] @ lots["unit_cost"])
        rates = run.rates(tallies.sum(axis=0), 200)
        assert rates["profit_rate"] == pytest.approx(run.rates(tallies, 1)["profit_rate"].mean())
        orders, limits = each["received"][each["orders"] > 0], run.item.limits
        assert not np.any(orders % (limits.order_multiple or 1))
        assert (limits.min_order or 1) <= orders.min() <= orders.max() <= (limits.max_order or 1e9)
        costs = np.select([orders >= 650, orders >= 400], [1.7, 1.9], 2.1)
        assert n["paid"] == pytest.approx(
            (orders * (costs if run.item.quantity_discounts else 2.1)).sum()
        )


def test_grouped_customers_earn_what_single_ones_do(berries):
    for seed in range(8):
        runs = [random_run(berries, np.random.default_rng(seed), g) for g in (False, True)]
        single, grouped = (run.warm_up().extend_to(3584).batches() for run in runs)
        for name in ("profit_rate", "waste_share", "fill_rate", "average_stock"):
            error = np.sqrt((single[name].var() + grouped[name].var()) / 31)
            assert abs(single[name].mean() - grouped[name].mean()) <= 4 * error + 1e-9, (seed, name)


@pytest.mark.parametrize("grouped", [False, True])
def test_demand_follows_the_dispersion_and_the_pattern(berries, grouped):
    conditions = Conditions(dispersion=4, pattern=parse_pattern("2 1 0"))
    run = Run(berries, conditions, Policy(5.0, 1.0, 0.0, 300), (0, 0), grouped)
    demand = run.step(9000)[:, TALLIES.index("demanded")].reshape(-1, 3)
    np.testing.assert_allclose(demand.mean(axis=0), [315, 157.5, 0], rtol=0.01)
    np.testing.assert_allclose(demand.var(axis=0), [1260, 630, 0], rtol=0.1)


def test_expiry_is_a_newsvendor_and_picking_the_freshest_wastes_more():
    item = SLOW.replace(theta=0, backlog_share=0)
    plan = gl.evaluate(item, price=6, stockout_time=2, cycle_time=2)
    left = np.arange(29)
    expected = left @ poisson.pmf(28 - left, 24) / 28
    found = gl.simulate(item, plan, order_up_to=28, shelf_life=2, precision=1e-3)
    assert found.waste_share == pytest.approx(expected, rel=0.01)
    oldest, freshest = (
        gl.simulate(item, plan, order_up_to=32, shelf_life=4, issue=issue).waste_share
        for issue in ("oldest", "freshest")
    )
    assert oldest < 1e-3 and freshest > 0.05


@pytest.mark.slow
def test_tuning_comes_near_the_chains_best():
    ((item, plan),) = chain_items(1, 1)
    assert tuned_share(item, plan) >= 0.99


@pytest.mark.slow
def test_a_tuned_policy_keeps_rules_and_limits_and_has_a_page(cli, tmp_path):
    rules = ["order_multiple=12", "cycle_multiple=1", "price_endings=0.49 0.99", "max_price=5.3"]
    rules += ["min_fill_rate=0.97", "max_waste_share=0.09", "name=<b>"]
    command = ["simulate", "berries", "--lead-time", 1, "--dispersion", 3, "--tune"]
    command += [text for rule in rules for text in ("--set", rule)]
    found = cli(*command, "--json", "--report", "s.html").json
    assert found["price"] in (4.49, 4.99) and found["cycle_time"] % 1 == 0
    assert (
        found["fill_rate"] >= 0.97 > found["untuned"]["fill_rate"] and found["waste_share"] <= 0.09
    )
    assert found.keys() == found["untuned"].keys() and found["safety_stock"] > 0
    page = (tmp_path / "s.html").read_text()
    assert page.count("<img") == 4 and "<b>" not in page and "optimal" not in page


def test_a_seed_gives_one_result(berries):
    first, again, other = (gl.simulate(berries, seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again and first["profit_rate"] != other["profit_rate"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--dispersion", 0.5], 2, "variance over its mean"),
        (["--pattern", "1 x"], 2, "pattern cannot be read"),
        (["--pattern", "0 0"], 2, "not all 0"),
        (["--lead-time", 1e6], 2, "over 500 cycles"),
        (["--shelf-life", 0], 2, "above 0"),
        (["--issue", "fifo"], 2, "oldest or freshest"),
        (["--order-up-to", "nan"], 2, "finite"),
        (["--set", "order_multiple=2.5"], 2, "whole units"),
        (["--set", "c=9"], 1, "no plan to simulate"),
    ],
)
def test_bad_input_is_named(cli, arguments, code, message):
    run = cli("simulate", "berries", *arguments)
    assert run.code == code and message in run.err
