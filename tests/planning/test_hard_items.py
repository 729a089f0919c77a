"""No plan is lost, and nothing is claimed from a search that did not end."""

import numpy as np
import pytest

import greenlot as gl
from greenlot.files.extensions import load_extension
from greenlot.models.catalogue import Catalogue
from greenlot.solvers.exact import kernel
from greenlot.solvers.exact.search import find_optima
from tests.support import FAULTS
from tests.support.discounts import unsettled_groceries
from tests.support.grocery import grocery_items
from tests.support.soak import soak_catalogue


def sample(name, **changes):
    return gl.load(FAULTS / "items" / name, **changes)


@pytest.mark.parametrize(
    ("name", "changes", "profit", "plan"),
    [
        ("lost_plan.toml", {}, 1101.7462, (648, 3, 6.49)),
        ("endless.json", {}, 1475.9037, (1700, 4.7879, 8.54893)),
        ("slow_uncompiled.json", {}, 722.3458, (800, 3, 9.51766)),
        ("capped.json", {"max_emissions": 144}, 455.3606, (600, 4, 5.49)),
    ],
)
def test_the_samples_are_proven_in_few_nodes(name, changes, profit, plan):
    item = sample(name, **changes)
    result = gl.solve(item)
    assert (result.status, result.objective) == ("optimal", pytest.approx(profit, abs=1e-4))
    found = result.plan.order_quantity, result.plan.cycle_time, result.plan.price
    assert found == pytest.approx(plan, abs=1e-5)
    assert not find_optima(Catalogue.of([item]), budget=100).open_rows().size


def test_items_without_a_plan_are_shown_to_be_unprofitable(berries):
    assert gl.solve(sample("slow_verdict.json")).status == "unprofitable"
    assert gl.solve(berries.replace(cycle_multiple=365)).status == "unprofitable"


@pytest.mark.slow
def test_groceries_with_every_buying_rule_are_all_settled():
    assert not unsettled_groceries(2000, 3).size


@pytest.mark.parametrize("shape", [1, 2])
@pytest.mark.parametrize("rule", ["min_order", "order_multiple"])
def test_a_least_order_under_a_tight_cap_is_settled(rule, shape):
    items = Catalogue.of(grocery_items(300, 5, levels=2))
    free = items.fields(find_optima(items, compiled=True).decisions)
    order, emitted = np.nan_to_num([free.order_quantity, free.emissions_rate], nan=1)
    caps = emitted * np.random.default_rng(0).choice([0.03, 0.1, 0.2, 0.35], 300) + 1e-3
    changes = {rule: np.ceil(0.8 * order), "max_emissions": caps, "deterioration_shape": shape}
    found = find_optima(items.with_values(changes), compiled=True, budget=1500)
    assert not found.open_rows().size and 0 < np.isnan(found.profit).sum() < 100


@pytest.mark.parametrize(("cap", "status"), [(26, "unprofitable"), (46, "optimal")])
def test_both_provers_agree_on_a_least_order_under_a_tight_cap(cap, status):
    item = gl.Item.from_dict(
        {"market_potential": 1169, "price_slope": 862.6, "order_cost": 10.15, "unit_cost": 0.597}
        | {"holding_cost": 0.0013, "backorder_cost": 0.22, "deterioration_rate": 0.167}
        | {"deterioration_shape": 2, "emissions_per_order": 14.8, "emissions_per_unit": 2.14}
        | {"min_order": 269, "max_emissions": cap}
    )
    exact, interval = gl.solve(item, "exact"), gl.solve(item.replace(max_cycle=60), "interval")
    assert exact.status == interval.status == status
    assert exact.objective == (interval.objective and pytest.approx(interval.objective, rel=1e-5))


def test_a_cap_never_lifts_the_bound():
    free = gl.solve(sample("capped.json")).upper_bound
    assert gl.solve(sample("capped.json", max_emissions=180)).upper_bound <= free


def test_a_search_that_stays_open_is_bounded_by_the_item_with_fewer_limits(monkeypatch):
    monkeypatch.setattr(kernel, "NODE_BUDGET", 1)
    free = Catalogue.of([sample("capped.json")])
    capped = find_optima(free.with_values({"max_emissions": 180.0}), budget=1)
    assert capped.open_rows().size
    assert capped.upper_bound <= find_optima(free, budget=100).upper_bound


def test_more_nodes_never_give_a_higher_bound():
    catalogue = soak_catalogue(300, 4, rules=1)
    bounds = [find_optima(catalogue, budget=nodes).upper_bound for nodes in (1, 3, 10, 30)]
    assert (np.diff(bounds, axis=0) <= 1e-6 * np.array(bounds[1:])).all()


def test_the_first_node_is_rounded_to_a_plan():
    assert find_optima(Catalogue.of([sample("lost_plan.toml")]), budget=0).profit > 0.98 * 1101.7462


@pytest.mark.parametrize("compiled", [False, True])
def test_with_no_time_left_the_bound_still_holds(compiled):
    catalogue = soak_catalogue(50, 4, rules=1)
    stopped = find_optima(catalogue, seconds=0, compiled=compiled)
    assert np.isnan(stopped.profit).all()
    assert (stopped.upper_bound >= np.nan_to_num(find_optima(catalogue).profit)).all()


def test_nothing_is_claimed_from_a_search_that_was_stopped():
    result = gl.solve(sample("lost_plan.toml"), time_limit=1e-9, current={"price": 5.99})
    assert (result.status, result.rules_cost, result.gain) == ("no_plan", None, None)
    assert result.upper_bound >= gl.solve(sample("lost_plan.toml")).objective


def test_a_batch_gives_each_row_its_time_limit():
    rows = gl.solve_batch([sample("lost_plan.toml")], time_limit=60)
    assert rows["profit_rate"][0] == pytest.approx(1101.7462)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_a_point_that_the_verdict_rejects_is_mended(berries, solver):
    extend = load_extension(FAULTS / "extensions/tiny_slack.py")
    result = gl.solve(berries, solver, extend=extend, time_limit=20)
    assert result.objective == pytest.approx(437.93302, abs=1e-5)


@pytest.mark.parametrize("pack", [0.41000000000000003, 7.800000000000001, 0.1 * 3])
def test_a_pack_that_is_a_last_digit_off_loses_no_order(berries, pack):
    item = berries.replace(
        alpha=420 * pack / 300, beta=45 * pack / 300, xi=0, eta=0, A=pack / 5, w=0
    )
    off, tidy = (gl.solve(item.replace(order_multiple=size)) for size in (pack, round(pack, 6)))
    assert off.plan.order_quantity == pytest.approx(pack)
    assert off.objective == pytest.approx(tidy.objective)


def test_what_exact_leaves_open_goes_to_the_interval_prover():
    item = sample("pack_at_fresh_end.json")
    row = gl.solve_batch([item]).iloc[0]
    assert (row["status"], row["profit_rate"]) == ("optimal", pytest.approx(13.569274, rel=1e-6))
