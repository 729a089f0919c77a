"""What every installed solver must do, through the same verdict."""

import dataclasses
import pickle

import numpy as np
import pytest

import greenlot as gl
from greenlot.solvers.registry import installed_solvers
from tests.support import decisions

BEST = 445.592381347


@pytest.fixture(params=installed_solvers(), ids=lambda solver: solver.name)
def solver(request):
    return request.param


@pytest.fixture
def item(berries):
    return berries.replace(green_levels=2)


def tampered(solver, **changes):
    """The real solver, with one part of each of its claims made wrong."""

    class Tampered:
        name, abilities, install = "tampered", solver.abilities, ""
        version = staticmethod(solver.version)

        def solve(self, task):
            return [dataclasses.replace(claim, **changes) for claim in solver.solve(task)]

    return Tampered()


@pytest.mark.slow
def test_numpy_inputs_give_a_silent_optimal_result_that_pickles(solver, item, capfd):
    item = item.replace(order_cost=np.int64(60), price_slope=np.float32(45), w=np.array([2]))
    result = gl.solve(item, solver, time_limit=np.float64(50), gap=np.float64(1e-6))
    assert capfd.readouterr() == ("", "")
    assert result.status == "optimal"
    assert result.plan == gl.evaluate(item, **decisions(result.plan))
    assert result.plan.profit_rate == pytest.approx(BEST, rel=1e-6)
    assert BEST * (1 - 1e-11) <= result.upper_bound <= result.objective * (1 + 1e-6)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert copy.levels.equals(result.levels)
    if solver.abilities.proves_global:  # reaching the gap is a success, with the solver's own bound
        assert result.solver_bound == pytest.approx(BEST, rel=1e-6)


@pytest.mark.slow
def test_success_at_an_infeasible_point_is_rejected(solver, item):
    wrong = {"termination": "converged", "price": 5.0, "stockout_time": 3.0, "cycle_time": 2.0}
    if solver.abilities.limits:
        item, wrong = item.replace(max_price=4.5), wrong | {"cycle_time": 3.0}
    result = gl.solve(item, tampered(solver, **wrong), time_limit=0.3)
    assert (result.status, result.plan) == ("no_plan", None)
    assert any("rejected" in note for note in result.notes)


@pytest.mark.slow
def test_a_time_out_with_no_solution_is_no_plan(solver, item):
    result = gl.solve(item, solver, time_limit=1e-9)
    assert (result.status, result.plan) == ("no_plan", None)
    assert "stopped early" in " ".join(result.notes)


def test_an_unprofitable_item_gets_no_plan(solver, item):
    result = gl.solve(item.replace(order_cost=9000), solver)
    assert (result.status, result.plan, result.upper_bound) == ("unprofitable", None, 0)


def test_a_false_word_of_infeasibility_is_no_proof(solver, item):
    wrong = tampered(solver, termination="infeasible", price=None, upper_bound=None)
    assert gl.solve(item, wrong, time_limit=0.3).status == "no_plan"


def test_conflicting_limits_are_proven_or_declined(solver, item):
    item = item.replace(min_stockout_time=5, max_cycle=3, max_price=7)
    if not solver.abilities.limits:
        with pytest.raises(gl.UnsupportedError, match="max_cycle"):
            gl.solve(item, solver)
        return
    result = gl.solve(item, solver)
    assert (result.status, result.conflict) == ("infeasible", ("max_cycle", "min_stockout_time"))


@pytest.mark.slow
def test_binaries_are_whole_or_declined(solver, berries):
    item = berries.replace(green_levels=[1, 3], theta=0, min_fill_rate=1)
    if not solver.abilities.integers:
        with pytest.raises(gl.UnsupportedError, match="bonmin"):
            gl.solve(item, solver, levels="minlp")
        return
    assert gl.solve(item, solver, levels="minlp", time_limit=60).plan.green_level in (1, 3)
