"""The stored portfolios that once went wrong, others of their kinds, and planted faults."""

import math

import numpy as np
import pandas as pd
import pytest

from greenlot.planning.portfolio import effort, methods
from greenlot.planning.portfolio.solve import solve_portfolio
from greenlot.solvers.exact import search
from greenlot.solvers.exact.search import KERNEL
from tests.support import EXAMPLES, FAULTS
from tests.support.deliveries import best_joint_cycles, capped_shop, steady_shop

PRODUCTS = EXAMPLES / "products.csv"
SHARED = {"suppliers": EXAMPLES / "suppliers.csv", "one_of": "product"}
KINDS = [(PRODUCTS, {}), (PRODUCTS, {"max_spend": 400}), (EXAMPLES / "offers.csv", SHARED)]


def tables(name):
    return [pd.read_csv(FAULTS / f"portfolios/{name}{end}.csv") for end in ("", "_suppliers")]


def solved(name, **settings):
    table, suppliers = tables(name)
    return solve_portfolio(table, suppliers=suppliers, **settings)


def assert_void(result):
    assert result.status in ("feasible", "locally_optimal") and result.profit_rate > 0
    assert result.upper_bound is None and result.gap is None
    assert any("bound is void" in note for note in result.notes)


@pytest.mark.parametrize(
    ("table", "settings"),
    [*KINDS, pytest.param(PRODUCTS, {"solver": "bonmin"}, marks=pytest.mark.slow)],
)
def test_a_halved_bound_of_the_whole_search_is_void(monkeypatch, table, settings):
    searched = methods.searched

    def halved(*arguments):
        found = searched(*arguments)
        return found._replace(bound=found.bound / 2)

    monkeypatch.setattr(methods, "searched", halved)
    assert_void(solve_portfolio(table, **settings))


@pytest.mark.parametrize(("table", "settings"), KINDS)
def test_a_halved_bound_of_one_row_voids_the_portfolios(monkeypatch, table, settings):
    def with_first_halved(catalogue, **limits):
        optima = search.find_optima(catalogue, **limits)
        optima.upper_bound[:1] /= 2
        return optima

    monkeypatch.setattr(effort, "find_optima", with_first_halved)
    assert_void(solve_portfolio(table, **settings))


@pytest.mark.slow
def test_without_a_time_limit_the_clock_changes_nothing(monkeypatch, counting_clock):
    table, settings = capped_shop(18)
    monkeypatch.setattr(effort, "_PER_CALL", 60 * effort._PER_CALL)  # so that the work ends soon
    usual = solve_portfolio(table, **settings)
    counting_clock(3600)
    slow = solve_portfolio(table, **settings)
    assert usual.status == "feasible" and slow.seconds > 3600
    assert slow.to_dict() | {"seconds": 0} == usual.to_dict() | {"seconds": 0}
    pd.testing.assert_frame_equal(slow.plans, usual.plans, check_exact=True)


def test_products_that_pay_only_for_the_truck(cli):
    path = FAULTS / "portfolios/truck_only"
    flags = ["--suppliers", f"{path}_suppliers.csv", "--orders", "orders.csv", "--json"]
    shown = cli("portfolio", f"{path}.csv", *flags)
    result = shown.json
    assert (shown.code, result["status"], result["stocked"]) == (0, "optimal", 3)
    assert round(result["profit_rate"], 2) == 3811.98
    assert round(result["suppliers"][0]["delivery_cycle"], 3) == 2.198


@pytest.mark.parametrize(
    "change", [{"supplier": ["", "s", "s"]}, {"holding_cost": [0, 0.02, 0.01]}]
)
def test_a_free_order_needs_a_delivery_and_excuses_no_other_fault(change):
    table, suppliers = tables("truck_only")
    plans = solve_portfolio(table.assign(**change), suppliers=suppliers).plans
    assert list(plans["status"]) == ["invalid", "optimal", "optimal"]


def test_free_orders_from_a_supplier_that_delivers_free_and_on_call_have_no_optimum():
    table, suppliers = tables("truck_only")
    plans = solve_portfolio(table, suppliers=suppliers.assign(delivery_cost=0)).plans
    assert list(plans["status"]) == ["invalid", "invalid", "optimal"]


@pytest.mark.parametrize("seed", range(8))
def test_free_orders_under_any_suppliers_rules_match_brute_force(seed):
    table, suppliers = steady_shop(seed)
    result = solve_portfolio(table, suppliers=suppliers)
    best = best_joint_cycles(table, suppliers)
    assert (result.status, result.profit_rate) == ("optimal", pytest.approx(best, rel=1e-6))
    assert best <= result.upper_bound * (1 + 1e-9)
    apart = sum(best_joint_cycles(table[row : row + 1], suppliers) for row in range(len(table)))
    assert result.sharing_saves == pytest.approx(best - apart, abs=1e-4 * best)


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"delivery_cost": 20},
        {"cycle_multiple": 1.5},
        {"cycle_multiple": math.nan, "delivery_cost": 5, "max_cycle": 1},
    ],
)
def test_one_product_has_nothing_to_share(rules):
    table, suppliers = tables("two_multiples")
    result = solve_portfolio(table, suppliers=suppliers.assign(**rules))
    assert (result.status, result.sharing_saves) == ("optimal", 0)


def test_cycles_of_half_days_are_kept():
    result = solved("half_days")
    assert result.status == "optimal" and {10.5, 17.5} <= set(result.plans["cycle_time"])


def test_four_products_ask_for_compiled_code_before_a_second_of_interpreting(monkeypatch):
    asked = []
    monkeypatch.setattr(KERNEL, "pays", lambda seconds, _: asked.append(seconds))
    result = solved("four_slow")
    assert (result.status, result.profit_rate) == ("optimal", pytest.approx(2632.174, rel=1e-6))
    assert max(asked[:12]) > 1


@pytest.mark.slow
def test_a_cap_over_five_suppliers():
    result = solved("cold_start", max_spend=30_000)
    assert result.profit_rate == pytest.approx(35_274.97, rel=1e-6) and result.gap < 1e-5


@pytest.mark.parametrize("is_compiled", [True, False])
@pytest.mark.parametrize(
    ("name", "settings"),
    [("cold_start", {"max_spend": 30_000}), ("many_offers", {"one_of": "product"})],
)
def test_a_time_limit_that_has_passed_still_finds_a_plan(
    monkeypatch, counting_clock, name, settings, is_compiled
):
    if not is_compiled:
        monkeypatch.setattr(search, "is_switched_off", lambda: True)
    counting_clock(1e-4)  # the interpreter reads it at each node
    result = solved(name, **settings, time_limit=1e-9)
    assert result.status == "feasible" and result.profit_rate > 0 and result.seconds < 2
    assert result.usage["spend"] <= settings.get("max_spend", np.inf)
    assert result.shadow_prices == {}


@pytest.mark.parametrize(("extend", "status"), [(None, "feasible"), (lambda m: None, "no_plan")])
def test_building_a_pyomo_model_counts_against_the_limit(counting_clock, extend, status):
    counting_clock(0.05)
    table = FAULTS / "portfolios/similar_200.csv"
    result = solve_portfolio(table, max_spend=44_500, solver="bonmin", extend=extend, time_limit=1)
    assert result.status == status and result.seconds < 3
    assert any("too short for bonmin" in note for note in result.notes)


@pytest.mark.slow
def test_many_offers_stop_when_the_work_is_done_even_at_the_first_node(monkeypatch):
    rows, allowed = [], 40_000

    def counted(catalogue, **limits):
        rows.append(len(catalogue))
        return search.find_optima(catalogue, **limits)

    monkeypatch.setattr(effort, "find_optima", counted)
    monkeypatch.setattr(effort, "_PER_LEVEL", effort.ALLOWANCE / allowed)
    result = solved("many_offers", one_of="product")
    assert result.status == "feasible" and result.gap < 0.03
    assert sum(rows) < 3 * allowed
