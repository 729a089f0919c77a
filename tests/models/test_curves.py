import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import greenlot as gl
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.formulations import FORMULATIONS
from greenlot.models.plan import PLAN_FIELDS
from greenlot.models.starting_points import point_of
from greenlot.models.units import in_other_units
from greenlot.solvers.exact.search import find_optima
from tests.support import ROOT, case_item

CASES = json.loads((ROOT / "tests/data/curves.json").read_text())
MIXED = {"demand_curve": "exponential", "xi": 0, "beta": 0.35, "alpha": 900, "td": 0.5, "w": 2}
MIXED |= {"deterioration_shape": 1.8, "backlog_curve": "exponential", "backlog_share": 0.95}


@pytest.mark.parametrize("solver", ["exact", "ipopt"])
@pytest.mark.parametrize("case", CASES)
def test_known_cases_are_matched_or_beaten_and_proven(case, solver):
    result = gl.solve(case_item(case), solver)
    assert result.status == "optimal"
    assert result.objective >= case["best"]["profit_rate"] * (1 - 1e-8)


@pytest.mark.parametrize("solver", ["exact", "ipopt"])
@pytest.mark.parametrize(
    ("data", "plan", "profit"),
    [
        (
            {"alpha": 200, "beta": 4, "c": 20, "h": 1, "s": 5, "l": 25}
            | {"theta": 0.08, "td": 1 / 12, "delta": 0.1},
            (35.9722, 1.56831, 2.05155),
            660.918,
        ),
        (
            {"alpha": 25, "beta": 0.5, "c": 8, "h": 0.5, "s": 2, "l": 2, "delta": 0.2}
            | {
                "theta": 0.05 ** (1 / 1.5),
                "deterioration_shape": 1.5,
                "backlog_curve": "exponential",
            },
            (30.36569, 4.42898, 5.75425),
            143.91,
        ),
    ],
    ids=["yang_ouyang_wu_2009", "dye_2007"],
)
def test_examples_with_a_free_price(data, plan, profit, solver):
    found = gl.solve(gl.Item.from_dict(data | {"A": 250}), solver).plan
    assert (found.price, found.stockout_time, found.cycle_time) == pytest.approx(plan, rel=4e-6)
    assert found.profit_rate == pytest.approx(profit, abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("solver", ["ipopt", "bonmin", "scip"])
def test_general_solvers_take_the_curves_in_every_formulation(berries, solver, formulation):
    item = berries.replace(disposal_cost=0.4, max_cycle=6, max_price=9, **MIXED)
    result = gl.solve(
        item, solver, formulation=formulation, time_limit=2.5 if solver == "scip" else 30
    )
    assert result.objective == pytest.approx(gl.solve(item, "exact").objective, rel=1e-5)
    assert result.solver_bound is None or result.solver_bound >= result.objective * (1 - 1e-7)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_model_has_the_true_values_to_its_series_error(formulation):
    for item in gl.random_items(12, 2, levels=2, families=["curves"]):
        if (plan := gl.solve(item, "exact").plan) is None:
            continue
        model = gl.build_model(item, formulation=formulation)
        Snapshot(model).place([point_of(plan)], {})
        for name, value in ((name, getattr(plan, name)) for name in PLAN_FIELDS):
            assert pyo.value(model.component(name)) == pytest.approx(value, 1e-9, 1e-9), name
        assert pyo.value(model.objective) == pytest.approx(plan.profit_rate, rel=1e-9)


@pytest.mark.slow
def test_ipopt_reaches_the_proven_optimum_on_random_curves():
    for item in gl.random_items(25, 6, levels=2, families=["curves"]):
        assert gl.solve(item, "ipopt").status == gl.solve(item, "exact").status, item


def test_a_change_of_units_changes_no_plan():
    catalogue = random_catalogue(60, 3, levels=2, families=["curves"])
    other = catalogue.with_values(in_other_units(catalogue.numbers, 100, 0.5, 7).by_name())
    old, new = find_optima(catalogue), find_optima(other)
    np.testing.assert_allclose(new.profit, old.profit * 100 / 7, rtol=1e-8)
    np.testing.assert_allclose(new.price, old.price * 200, rtol=1e-6)


def test_a_table_may_mix_curves():
    items = [case_item(case) for case in CASES]
    table = pd.DataFrame([i.to_dict() | i.limits.to_dict() for i in items]).drop(columns="limits")
    best = [case["best"]["profit_rate"] for case in CASES]
    assert list(gl.solve_batch(table)["profit_rate"]) == pytest.approx(best)
    spend = gl.solve_portfolio(table).usage["spend"]
    shared = gl.solve_portfolio(table, max_spend=0.7 * spend)
    assert shared.usage["spend"] == pytest.approx(0.7 * spend) and shared.gap < 1e-4
    table.loc[0, "demand_curve"] = "exponental"
    assert "Did you mean 'exponential'" in gl.solve_batch(table)["message"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand_curve": "constant_elasticity", "xi": 0, "beta": 1}, "set max_price"),
        ({"demand_curve": "exponential", "xi": 0, "beta": 0}, "set max_price"),
        ({"demand_curve": "constant_elasticity", "xi": 0, "beta": 3, "c": 0}, "set min_price"),
        ({"demand_curve": "exponential"}, "has no curvature"),
        ({"deterioration_shape": 0.5}, "1 or more"),
        ({"backlog_curve": "linear"}, "hyperbolic and exponential"),
    ],
)
def test_items_without_an_optimum_or_a_meaning_are_refused(berries, change, message):
    with pytest.raises(gl.InputError, match=message):
        gl.solve(berries.replace(**change))


def test_the_papers_algorithm_declines_other_curves(berries):
    item = berries.replace(**MIXED)
    with pytest.raises(gl.UnsupportedError, match="demand_curve"):
        gl.solve(item, "paper")
    assert gl.solve(item, "exact", cross_check=True).cross_check.agrees is None


def test_a_report_and_a_study_know_the_curves(berries, tmp_path):
    result = gl.solve(berries.replace(**MIXED), "exact")
    gl.write_report(result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "deterioration_shape" in page and "e^(−β·p)" in str(gl.describe(result.item))


def test_observations_of_spoilage_give_the_shape(cli):
    def spoiled(after):
        return 1 - np.exp(-((0.2 * (after - 1)) ** 2.5))

    flags = [word for t in (3, 5, 8) for word in ("--spoiled", spoiled(t), "--after", t)]
    found = cli("shelf-life", *flags, "--fresh-period", 1, "--json").json
    assert (found["deterioration_rate"], found["deterioration_shape"]) == pytest.approx((0.2, 2.5))
    slowing = cli(
        "shelf-life", *["--spoiled", "30%", "--after", 1, "--spoiled", "40%", "--after", 4]
    )
    assert "deterioration_shape = 1\n" in slowing.out and "slows" in slowing.err
    assert cli("shelf-life", "--spoiled", "30%", "--after", 1, "--after", 2).code == 2
