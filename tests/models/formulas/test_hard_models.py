"""Models whose translation or integration is easy to get wrong, each with its right answer."""

import math
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import greenlot as gl
from greenlot.solvers.protocol import Abilities, Claim
from tests.support.formula_kinds import combinations

FAULTS = Path(__file__).parents[2] / "data" / "faults"
BEST = {
    "claims/fixed_charge": "514.59",
    "claims/large_fixed_charge": "478.08",
    "claims/discount_at_max_order": "588.76",
    "claims/stockout_fine": "514.59",
    "claims/slope_of_zero": "514.59",
    "claims/two_jumps": "549.39",
    "claims/margin_at_cap": "495.4136",
    "claims/fixed_decision": "551.5063",
    "claims/zero_base": "554.0063",
    "claims/two_phis": "502.51",
    "claims/micro": "552.5063",
    "edges/bounded_without_max_cycle": "322.7514",
    "edges/condition_on_ceil": "326.4911",
    "edges/constant_elasticity": "559.0256",
    "edges/decided_shape": "321.4758",
    "edges/early_peak_rent": "571.5000",
    "edges/equality_on_ceil": "340.0000",
    "edges/growing_peak": "188.8741",
    "edges/inflow": "325.0000",
    "edges/jump_on_a_timed_name": "643.4625",
    "edges/jump_on_production": "331.6497",
    "edges/long_run": "342.9297",
    "edges/make_to_order": "270.4010",
    "edges/make_to_order_slowly": "260.3023",
    "edges/order_of_zero": "551.1125",
    "edges/production_feedback": "258.3333",
    "edges/rounding_in_a_condition": "300.0000",
    "edges/rounding_in_a_constraint": "304.1667",
    "edges/rounding_in_a_margin": "507.0098",
    "edges/rounding_in_a_remainder": "300.1190",
    "edges/run_end_jump": "279.1667",
    "edges/slow_line": "308.3333",
    "edges/slow_line_chosen_share": "308.3333",
    "edges/stock_power_in_time": "194.1687",
    "edges/tied_jump": "301.1905",
    "edges/whole_days_condition": "293.3333",
    "edges/clipped_quadratic": "183.2858",
    "edges/listed_pattern": "292.3142",
    "edges/pole_at_max_cycle": "442.2874",
    "edges/price_follows_stock": "519.4307",
    "edges/rounded_third": "300.0000",
    "edges/whole_days_floor": "313.3333",
    "integrals/audit_rule": "532.65",
    "integrals/market_day": "582.44",
    "integrals/narrow_pulse": "634.77",
    "integrals/wide_pulse": "673.2689",
    "integrals/squared_window": "622.6829",
    "integrals/power_pattern": "564.4697",
    "integrals/expiry_at_max_cycle": "479.80",
    "integrals/weibull_half": "7361.886",
    "integrals/root_of_order": "510.47",
    "integrals/pole_ruled_out": "515.86",
    "integrals/demand_dips": "308.781",
    "limits/seven_orders": "125.26",
}
# Plans that earn this much are known, and the best may earn a little more.
AT_LEAST = {
    "integrals/opening_rush": 535.66,
    "integrals/freshness_rule": 519.329,
    "integrals/long_freshness_rule": 537.86,
}


def load(name, **changes):
    return gl.load(FAULTS / f"{name}.toml", **changes)


def slow_but_for_claims(names):
    return [n if "claims" in n else pytest.param(n, marks=pytest.mark.slow) for n in names]


@pytest.mark.parametrize("name", slow_but_for_claims(BEST))
def test_it_is_proven_at_its_right_value(name):
    result, digits = gl.solve(load(name)), len(BEST[name].partition(".")[2])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(BEST[name]), abs=10.0**-digits)
    assert not any("stationary" in note or "fault" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", AT_LEAST)
def test_the_proof_keeps_a_plan_that_a_coarse_rule_would_lose(name):
    result = gl.solve(load(name))
    assert result.status == "optimal"
    assert AT_LEAST[name] - 0.005 <= result.objective <= AT_LEAST[name] * 1.002


@pytest.mark.slow
@pytest.mark.parametrize("name", ["daily_steps", "thirty_rows", "many_discounts"])
def test_a_model_of_many_parts_is_proven(name):
    assert gl.solve(load(f"limits/{name}")).status == "optimal"


def test_a_time_limit_also_ends_the_building():
    result = gl.solve(load("limits/daily_steps"), time_limit=1e-3)
    assert result.status != "optimal"
    assert result.upper_bound is None


def test_one_threshold_has_one_outcome_in_all_formulas():
    item = load("claims/two_jumps")
    best = gl.solve(item.replace(min_order=600, max_order=600)).plan
    either = [(1.8, 150), (2.1, 60)]
    times = {"price": best.price, "cycle_time": best.cycle_time}
    sides = [
        gl.evaluate(item.replace(formulas={}, unit_cost=unit, order_cost=order), **times)
        for unit, order in either
    ]
    assert gl.evaluate(item, **times).profit_rate == pytest.approx(
        max(side.profit_rate for side in sides)
    )


def test_a_negative_base_keeps_its_sign_under_a_whole_power():
    extend = runpy.run_path(FAULTS / "claims" / "negative_base.py")["extend"]
    result = gl.solve(gl.load("berries"), "interval", extend=extend)
    assert (result.status, round(result.objective, 2)) == ("optimal", 443.59)


def test_a_conflict_holds_without_the_constraints_that_it_leaves_out():
    result = gl.solve(load("claims/conflict"))
    assert (result.status, set(result.conflict)) == ("infeasible", {"first", "late", "early"})


def test_a_formula_with_no_value_in_an_empty_piece_rules_out_no_plan():
    assert gl.solve(load("edges/empty_piece")).status != "infeasible"
    assert set(gl.solve(load("edges/empty_piece_conflict")).conflict) == {"max_order", "min_cycle"}


def test_a_backlog_that_grows_while_the_line_runs_has_its_true_peak():
    plan = gl.evaluate(load("edges/late_backlog"), stockout_time=0, cycle_time=6)
    restart, turn = plan.variables["restart"], math.pi - math.asin(0.25)
    owed = 100 * turn + 80 * (1 - math.cos(turn)) - 120 * (turn - restart)
    assert restart < turn
    assert plan.max_backlog == pytest.approx(owed)


def test_a_stock_that_moves_both_demand_and_the_waiting_share_is_refused():
    with pytest.raises(gl.InputError, match="affine in that stock"):
        load("edges/goodwill")


def test_the_evaluator_misses_no_short_window():
    rng, shop = np.random.default_rng(0), load("edges/inflow")
    for middle, half_width in zip(
        rng.uniform(0.1, 3, 150), 10 ** rng.uniform(-4, -1.5, 150), strict=True
    ):
        window = f"100 + (900 if (time - {middle})^2 < {half_width**2} else 0)"
        plan = gl.evaluate(shop.replace(formulas={"demand": window}), cycle_time=4)
        assert plan.order_quantity == pytest.approx(400 + 1800 * half_width, rel=1e-9)


def test_a_root_that_ends_at_the_longest_cycle_has_no_value_only_beyond_it():
    formulas = {"demand": "100 + (3 - time)^1.5", "spoilage": "0.01 * stock if time < 3 else 0"}
    result = gl.solve(load("edges/inflow", order_cost=900, max_cycle=3, formulas=formulas))
    assert (result.status, result.plan.cycle_time) == ("optimal", 3)


def test_a_fixed_value_has_its_price_at_the_end_that_pushes():
    prices = gl.solve(load("claims/fixed_cycle")).shadow_prices
    assert (abs(prices["min_cycle"]), prices["max_cycle"]) == (pytest.approx(40), 0)


def test_a_plan_that_stopped_at_a_bend_is_not_locally_optimal():
    item = load("claims/stopped_at_a_bend")
    held = gl.solve(item.replace(min_stockout_time=0.45, max_stockout_time=0.45)).plan

    class AtTheBend:
        name, install, abilities = "at_the_bend", "", Abilities(limits=True, extensions=True)

        def version(self):
            return "1"

        def solve(self, task):
            times = {"stockout_time": 0.45, "cycle_time": held.cycle_time}
            return [Claim(termination="converged", green_level=0, **times)]

    assert gl.solve(item, AtTheBend()).status == "feasible"


def test_a_share_outside_0_to_1_rules_out_the_plan_and_not_the_model():
    item = load("claims/share_below_zero")
    result = gl.solve(item)
    assert result.status == "optimal"
    assert result.plan.cycle_time - result.plan.stockout_time <= 1.25
    with pytest.raises(gl.InputError, match="waiting_share falls to"):
        gl.evaluate(item, stockout_time=1, cycle_time=3)
    too_eager = gl.solve(item.replace(formulas={"waiting_share": "1.5"}))
    assert too_eager.plan.stockout_time == pytest.approx(too_eager.plan.cycle_time)


def test_a_right_unprofitable_has_no_alarming_note():
    result = gl.solve(load("claims/alarming_note"))
    assert (result.status, result.notes) == ("unprofitable", ())


def test_formulas_are_proven_without_pyomo():
    code = (
        "import sys, greenlot as gl; result = gl.solve(gl.load('preservation', max_order=300));"
        "print(result.status, bool(result.shadow_prices), 'pyomo' in sys.modules)"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert said.stdout.split() == ["optimal", "True", "False"]


def with_ads(**tables):
    """Each unit of `ads` earns 1 a day, on top of 554.5063."""
    decisions = {"ads": {"min": 0, "max": 40}} | tables.pop("decisions", {})
    fields = {"market_potential": 420, "price_slope": 45, "order_cost": 60, "unit_cost": 2.1}
    fields |= {"holding_cost": 0.06, "min_fill_rate": 1, "max_cycle": 7, "decisions": decisions}
    return gl.Item.from_dict(fields | {"income": {"gain": "ads * cycle_time"}} | tables)


@pytest.mark.parametrize(
    "tables",
    [
        {"constraints": {"shares": "0.1 * ads + 0.9 * ads <= ads"}},
        {"constraints": {"shares": "0.1 * ads + 0.2 * ads == 0.3 * ads"}},
        {"constraints": {"shares": "ads - 0.1 * ads - 0.9 * ads >= 0"}},
        {"constraints": {"shares": "0.1 * revenue_rate + 0.9 * revenue_rate <= revenue_rate"}},
        {"income": {"gain": "ads * cycle_time if 0.1 * ads + 0.2 * ads <= 0.3 * ads else 0"}},
    ],
)
def test_shares_that_add_up_as_typed_lose_no_plan(tables):
    result = gl.solve(with_ads(**tables))
    assert (result.status, result.objective) == ("optimal", pytest.approx(594.5063))


def test_a_big_m_widens_no_tolerance():
    rows = {"cap": "ads + 1e7 * on <= 5 + 1e7", "forced": "on >= 1"}
    item = with_ads(decisions={"on": {"min": 0, "max": 1, "integer": True}}, constraints=rows)
    assert gl.solve(item).objective == pytest.approx(559.5063)
    result = gl.solve(item.replace(**{"constraints.least": "ads >= 8"}))
    assert (result.status, result.conflict) == ("infeasible", ("cap", "forced", "least"))


@pytest.mark.slow
def test_a_due_date_within_an_impatient_shortage_takes_few_boxes():
    item = combinations(200, 1)[156]
    assert item.impatience == 10 and "due" in item.parameters
    result = gl.solve(item)
    assert result.status == "optimal"
    assert int(result.message.split()[2].replace(",", "")) < 10_000
