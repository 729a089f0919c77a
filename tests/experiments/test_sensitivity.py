import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.experiments.variations import variation_values
from tests.support import ROOT, constraints


def test_the_default_study_gives_the_papers_corrected_tables(paper):
    study = gl.sensitivity(paper.replace(w=2))
    assert len(study) == 13 * 5
    true = pd.read_csv(ROOT / "tests/data/true_optima.csv").merge(study, on=["parameter", "value"])
    assert len(true) == 51
    np.testing.assert_allclose(true["profit_rate"], true["correct_profit_rate"], rtol=1e-8)


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        (None, [80, 90, 100, 110, 120]),
        ("1, 2.5;3", [1, 2.5, 3]),
        ("-10%,+10%", [90, 110]),
        ("0.5..2.5", [0.5, 1, 1.5, 2, 2.5]),
        ("-50%..50%:3", [50, 100, 150]),
        (np.array([1, 2]), [1, 2]),
    ],
)
def test_spellings(spec, values):
    assert variation_values("unit_cost", spec, 100) == values


@pytest.mark.parametrize(
    "spec", ["", "a", "1..", "3..1", "1...3", "1..2:1", "1:2:3", "nan", "1..2:99999", []]
)
def test_malformed_ranges_are_refused(berries, spec):
    with pytest.raises(gl.InputError, match="unit_cost"):
        gl.sensitivity(berries, {"c": spec})


def test_bad_variations_are_marked_and_switches_shown(berries):
    study = gl.sensitivity(berries, {"c": [-1, 2.1, 9], "td": [9], "eta": [0]})
    assert list(study["status"]) == ["invalid", "optimal", "unprofitable", "optimal", "optimal"]
    assert "cannot be negative" in study["message"][0]
    assert study["switch"][1] == ""
    assert "regime decays to fresh" in study["switch"][3]
    assert study["switch"][4].startswith("level 2 to 0")


def test_limits_and_extensions_hold_in_a_grid(berries):
    study = gl.sensitivity(
        berries.replace(w=2, max_stock=250),
        {"c": "2,2.2", "max_stock": "-20%,0%"},
        grid=True,
        extend=constraints(cheap=lambda m: m.price <= 4.8),
    )
    assert list(study["max_stock"]) == pytest.approx([200, 250, 200, 250])
    assert list(study["price"]) == pytest.approx([4.8] * 4)


def test_elasticities_follow_the_envelope_theorem(berries):
    plan = gl.solve(berries, "exact").plan
    slopes = gl.elasticities(gl.sensitivity(berries, {"c": "-0.1%..0.1%", "A": "-0.1%,0.1%"}))
    expected = [
        -plan.purchase_cost_rate / plan.profit_rate,
        -plan.ordering_cost_rate / plan.profit_rate,
    ]
    assert list(slopes["profit_rate"]) == pytest.approx(expected, rel=1e-5)


def test_the_frontier_trades_profit_for_emissions(berries):
    points = gl.frontier(berries.replace(w=[2, 4]), 5)
    assert (np.diff(points["profit_rate"]) < 0).all()
    assert list(points["emissions_rate"]) == pytest.approx(list(points["max_emissions"]))
    assert points["shadow_price"][0] == 0 and (points["shadow_price"][1:] > 0).all()
    with pytest.raises(gl.InputError, match="no emissions"):
        gl.frontier(gl.load("paper"))


def test_the_frontier_ends_at_the_least_that_a_plan_can_emit(berries):
    fixed = berries.replace(w=0, min_price=5, max_price=5, min_fill_rate=1)
    points = gl.frontier(fixed, 4)
    assert set(points["status"]) == {"optimal"}
    lower = fixed.replace(max_emissions=points["max_emissions"].iloc[-1] * 0.9999)
    assert gl.solve(lower, "exact").plan is None
