import json
import math
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import greenlot as gl
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.formulations import FORMULATIONS
from greenlot.models.plan import PLAN_FIELDS
from greenlot.models.starting_points import point_of
from tests.support import ROOT, case_item, constraints, decisions
from tests.support.buying import enumerated, ruled_items, scip_excess

CASES = json.loads((ROOT / "tests/data/buying.json").read_text())
RULES = {"order_multiple": 24, "cycle_multiple": 1, "price_endings": [0.49, 0.99]}
DISCOUNTS = [[500, 1.95], [1000, 1.8]]


@pytest.mark.parametrize("case", CASES)
def test_known_cases_are_matched_or_beaten_and_proven(case):
    result = gl.solve(item := case_item(case))
    assert (result.status, result.solver) == ("optimal", "exact")
    assert result.objective >= case["best"]["profit_rate"] * (1 - 1e-9)
    theirs = {name: value for name, value in case["best"].items() if name != "profit_rate"}
    assert gl.evaluate(item, **theirs).profit_rate == pytest.approx(case["best"]["profit_rate"])


def test_taha_example_13_3_2():
    item = gl.Item.from_dict(
        {"alpha": 187.5, "beta": 0, "A": 20, "c": 3, "h": 0.02, "quantity_discounts": [[1000, 2.5]]}
        | {"min_price": 10, "max_price": 10, "min_fill_rate": 1}
    )
    plan = gl.solve(item).plan
    assert plan.order_quantity == 1000
    assert 10 * 187.5 - plan.profit_rate == pytest.approx(482.5)


def test_values_come_out_exact_and_the_rules_have_a_cost(berries):
    result = gl.solve(berries.replace(**RULES))
    assert result.plan.price in (4.99, 5.49) and result.plan.cycle_time in (2, 3)
    assert result.plan.order_quantity % 24 == 0
    assert result.rules_cost == pytest.approx(445.592381347 - result.objective)
    assert gl.solve(berries.replace(cycle_multiple=0.1, max_cycle=0.35)).plan.cycle_time == 0.3


@pytest.mark.slow
def test_random_items_agree_with_plain_enumeration():
    for item in ruled_items(12, 3, levels=2):
        best = gl.solve(item)
        assert best.status in ("optimal", "unprofitable", "infeasible")
        assert (best.objective or 0) == pytest.approx(enumerated(item), rel=1e-7)


@pytest.mark.slow
def test_scip_does_not_beat_the_bound():
    for item in gl.random_items(3, 1, levels=1, families=["buying"]):
        assert -1e-2 < scip_excess(item, 2) <= 1e-7


@pytest.mark.parametrize(
    ("solver", "formulation"), [*product(["bonmin"], FORMULATIONS), ("scip", "loss")]
)
def test_general_solvers_take_the_rules(berries, solver, formulation):
    item = berries.replace(w=2, quantity_discounts=DISCOUNTS, max_waste_share=0.1, **RULES)
    result, best = gl.solve(item, solver, formulation=formulation, time_limit=20), gl.solve(item)
    assert result.status == "optimal"
    for name in ("price", "cycle_time", "order_quantity"):
        assert getattr(result.plan, name) == getattr(best.plan, name)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_model_has_the_true_value_of_a_plan_with_a_surplus(berries, formulation):
    item = berries.replace(
        quantity_discounts=DISCOUNTS, disposal_cost=0.3, carbon_price=0.2, **RULES
    )
    plan = gl.evaluate(item, price=4.99, stockout_time=2.7, cycle_time=3, green_level=1)
    assert plan.order_quantity == 504 and plan.surplus > 0
    model = gl.build_model(item, formulation=formulation)
    Snapshot(model).place([point_of(plan)], {})
    for name in PLAN_FIELDS:
        assert pyo.value(model.component(name)) == pytest.approx(getattr(plan, name), rel=1e-11), (
            name
        )
    assert pyo.value(model.objective) == pytest.approx(plan.profit_rate, rel=1e-11)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-9


def test_a_surplus_is_paid_for_and_wasted_but_never_stocked(berries):
    item, at = berries.replace(disposal_cost=0.5), {"price": 5, "green_level": 0}
    at |= {"stockout_time": 2, "cycle_time": 2}
    tight, padded = gl.evaluate(item, **at), gl.evaluate(item, **at, order_quantity=400)
    assert (tight.order_quantity, padded.surplus, padded.max_stock) == (315, 85, 315)
    assert tight.profit_rate - padded.profit_rate == pytest.approx(85 * 2.6 / 2)
    assert padded.waste_share == 85 / 400
    assert padded.emissions_rate - tight.emissions_rate == pytest.approx(85 * 0.9 / 2)
    assert gl.evaluate(item.replace(quantity_discounts=[[320, 1]]), **at).order_quantity == 320
    with pytest.raises(gl.InputError, match="does not cover the need"):
        gl.evaluate(item, **at, order_quantity=300)


@pytest.mark.slow
def test_rules_work_with_an_extension_and_a_proof(berries):
    item = berries.replace(w=[1, 2], **RULES)
    extend = constraints(margin=lambda m: m.order_quantity + 50 * m.cycle_time <= 450)
    result = gl.solve(item, extend=extend, prove=True)
    days = [item.replace(min_cycle=n, max_cycle=n, max_order=450 - 50 * n) for n in range(1, 6)]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(max(gl.solve(one).objective or 0 for one in days))


def test_an_extension_may_still_call_its_own_variable_surplus(berries):
    def extend(m):
        m.surplus = pyo.Var(bounds=(0, 50))
        m.room = pyo.Constraint(expr=m.max_stock <= 200 + m.surplus)

    assert gl.solve(berries.replace(w=2), extend=extend).variables["surplus"] == pytest.approx(50)


def test_a_limit_beside_the_rules_has_its_shadow_price(berries):
    def solved(cap):
        return gl.solve(berries.replace(w=2, cycle_multiple=1, min_cycle=2, max_stock=cap))

    slope = (solved(250.01).objective - solved(249.99).objective) / 0.02
    assert solved(250).shadow_prices == {"max_stock": pytest.approx(slope, rel=1e-4)}


@pytest.mark.parametrize(
    "limits",
    [
        {"order_multiple": 500, "max_order": 300},
        {"cycle_multiple": 7, "max_cycle": 5},
        {"allowed_prices": [4.25], "price_endings": [0.99]},
        {"price_endings": [0.99], "min_price": 5, "max_price": 5.9},
        {"allowed_prices": [50]},
        {"order_multiple": 5000, "max_cycle": 2, "max_waste_share": 0.1},
    ],
)
def test_rules_that_cannot_hold_together_are_named(berries, limits):
    result = gl.solve(berries.replace(max_stock=1e5, **limits))
    assert (result.status, set(result.conflict)) == ("infeasible", set(limits))
    assert list(gl.solve_batch([result.item])["status"]) == ["infeasible"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quantity_discounts": [[500, 2.2]]}, "not below unit_cost"),
        ({"quantity_discounts": [[500, 1.8], [900, 1.9]]}, "must fall"),
        ({"quantity_discounts": "500"}, "pairs of least order"),
        ({"quantity_discounts": "1,000:1,8"}, "thousands"),
        ({"allowed_prices": "4,99"}, "ambiguous"),
        ({"allowed_prices": []}, "empty"),
        ({"allowed_prices": [math.nan]}, "cannot be read"),
        ({"allowed_prices": range(1, 2000)}, "more than 1,000"),
        ({"price_endings": [99]}, "below 1"),
        ({"order_multiple": 0}, "above 0"),
    ],
)
def test_bad_rules_are_explained(berries, change, message):
    with pytest.raises(gl.InputError, match=message):
        berries.replace(**change)


@pytest.mark.parametrize(
    "text",
    ["500:1.95 1000:1.8", "1000:1,8; 500:1,95", "500:1.95,1000:1.8", "[[500,1.95],[1000,1.8]]"],
)
def test_discounts_as_people_type_them(berries, text):
    assert berries.replace(quantity_discounts=text) == berries.replace(quantity_discounts=DISCOUNTS)


def test_rules_work_wherever_a_field_does(berries, cli):
    item = berries.replace(quantity_discounts=DISCOUNTS, **RULES)
    best = gl.solve(item).plan
    for name in ("item.toml", "item.json"):
        gl.save(item, name)
        assert gl.load(name) == item
    texts = RULES | {"price_endings": ".49 .99", "quantity_discounts": "500:1.95 1000:1.8"}
    flags = [f"--set={name}={text}" for name, text in texts.items()]
    assert cli("solve", "berries", *flags, "--json").json["plan"] == best.to_dict()

    rows = [berries.to_dict() | texts, item.to_dict() | RULES, berries.to_dict()]
    table = pd.DataFrame(rows).drop(columns="limits")
    table.assign(green_levels="0..4").to_csv("t.csv", index=False)
    for plans in (gl.solve_batch(table), gl.solve_batch("t.csv"), gl.solve_portfolio(table).plans):
        assert list(plans["profit_rate"]) == pytest.approx([best.profit_rate] * 2 + [445.592381347])
        assert list(plans["currency"]) == ["EUR"] * 3

    study = gl.sensitivity(item, {"c": None, "order_multiple": [12, 48]})
    for found in (study, gl.frontier(item, 3)):
        assert set(found["status"]) == {"optimal"} and (found["cycle_time"] % 1 == 0).all()
    gl.export(item, "item.gms")
    assert "packs" in Path("item.gms").read_text()
    assert gl.evaluate(item, **decisions(best)) == best


def test_the_bootstrap_keeps_the_rules(berries):
    price = np.linspace(3.5, 6.5, 60)
    sold = 420 - 50 * price + np.random.default_rng(0).normal(0, 15, 60)
    fit = gl.fit(pd.DataFrame({"p": price, "q": sold}), price="p", quantity="q")
    spread = gl.bootstrap(fit, fit.apply(berries.replace(**RULES)), 41).set_index("quantity")
    assert spread["median"]["order_quantity"] % 24 == 0
    assert round(spread["median"]["price"] % 1, 2) in (0.49, 0.99)


def test_the_gain_over_current_practice(berries, cli):
    run = cli("solve", "berries", "--current", "price=4.49", "--current", "cycle_time=2", "--json")
    held = gl.solve(berries.replace(min_price=4.49, max_price=4.49, min_cycle=2, max_cycle=2))
    assert run.json["gain"] == pytest.approx(445.592381347 - held.objective)
    assert (run.json["current"]["price"], run.json["current"]["cycle_time"]) == (4.49, 2)
    outside = gl.solve(berries.replace(**RULES), current={"price": 4.25})
    assert outside.current.price == 4.25 and "break price_endings" in outside.notes[-1]
    with pytest.raises(gl.InputError, match="Did you mean 'price'"):
        gl.solve(berries, current={"prise": 4})
