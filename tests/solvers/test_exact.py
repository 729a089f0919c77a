import json
import os
import subprocess
import sys

import numpy as np
import pytest

import greenlot as gl
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.models.catalogue import Catalogue
from greenlot.models.curves import demand
from greenlot.solvers.exact import kernel, triangles
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import settle
from tests.support import CASES, ROOT, UNLIMITED, case_item, constraints
from tests.support.grocery import grocery_items
from tests.support.soak import soak, soak_catalogue

LIMITED = json.loads((ROOT / "tests/data/limits.json").read_text())


def test_every_gap_closes_without_limits():
    catalogue = random_catalogue(10_000, 7, families=UNLIMITED)
    optima = find_optima(catalogue, compiled=True)
    settled = settle(catalogue, optima, gap=1e-9)
    assert 0.5 < settled.optimal.mean() < 1
    assert (settled.optimal | settled.unprofitable).all()
    assert (optima.upper_bound >= settled.fields.profit_rate)[settled.optimal].all()


@pytest.mark.slow
def test_no_sampled_plan_beats_a_bound_under_any_limits_curves_and_rules():
    proven, beaten, sampled, lost = soak(soak_catalogue(3000, 1), 1, samples=60)
    assert not beaten.any() and not lost.any()
    assert proven.mean() >= 0.999 and sampled.mean() > 0.6


def test_the_soak_would_notice_a_bound_that_is_too_low(monkeypatch):
    def lowered(catalogue):
        optima = find_optima(catalogue)
        return optima._replace(upper_bound=optima.upper_bound * (1 - 1e-4))

    monkeypatch.setattr("tests.support.soak.find_optima", lowered)
    assert soak(soak_catalogue(200, 1), 1, samples=60)[1].mean() > 0.3


def test_a_price_on_the_least_order_cannot_hide_long_weibull_cycles():
    item = gl.Item.from_dict({
        "alpha": 93.376, "beta": 25.304, "xi": 1.1155, "eta": 0.6208, "A": 0.883, "c": 0.943,
        "h": 0.03765, "td": 0.0736, "theta": 0.03112, "K": 0.4946, "green_levels": [1],
        "deterioration_shape": 1.3016, "min_fill_rate": 1, "order_multiple": 17,
        "cycle_multiple": 0.49, "price_endings": [0.49, 0.99],
    })  # fmt: skip
    plan = gl.solve(item).plan
    rivals = [
        gl.evaluate(item, price=1.99, stockout_time=0.49 * n, cycle_time=0.49 * n)
        for n in range(1, 30)
    ]
    assert plan.profit_rate == pytest.approx(max(rival.profit_rate for rival in rivals))


def test_a_limit_on_waste_near_rounding_keeps_its_digits(berries):
    item = berries.replace(w=2, deterioration_shape=4, deterioration_rate=0.005, min_cycle=4)
    plan = gl.evaluate(item, price=5.1, stockout_time=2.25, cycle_time=4)
    assert plan.waste_share < 1e-13
    result = gl.solve(item.replace(max_waste_share=plan.waste_share), "exact")
    assert result.plan.stockout_time == pytest.approx(2.25, rel=1e-7)


@pytest.mark.parametrize("endings", [None, [0.49, 0.99]])
def test_packs_are_proven_where_everyone_waits(endings):
    # The need then hardly depends on the stockout time, so an order can be too small by a hair.
    for item in grocery_items(25, 0, levels=1):
        rules = {"order_multiple": 12, "cycle_multiple": 1, "price_endings": endings}
        assert gl.solve(item.replace(impatience=0, **rules)).status in ("optimal", "unprofitable")


@pytest.mark.slow
def test_a_target_below_the_optimum_is_never_proven(monkeypatch):
    # With the node solver blinded, only the bound is left. It must not pass over the optimum.
    catalogue = soak_catalogue(40, 9)
    optima = find_optima(catalogue)
    monkeypatch.setattr(kernel, "offered", lambda *given: given[-1])
    blind = find_optima(catalogue, compiled=False, budget=40)
    assert np.isnan(blind.profit).all()
    assert (blind.upper_bound >= np.nan_to_num(optima.profit)).all()


@pytest.mark.parametrize("kind", range(len(demand.NAMES)))
@pytest.mark.parametrize("slope", [0.6, 1.7])
def test_the_apex_lies_on_both_tangents(kind, slope):
    curve = demand.Demand(kind, 400.0, slope, 1.5 * (kind in demand.WITH_CURVATURE))
    ends = [triangles.Tangent(p, *demand.rate_and_slopes(curve, p)[:2]) for p in (3.0, 7.0)]
    revenue, rate = triangles.apex(*ends)
    for price, at, rise in ends:
        assert revenue == pytest.approx(price * at + (price + at / rise) * (rate - at))


def test_results_do_not_depend_on_the_path_the_threads_or_the_neighbours(monkeypatch):
    catalogue = soak_catalogue(400, 5)
    together = np.array(find_optima(catalogue, compiled=True))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    np.testing.assert_array_equal(together, find_optima(catalogue, compiled=True))
    apart = [find_optima(Catalogue.of([catalogue.item(r)]), compiled=False) for r in range(150)]
    np.testing.assert_array_equal(together[:, :150], np.hstack(apart))


def test_past_its_budget_the_gap_is_honest():
    catalogue = random_catalogue(300, 2, levels=1, families=["buying"])
    full, cut = find_optima(catalogue, compiled=True), find_optima(catalogue, budget=3)
    assert (cut.upper_bound >= np.nan_to_num(full.profit)).all()
    assert (cut.upper_bound > 1.001 * np.nan_to_num(cut.profit)).mean() > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", None])
@pytest.mark.parametrize("case", [*LIMITED, *(c for c in CASES if c["limits"])])
def test_limits_are_matched_and_proven(case, solver):
    result = gl.solve(case_item(case), solver)
    assert (result.status, result.solver) == ("optimal", solver or "ipopt")
    assert result.objective == pytest.approx(case["best"]["profit_rate"], rel=1e-8)
    assert result.gap <= (1e-9 if solver else 1e-8)
    assert result.shadow_prices


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", None])
@pytest.mark.parametrize(
    ("extend", "limits"),
    [
        (constraints(truck=lambda m: m.order_quantity <= 300), {"max_order": 300}),
        (constraints(half=lambda m: 2 - m.max_stock / 100 >= -0.5), {"max_stock": 250}),
        (lambda m: m.price.fix(4.5), {"min_price": 4.5, "max_price": 4.5}),
        (lambda m: m.green_level.setub(1), {"w": [0, 1]}),
        (lambda m: m.level_chosen[2].fix(0), {"w": [0, 1, 3, 4]}),
    ],
)
def test_an_extension_that_restates_a_limit_is_proven(berries, extend, limits, solver):
    result = gl.solve(berries, solver, extend=extend)
    assert (result.status, result.bound_source) == ("optimal", "exact")
    assert result.objective == pytest.approx(gl.solve(berries.replace(**limits)).objective)


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.slow
def test_one_item_does_not_import_numba_even_once_it_is_cached():
    find_optima(random_catalogue(1, 0), compiled=True)
    code = (
        "import sys, greenlot as gl; gl.solve(gl.load('paper'), 'exact');"
        "gl.solve(gl.load('berries', max_order=300, cycle_multiple=1));"
        "print('numba' in sys.modules)"
    )
    assert run_python(code) == "False"


@pytest.mark.slow
def test_compiled_code_is_cached_outside_the_package():
    find_optima(random_catalogue(1, 0), compiled=True)
    code = (
        "from greenlot.solvers.exact.search import *; import greenlot as gl;"
        "find_optima(Catalogue.of([gl.load('berries')]), compiled=True);"
        "print(len(KERNEL.compiled().stats.cache_hits))"
    )
    assert run_python(code) == "1"
    assert list((ROOT / "greenlot").rglob("*.nb[ic]")) == []
