"""Production runs, stock left over and further stocks."""

import json
import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import greenlot as gl
from tests.support import cycle_case
from tests.support.grocery import grocery_items

CYCLES = Path(__file__).parents[2] / "data" / "cycles"
BEST = json.loads((CYCLES / "best.json").read_text())
SHOP = {"market_potential": 420, "price_slope": 45, "order_cost": 60, "unit_cost": 2.1}
SHOP |= {"holding_cost": 0.06, "limits": gl.Limits(min_fill_rate=1, max_cycle=7)}


def load(name, **changes):
    return gl.load(cycle_case(name), **changes)


@pytest.mark.slow
@pytest.mark.parametrize("name", BEST)
def test_each_case_is_proven_at_its_known_optimum(name):
    result, best = gl.solve(load(name)), BEST[name]
    found = result.plan.to_dict() | dict(result.variables)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best.get("cost_rate") or best["profit_rate"], rel=1e-7)
    assert {key: found[key] for key in best} == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_production_without_decay_is_the_textbook_lot(seed):
    rng = np.random.default_rng(seed)
    demand, setup, holding, waiting = 10 ** rng.uniform([1, 1, -1, 0], [4, 3, 1, 1])
    production, may_be_short = demand * rng.uniform(1.1, 5), seed % 2
    stocked = waiting / (holding + waiting) if may_be_short else 1.0
    slope = holding * (1 - demand / production) * stocked
    lot = math.sqrt(2 * setup * demand / slope)
    item = gl.Item(
        objective="cost",
        market_potential=demand,
        order_cost=setup,
        unit_cost=0,
        holding_cost=holding,
        backorder_cost=waiting,
        cycle={"production": str(production)},
        limits=gl.Limits(max_cycle=4 * lot / demand, min_fill_rate=1 - may_be_short),
    )
    result = gl.solve(item)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(slope * lot, rel=1e-7)
    assert result.plan.order_quantity == pytest.approx(lot, rel=1e-3)
    peak = lot * (1 - demand / production) * stocked
    assert result.plan.max_stock == pytest.approx(peak, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_very_fast_line_tends_to_the_plan_of_exact(seed):
    (item,) = grocery_items(1, seed)
    free = gl.solve(item, "exact").plan
    item = item.replace(max_cycle=3 * free.cycle_time, min_cycle=0.1 * free.cycle_time)
    fast = gl.solve(item.replace(cycle={"production": str(1e6 * free.demand_rate)}))
    assert fast.status == "optimal"
    assert fast.objective == pytest.approx(free.profit_rate, rel=1e-5)
    assert fast.plan.order_quantity == pytest.approx(free.order_quantity, rel=1e-2)


def test_a_line_that_cannot_keep_up_is_infeasible():
    result = gl.solve(load("production_backorders", cycle={"production": "900"}))
    assert result.status == "infeasible"
    assert "cannot keep up with demand" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["ipopt", "bonmin", "scip"])
def test_other_solvers_take_a_run(solver):
    result = gl.solve(load("production_backorders", min_cycle=0.05), solver)
    assert result.objective == pytest.approx(BEST["production_backorders"]["cost_rate"], rel=1e-6)


@pytest.mark.slow
def test_packs_limits_and_extensions_apply_to_a_run():
    def low_shelves(m):
        m.shelves = pyo.Constraint(expr=m.max_stock <= 300)

    item = load("production_decay", order_multiple=50)
    limited, extended = gl.solve(item.replace(max_stock=300)), gl.solve(item, extend=low_shelves)
    assert limited.status == extended.status == "optimal"
    assert extended.objective == pytest.approx(limited.objective, rel=1e-6)
    assert (limited.plan.order_quantity, limited.plan.max_stock <= 300) == (450, True)


def test_what_is_made_is_sold_or_wasted():
    plan = gl.evaluate(load("production_decay"), cycle_time=0.3)
    sold = plan.demand_rate * plan.cycle_time
    assert plan.order_quantity * (1 - plan.waste_share) == pytest.approx(sold)


def test_a_line_that_starts_slower_than_demand_makes_no_plan():
    falling = {"demand": "2500.1 * exp(-3 * time)"}
    with pytest.raises(gl.InputError, match="falls to"):
        gl.evaluate(load("production_backorders", formulas=falling), stockout_time=1, cycle_time=1)


def test_the_end_of_a_run_cannot_be_given():
    with pytest.raises(gl.InputError, match="run_end follows from the other decisions"):
        gl.evaluate(load("production_decay"), cycle_time=0.3, run_end=0.1)


def test_stock_that_is_carried_is_not_bought_and_stock_that_is_cleared_is_waste():
    plans = {
        key: gl.evaluate(gl.Item(**SHOP, cycle={key: "50"}), price=6, cycle_time=2)
        for key in ("carried", "cleared")
    }
    found = {key: (p.order_quantity, p.max_stock, p.waste_share) for key, p in plans.items()}
    assert found["carried"] == pytest.approx((300, 350, 0))
    assert found["cleared"] == pytest.approx((350, 350, 1 / 7))


def test_an_output_with_no_value_costs_no_plan():
    result = gl.solve(gl.Item(**SHOP, outputs={"mean_wait": "integral(wait) / max_backlog"}))
    assert result.status == "optimal"
    assert math.isnan(result.plan.outputs["mean_wait"])


def test_a_constraint_has_its_own_price_whatever_its_name():
    def price(name):
        item = load("production_backorders", constraints={name: "order_quantity <= 400"})
        return gl.solve(item).shadow_prices[name]

    assert price("production") == pytest.approx(price("lot"))


def test_whole_days_have_no_price():
    item = load("production_backorders", cycle_multiple=0.2, max_cycle=0.5)
    assert "cycle_multiple" not in gl.solve(item).shadow_prices


def test_outputs_come_with_the_plan():
    item = gl.Item(**SHOP, outputs={"half_way": "stock_at(cycle_time / 2)", "x": "ln(e) + erf(0)"})
    plan = gl.evaluate(item, price=6, cycle_time=2)
    assert dict(plan.outputs) == pytest.approx({"half_way": 150, "x": 1})


@pytest.mark.parametrize("name", ["production", "e", "backlog", "run_end", "ln", "floor"])
def test_a_name_that_an_item_declares_keeps_its_meaning(name):
    def profit(word):
        item = gl.Item(**SHOP, parameters={word: 3}, costs={"fee": f"{word} * cycle_time"})
        return gl.evaluate(item, price=6, cycle_time=2).profit_rate

    assert profit(name) == profit("plain")


def test_floor_and_ceil_are_proven_across_their_steps():
    item = gl.Item(**SHOP, costs={"vans": "25 * ceil(order_quantity / 250)"})
    each = [
        gl.solve(gl.Item(**SHOP).replace(order_cost=60 + 25 * vans, max_order=250 * vans), "exact")
        for vans in range(1, 6)
    ]
    result = gl.solve(item)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(max(one.objective for one in each), rel=1e-7)


def stock(rate, **level):
    return {"rate": rate, **(level or {"end": 0})}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stocks": {"a": stock("-b"), "b": stock("-a")}}, "in a circle: [ab] -> "),
        ({"stocks": {"a": stock("-1", start=1, end=0)}}, "start.*end"),
        ({"stocks": {f"s{n}": stock("-1") for n in range(5)}}, "4"),
        ({"stocks": {"a": stock("-a^2")}}, "affine in that stock"),
        (
            {"cycle": {"carried": "5"}, "limits": gl.Limits(), "backorder_cost": 1},
            "has no shortage",
        ),
        ({"cycle": {"producton": "900"}}, "production"),
        ({"costs": {"setup": "run_end"}}, "needs a production"),
        ({"costs": {"fee": "2price"}}, r"2 \* price"),
        ({"costs": {"fee": "2(price + 1)"}}, r"2 \* \("),
        ({"costs": {"fee": "price²"}}, r"price\^2"),
        ({"costs": {"fee": "integral(floor(time))"}}, "no value of an instant"),
    ],
)
def test_bad_input_is_refused_with_its_fix(changes, message):
    with pytest.raises(gl.InputError, match=message):
        gl.Item(**SHOP | changes)
