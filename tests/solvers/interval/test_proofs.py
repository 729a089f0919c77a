import json

import pyomo.environ as pyo
import pytest

import greenlot as gl
from greenlot.files.extensions import load_extension
from tests.support import FAULTS, ROOT, case_item, constraints, needs
from tests.support.brute_force import brute_force
from tests.support.extension_kinds import EXTENSIONS
from tests.support.grocery import grocery_items
from tests.support.soak import soak_catalogue

CASES = [
    case
    for name in ("optima", "limits", "buying", "curves")
    for case in json.loads((ROOT / f"tests/data/{name}.json").read_text())
]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_its_own_bound_proves_each_known_case(case):
    result = gl.solve(case_item(case), "interval")
    best = gl.solve(case_item(case), "exact").objective or 0.0
    assert result.status == ("optimal" if case["best"] else "unprofitable")
    assert (result.objective or 0.0) == pytest.approx(best, rel=1e-6)
    assert best <= result.solver_bound <= best * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("row", range(25))
def test_the_two_provers_never_contradict_each_other(row):
    item = soak_catalogue(25, 8, curves=0.7, rules=0.5).item(row)
    exact, interval = gl.solve(item, "exact"), gl.solve(item, "interval", time_limit=1)
    assert not any("none of its bounds" in note for note in interval.notes)
    assert (interval.objective or 0) <= (exact.upper_bound or 0) * (1 + 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("tiny_slack", 437.93302),
        ("free_freight", 439.13272),
        ("permits", 432.31965),
        ("second_source", 467.41164),
        ("promotion", 495.38441),
        ("distance", 437.01762),
    ],
)
def test_ordinary_extensions_are_proven_without_being_asked(berries, name, objective):
    result = gl.solve(berries, extend=load_extension(FAULTS / f"extensions/{name}.py"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, abs=1e-5))
    assert "may raise" not in " ".join(result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("make", EXTENSIONS)
def test_each_kind_of_extension_agrees_with_brute_force(make):
    (item,) = grocery_items(1, seed=EXTENSIONS.index(make), levels=2)
    near = gl.solve(item, "exact").plan
    extend, branches = make(near)
    result, truth = gl.solve(item, "interval", extend=extend), brute_force(item, branches, near)
    assert result.status in ("optimal", "unprofitable")
    assert truth * (1 - 1e-8) <= result.solver_bound <= (result.objective or 0) * (1 + 1e-6)


@pytest.mark.slow
def test_a_pure_cost_keeps_the_built_in_bound(berries):
    extend = load_extension(FAULTS / "extensions/free_freight.py")
    assert gl.solve(berries, "bonmin", extend=extend).bound_source == "exact"


@pytest.mark.slow
def test_an_open_tail_says_what_is_proven_and_what_would_close_it(berries):
    def extend(m):  # it fades, but intervals cannot tell that it never outgrows the costs
        m.objective.expr += 1e-3 * pyo.exp(m.cycle_time) * pyo.exp(-1.01 * m.cycle_time)

    item = berries.replace(w=2)
    result = gl.solve(item, "interval", extend=extend, time_limit=3)
    assert result.status != "optimal"
    assert "proven best among cycles up to" in (notes := " ".join(result.notes))
    assert "Set max_cycle" in notes
    assert gl.solve(item.replace(max_cycle=30), "interval", extend=extend).status == "optimal"


@pytest.mark.slow
def test_it_proves_that_a_reward_cannot_make_an_item_pay(berries):
    def rebate(m):
        m.objective.expr += 0.05 * m.purchase_cost_rate

    assert gl.solve(berries.replace(order_cost=9000), extend=rebate).status == "unprofitable"


def test_it_proves_a_conflict_between_rows(berries):
    extend = constraints(busy=lambda m: m.revenue_rate >= 2000, calm=lambda m: m.price <= 9)
    result = gl.solve(berries, "interval", extend=extend)
    assert (result.status, result.conflict) == ("infeasible", ("busy",))


FUNCTIONS = ["tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh", "log10"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_pyomos_other_functions_mean_the_same(berries, name):
    def extend(m):
        m.objective.expr += 20 * getattr(pyo, name)(0.1 + m.price / 12)

    item = berries.replace(w=2, max_cycle=9)
    result = gl.solve(item, "interval", extend=extend)
    assert result.status == "optimal"
    assert result.claims[0].objective == pytest.approx(result.objective, rel=1e-12)


@pytest.mark.slow
def test_scip_takes_abs(berries):
    extend = load_extension(FAULTS / "extensions/distance.py")
    result = gl.solve(berries.replace(w=1), "scip", extend=extend, time_limit=10)
    best = gl.solve(berries.replace(w=1), "interval", extend=extend).objective
    assert result.objective == pytest.approx(best, rel=1e-5)


@needs("xpress")
def test_xpress_is_reached_by_its_plain_name(berries):
    assert gl.solve(berries.replace(w=2), "pyomo:xpress", time_limit=10).status == "optimal"


@pytest.mark.slow
def test_validate_gives_two_proofs_before_the_slow_runs(cli):
    solvers = ["--solver", "scip", "--solver", "interval", "--solver", "exact"]
    run = cli("validate", "berries", *solvers, "--formulation", "ratio", "--time-limit", 2)
    assert run.out.startswith("interval proves that the best profit is €445.59.\nexact proves")
    assert "stopped by" in run.out
