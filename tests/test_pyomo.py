"""`SolverFactory("greenlot")`, held against Pyomo's own evaluation."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp

import greenlot as gl
import greenlot.pyomo
from greenlot.planning import pyomo_models


def solved(model, **settings):
    return pyo.SolverFactory("greenlot").solve(model, **settings)


def model_with(objective, *rows, sense=pyo.maximize, **bounds):
    """A variable named n is whole."""
    m = pyo.ConcreteModel()
    for name, ends in bounds.items():
        m.add_component(
            name, pyo.Var(bounds=ends, domain=pyo.Integers if name == "n" else pyo.Reals)
        )
    m.goal = pyo.Objective(expr=objective(m), sense=sense)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, place: rows[place](m))
    return m


def assert_proves(model, expected):
    results = solved(model)
    assert pyo.check_optimal_termination(results), results.solver.message
    within = 1.1e-6 * max(abs(expected), 1)
    assert results.problem.lower_bound - 1e-9 <= expected + 1e-9 * abs(expected)
    assert results.problem.upper_bound + 1e-9 >= expected - 1e-9 * abs(expected)
    assert results.problem.upper_bound - results.problem.lower_bound <= within
    return within


FREE = None, None
HARD = {
    "negative base": (model_with(lambda m: m.x**m.n, x=(-3, 2), n=(0, 3)), 9),
    "0 to the 0": (model_with(lambda m: m.x**m.y - 9 * m.x - m.y, x=(0, 1), y=(0, 1)), 1),
    "base of 0": (model_with(lambda m: -9 * 0**m.n - m.n, n=(-2, 3)), -1),
    "base up to 0": (model_with(lambda m: m.x**m.y + m.x + m.y, x=(-1, 0), y=(0.2, 0.8)), 0.8),
    "base held at 0": (
        model_with(lambda m: m.x**m.y + m.y, lambda m: m.x == 0, x=(0, 1), y=(1, 2)), 2,
    ),
    "odd root's edge": (model_with(lambda m: -m.x - m.x**0.5, x=(-5, 5)), 0),
    "asin's end": (model_with(lambda m: pyo.asin(m.x), x=(-3, 3)), math.pi / 2),
    "acos's end": (model_with(lambda m: pyo.acos(m.x), x=(-1, 1)), math.pi),
    "pole's far side": (model_with(lambda m: -((1 / m.x + 2) ** 2), x=(-1, 1)), 0),
    "cancelled pole": (model_with(lambda m: m.x / m.x - m.x, x=(0, 1)), 1),
    "entropy at 0": (model_with(lambda m: m.x * pyo.log(m.x), x=(0, 0.5)), 0),
    "free entropy": (model_with(lambda m: -m.x * pyo.log(m.x), x=FREE), 1 / math.e),
    "strict side": (model_with(lambda m: m.x - pyo.Expr_if(m.x >= 3, 9, 0), x=(0, 5)), 3),
    "single point": (model_with(lambda m: m.x - pyo.Expr_if(m.x > 0, 9, 0), x=(0, 5)), 0),
    "no other side": (model_with(lambda m: pyo.Expr_if(m.x >= 0, -m.x, 9), x=(0, 5)), 0),
    "side past a row": (
        model_with(lambda m: pyo.Expr_if(m.x >= 2, -m.x, 9), lambda m: m.x >= 2, x=(0, 5)),
        -2,
    ),
    "whole threshold": (model_with(lambda m: m.n - pyo.Expr_if(m.n >= 3, 9, 0), n=(0, 5)), 2),
    "equality": (model_with(lambda m: pyo.Expr_if(m.x == 2, 7, m.x), x=(0, 5)), 7),
    "ceil's end": (model_with(lambda m: pyo.ceil(m.x), x=(0, 10)), 10),
    "floor's end": (model_with(lambda m: -pyo.floor(m.x), x=(0, 10)), 0),
    "sawtooth": (model_with(lambda m: m.x - 1.5 * pyo.floor(m.x), x=(2, 9)), 0),
    "whole ceil": (model_with(lambda m: 3 * pyo.ceil(m.n / 4) - m.n, n=(0, 9)), 2),
    "completed square": (
        model_with(lambda m: 2 * m.x * m.y - m.y**2 - m.x**4, x=FREE, y=FREE), 0.25,
    ),
    "bounded by rows": (
        model_with(
            lambda m: m.x * m.y, lambda m: 2 * m.x - m.y <= 3, lambda m: 2 * m.y - m.x <= 3,
            x=(0, None), y=(0, None),
        ),
        9,
    ),
    "all fixed": (
        model_with(lambda m: m.x * m.y, lambda m: m.x == 3, lambda m: m.y == 2, x=FREE, y=FREE),
        6,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", HARD)
def test_edges_of_domains_and_steps(name):
    model, expected = HARD[name]
    within = assert_proves(model, expected)
    assert pyo.value(model.goal) == pytest.approx(expected, abs=within)


def test_a_part_that_is_switched_off_needs_no_value():
    assert_proves(model_with(lambda m: pyo.Expr_if(m.x > 0, pyo.log(m.x), -m.x), x=(-4, 9)), 4)
    m = model_with(lambda m: -m.x, x=(-4, 9))
    m.weight = pyo.Param(initialize=0, mutable=True)
    m.goal.expr += m.weight * pyo.log(m.x)
    assert_proves(m, 4)
    m.either = gdp.Disjunction(expr=[[pyo.log(m.x) >= 1], [m.x == -3]])
    assert_proves(m, 3)


def drawn(rng, m, depth):
    if depth == 0:
        return (m.x, m.n, m.x, m.x - 1, m.n / 2)[rng.integers(5)]
    a, b = drawn(rng, m, depth - 1), drawn(rng, m, rng.integers(depth))
    cut = int(rng.integers(-2, 3))
    forms = [
        lambda: a + b, lambda: a * b, lambda: a - b * b, lambda: abs(a - cut), lambda: pyo.ceil(a),
        lambda: pyo.floor(a) - b, lambda: pyo.Expr_if(a <= cut, b, 1 - b), lambda: pyo.sqrt(a),
        lambda: pyo.Expr_if(a < b, a, cut), lambda: pyo.asin(a / 2), lambda: pyo.atan(a) * b,
        lambda: pyo.acosh(a), lambda: pyo.asinh(a), lambda: a**m.n, lambda: b / (1 + a**2),
        lambda: a * pyo.log(a), lambda: pyo.sin(3 * a) + b, lambda: a**1.5, lambda: a**3,
    ]  # fmt: skip
    return forms[rng.integers(len(forms))]()


@pytest.mark.parametrize("seed", range(30))
def test_no_point_of_a_drawn_model_beats_its_bound(seed, monkeypatch):
    monkeypatch.setattr(pyomo_models, "MOST_WORK", 1e7)
    rng = np.random.default_rng(seed)
    m = model_with(lambda m: rng.choice([-1, 1]) * drawn(rng, m, 2), x=(-2, 2), n=(0, 3))
    limit = drawn(rng, m, 1)
    m.limit = pyo.Constraint(expr=limit <= 1)
    results = solved(m)
    assert results.solver.termination_condition != "internalSolverError"
    marks = np.arange(-2, 2.1, 0.25)
    for x, n in itertools.product([*marks, *marks[1:] - 1e-9, *marks[:-1] + 1e-9], range(4)):
        m.x.value, m.n.value = float(x), n
        try:
            is_feasible, value = float(pyo.value(limit)) <= 1, float(pyo.value(m.goal))
        except (ArithmeticError, TypeError, ValueError):
            continue
        assert not is_feasible or value <= results.problem.upper_bound + 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_logic_agrees_with_its_truth_table(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.b = pyo.BooleanVar(range(4))
    a, b, c, d = (m.b[int(place)] for place in rng.permutation(4))
    rules = [
        a.implies(~b), a.xor(c), pyo.lor(b, ~c, d), pyo.exactly(2, a, b, d), pyo.atmost(2, a, c, d),
        pyo.atleast(1, ~a, ~b).equivalent_to(d), pyo.land(a, c).implies(d),
    ]  # fmt: skip
    chosen, weights = [rules[i] for i in rng.permutation(7)[:3]], rng.normal(size=4).tolist()
    m.rule = pyo.LogicalConstraint(expr=pyo.land(*chosen))
    m.goal = pyo.Objective(expr=sum(pyo.Expr_if(m.b[i], w, 0) for i, w in enumerate(weights)))
    allowed = []
    for values in itertools.product([False, True], repeat=4):
        m.b.set_values(dict(enumerate(values)))
        allowed += [pyo.value(m.goal)] if pyo.value(m.rule.expr) else []
    assert_proves(m, min(allowed))
    assert pyo.value(m.rule.expr) and pyo.value(m.goal) == min(allowed)


def test_nested_disjunctions_and_sos():
    m = model_with(lambda m: m.x, x=(0, 10))
    m.low, m.high = gdp.Disjunct(), gdp.Disjunct()
    m.low.inner = gdp.Disjunction(expr=[[m.x <= 1], [pyo.inequality(3, m.x, 4)]])
    m.high.row = pyo.Constraint(expr=m.x**2 == 49)
    m.either = gdp.Disjunction(expr=[m.low, m.high])
    assert_proves(m, 7)
    assert m.high.indicator_var.value is True
    m.high.deactivate()
    assert_proves(m, 4)

    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(4), bounds=(0, 1))
    m.goal = pyo.Objective(expr=-5 * m.y[0] - m.y[1] - 3 * m.y[2] - 4 * m.y[3])
    m.neighbours = pyo.SOSConstraint(var=m.y, sos=2)
    assert_proves(m, -7)


def test_many_binaries_agree_with_enumeration():
    weights, values = np.random.default_rng(0).integers(5, 40, (2, 12))
    m = pyo.ConcreteModel()
    m.b = pyo.Var(range(12), domain=pyo.Binary)
    m.fits = pyo.Constraint(expr=sum(int(w) * m.b[i] for i, w in enumerate(weights)) <= 120)
    lost = sum(int(value) * (1 - m.b[i]) for i, value in enumerate(values))
    m.goal = pyo.Objective(expr=lost + 50 * m.b[0] * (1 - m.b[1]))
    b = np.array(list(itertools.product([0, 1], repeat=12)))
    assert_proves(m, ((1 - b) @ values + 50 * b[:, 0] * (1 - b[:, 1]))[b @ weights <= 120].min())


def test_blocks_parameters_and_loading():
    m = pyo.ConcreteModel()
    m.aim = pyo.Param(initialize=2.4, mutable=True)
    m.shop = pyo.Block([1, 2], rule=lambda b, _: setattr(b, "n", pyo.Var(domain=pyo.Integers)))
    m.goal = pyo.Objective(expr=sum((shop.n - i * m.aim) ** 2 for i, shop in m.shop.items()))
    results = solved(m, load_solutions=False)
    assert m.shop[1].n.value is None and results.problem.sense == pyo.minimize
    m.solutions.load_from(results)
    assert (m.shop[1].n.value, m.shop[2].n.value) == (2, 5)
    m.aim = 7
    m.shop[1].n.fix(6)
    assert_proves(m, 1)


def test_infeasible_and_unfinished_models_say_so(capsys):
    m = model_with(lambda m: m.x, lambda m: m.x**2 <= -1, x=FREE)
    assert solved(m, tee=True).solver.termination_condition == "infeasible"
    assert m.x.value is None and "infeasible" in capsys.readouterr().out
    late = solved(model_with(lambda m: pyo.sin(m.x), x=(0, 9)), timelimit=0)
    assert (late.solver.termination_condition, late.problem.upper_bound) == (
        "maxTimeLimit",
        math.inf,
    )
    endless = solved(model_with(lambda m: m.x, x=(0, None)))
    assert not pyo.check_optimal_termination(endless) and "bounds to x" in endless.solver.message


def test_a_false_bound_is_void(monkeypatch):
    def losing_half(model):
        whole = read(model)
        narrowed = [replace(v, high=5.0) for v in whole.region.variables]
        return whole._replace(region=replace(whole.region, variables=narrowed))

    read = pyomo_models.whole_model
    monkeypatch.setattr(pyomo_models, "whole_model", losing_half)
    m = model_with(lambda m: m.z, lambda m: m.z == m.x / 2, x=(0, 8), z=FREE)
    results = solved(m)
    assert results.solver.termination_condition == "internalSolverError"
    assert (results.problem.upper_bound, m.x.value) == (math.inf, 8)


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("t", lambda m: dae.ContinuousSet(bounds=(0, 1)), "'t' is a ContinuousSet"),
        ("other", lambda m: pyo.Objective(expr=m.x), "'goal' and 'other'"),
        ("c", lambda m: pyo.Constraint(expr=m.f(m.x) <= 1), "'c' uses"),
        ("c", lambda m: pyo.Constraint(expr=m.p * m.x <= 1), "'c' uses a part with no value"),
        ("c", lambda m: pyo.Constraint(expr=sum(m.many.values()) <= 1), "more than 40 variables"),
    ],
)
def test_refusals_name_their_cause(name, make, message):
    m = model_with(lambda m: m.x, x=(0, 1))
    m.f, m.p, m.many = pyo.ExternalFunction(math.gamma), pyo.Param(mutable=True), pyo.Var(range(99))
    m.add_component(name, make(m))
    with pytest.raises(gl.InputError, match=message):
        solved(m)


def test_options_are_checked():
    m = model_with(lambda m: pyo.sin(m.x), x=(0, 9))
    with pytest.raises(gl.InputError, match="no option mipgap"):
        solved(m, options={"mipgap": 0.1})
    assert 1.001 < solved(m, options={"gap": 0.1}).problem.upper_bound <= 1.1
    assert greenlot.pyomo.__all__ == []
