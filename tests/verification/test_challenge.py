"""Faults planted in each prover. The verdict must see through every one."""

import dataclasses

import pyomo.environ as pyo
import pytest

import greenlot as gl
from greenlot.models import problem_of as problems
from greenlot.solvers.interval import claims as interval
from greenlot.solvers.registry import get_solver

LEVELS = {"green_levels": [0, 2, 5], "green_sensitivity": 12, "greening_cost": 1}
FIXED_CHARGE = gl.Item(
    market_potential=420,
    price_slope=45,
    order_cost=60,
    unit_cost=2.1,
    holding_cost=0.06,
    decisions={"ads": {"min": 0, "max": 40}},
    formulas={"demand": "demand + 0.5 * ads"},
    costs={"agency": "(ads + 50) * cycle_time if ads > 0 else 0"},
    limits=gl.Limits(min_fill_rate=1, max_cycle=7),
)


def small_orders(m):
    m.fee = pyo.Var(bounds=(0, 5), initialize=1)
    m.objective.expr += 4 * m.fee - m.fee**2
    m.small = pyo.Constraint(expr=m.order_quantity <= 300)


def with_halved_bounds(name, monkeypatch):
    kind = type(get_solver(name))
    solve = kind.solve

    def halved(self, task):
        return [
            dataclasses.replace(claim, upper_bound=claim.upper_bound and claim.upper_bound / 2)
            for claim in solve(self, task)
        ]

    monkeypatch.setattr(kind, "solve", halved)


def assert_void(result, best):
    assert result.status not in ("optimal", "unprofitable", "infeasible")
    assert result.upper_bound is None or result.upper_bound >= best.objective * (1 - 1e-9)
    assert any("fault in greenlot" in note for note in result.notes)


def test_a_halved_bound_of_exact_is_void(monkeypatch):
    best = gl.solve(gl.load("berries"), "exact")
    with_halved_bounds("exact", monkeypatch)
    assert_void(gl.solve(gl.load("berries"), "exact"), best)


@pytest.mark.parametrize(("name", "extend"), [("preservation", None), ("berries", small_orders)])
def test_a_halved_bound_of_interval_is_void(name, extend, monkeypatch):
    best = gl.solve(gl.load(name), "interval", extend=extend)
    with_halved_bounds("interval", monkeypatch)
    assert_void(gl.solve(gl.load(name), "interval", extend=extend), best)


@pytest.mark.slow
def test_a_halved_bound_of_scip_is_not_used(monkeypatch):
    item = gl.load("berries", min_cycle=0.5, max_cycle=7, max_price=9)
    with_halved_bounds("scip", monkeypatch)
    result = gl.solve(item, "scip", extend=small_orders)
    assert (result.status, result.upper_bound) == ("locally_optimal", None)
    assert any("none of its bounds is used" in note for note in result.notes)


def with_problem_changed(change, monkeypatch):
    """The prover is told of no plan in advance, so only the verdict can notice."""
    monkeypatch.setattr(interval, "known_plan", lambda *_: None)
    monkeypatch.setattr(
        interval, "problem_of", lambda *a, **k: change(problems.problem_of(*a, **k))
    )


def test_a_dropped_region_is_noticed(monkeypatch):
    def without_no_ads(problem):
        regions = sorted(problem.regions(), key=lambda region: len(region.objective.parts))
        assert len(regions) == 2
        return problem.of(regions[1])

    best = gl.solve(FIXED_CHARGE)
    with_problem_changed(without_no_ads, monkeypatch)
    result = gl.solve(FIXED_CHARGE)
    assert_void(result, best)
    assert result.variables["ads"] == 0


@pytest.mark.parametrize(("name", "extend"), [("preservation", None), ("berries", small_orders)])
def test_a_dropped_level_is_noticed(name, extend, monkeypatch):
    def at_level_0(region):
        level, *others = region.variables
        return dataclasses.replace(region, variables=[dataclasses.replace(level, high=0), *others])

    item = gl.load(name, **LEVELS)
    best = gl.solve(item, "interval", extend=extend)
    assert (best.status, best.plan.green_level) == ("optimal", 5)
    with_problem_changed(lambda problem: problem.mapped(at_level_0), monkeypatch)
    assert_void(gl.solve(item, "interval", extend=extend), best)


def test_a_false_conflict_is_noticed(monkeypatch):
    with_problem_changed(lambda problem: problem.of(), monkeypatch)
    assert_void(gl.solve(FIXED_CHARGE), gl.solve(FIXED_CHARGE, "ipopt"))
