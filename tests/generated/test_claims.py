"""Generated models: the check catches each false claim that is planted, and greenlot makes none."""

from dataclasses import replace

import numpy as np
import pytest

import greenlot as gl
from tests.support.generated.claims import faults_of
from tests.support.generated.drawing import FEATURES, draw
from tests.support.generated.model import Model
from tests.support.generated.reduction import reduced
from tests.support.generated.witnesses import Search

SHOP = {"market_potential": 420, "price_slope": 45, "order_cost": 60, "unit_cost": 2.1}
SHOP |= {"holding_cost": 0.06, "limits": {"min_fill_rate": 1, "max_cycle": 7}}
SHOP |= {"decisions": {"ads": {"min": 0, "max": 100}}, "costs": {"ads": "(ads + 50) * cycle_time"}}


@pytest.fixture(scope="module")
def solved():
    return gl.solve(gl.Item.from_dict(SHOP))


def faults(result, **tables):
    """Those of a result, if it were given for the shop with these tables."""
    return set(faults_of(result, Search(Model("shop", SHOP | tables), np.random.default_rng(0))))


def test_a_true_result_has_no_fault(solved):
    assert (solved.status, faults(solved)) == ("optimal", set())


@pytest.mark.parametrize(
    "gain",
    [
        "1 if ads >= 100 else 0",
        "1 if 1.1 * cycle_time >= 7.7 else 0",
        "1 if order_quantity > 1900 else 0",
        "1 if (ads - 61)^2 < 0.01 else 0",
    ],
)
def test_a_lost_face_or_side_is_found(solved, gain):
    assert faults(solved, income={"prize": f"300 * cycle_time * ({gain})"}) == {"false optimal"}


def test_each_other_false_claim_is_found(solved):
    nothing = replace(solved, plan=None, objective=None, upper_bound=None)
    lower, higher = solved.objective * (1 - 1e-6), solved.objective * (1 + 1e-5)
    status = gl.Status
    assert faults(replace(nothing, status=status.INFEASIBLE)) == {"false infeasible"}
    assert faults(replace(nothing, status=status.UNPROFITABLE)) == {"false unprofitable"}
    assert faults(replace(solved, status=status.FEASIBLE, upper_bound=lower)) == {"false bound"}
    assert faults(replace(solved, upper_bound=higher)) == {"optimal with a gap"}
    assert faults(replace(solved, objective=higher, upper_bound=higher)) == {"wrong objective"}
    assert faults(solved, constraints={"some": "ads >= 0.001"}) == {"broken plan"}
    rules = {"few": "ads <= 1", "many": "ads >= 2", "short": "cycle_time <= 1"}
    for named, found in ((("few", "many"), set()), (("few", "short"), {"false conflict"})):
        conflict = replace(nothing, status=status.INFEASIBLE, conflict=named)
        assert faults(conflict, constraints=rules) == found
    local = replace(solved, status=status.LOCALLY_OPTIMAL, upper_bound=None)
    assert faults(local, income={"pull": "2 * ads * cycle_time"}) == {"false locally_optimal"}


def test_a_plan_at_a_jump_may_take_one_side_but_never_both(solved):
    def earning(more):
        value = solved.objective + more
        return replace(solved, status=gl.Status.FEASIBLE, objective=value, upper_bound=None)

    sides = {"none": "cycle_time if ads <= 0 else 0", "some": "2 * cycle_time if ads > 0 else 0"}
    found = [faults(earning(more), income=sides) for more in (1, 2, 3)]
    assert found == [set(), set(), {"wrong objective"}]


@pytest.mark.parametrize("features", FEATURES)
def test_a_model_is_drawn_again_from_its_seed_and_survives_its_file(features, tmp_path):
    for index in range(20):
        model = draw(features, 0, index)
        assert model == draw(features, 0, index) == Model.read(model.write(tmp_path))


def test_a_model_is_reduced_to_what_makes_it_fail():
    costs = {"a": "3 * (price + sqrt(ads) / 2) if ads > 1 else 0", "b": "price"}
    model = Model("shop", SHOP | {"costs": costs, "disposal_cost": 1})
    smallest = reduced(model, lambda m: "sqrt(" in str(m.item) and bool(m.table("decisions")))
    assert smallest.item == SHOP | {"costs": {"a": "sqrt(ads)"}}
