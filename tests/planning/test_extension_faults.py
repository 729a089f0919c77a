"""Extensions that once gave a wrong answer, each with its right one."""

import logging
from pathlib import Path

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo import dae, mpec

import greenlot as gl
from greenlot.files.extensions import load_extension
from tests.support import EXAMPLES, FAULTS, Scripted, constraints, decisions, extensions
from tests.support import extension_kinds as kinds
from tests.support.grocery import grocery_items

SAMPLES = FAULTS / "extensions"
SCIP = {"solver": "scip", "levels": "minlp", "time_limit": 15}


def sample(name):
    return load_extension(SAMPLES / f"{name}.py")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "objective"),
    [
        ("price_domain", {}, 425.58724),
        ("big_m", SCIP, 434.5582),
        ("big_m_upgrade", SCIP, 434.5582),
        ("truck_step", {"time_limit": 5}, 403.7848),
        ("truck_step", {"time_limit": 5, "solver": "scip"}, 403.7848),
        ("case_handling", {"time_limit": 3}, 441.9353),
        ("level_power", {"solver": "bonmin"}, 419.20279),
        ("power_at_zero", {}, 427.42982),
    ],
)
def test_samples_give_their_right_objective(berries, name, settings, objective):
    result = gl.solve(berries, extend=sample(name), **settings)
    assert result.objective == pytest.approx(objective, abs=5e-5)
    if name == "price_domain":
        assert result.plan.price == 4.49
    if name == "big_m":
        assert result.plan.order_quantity == pytest.approx(300, rel=1e-8)


@pytest.mark.parametrize("solver", [None, "scip"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fixed_outside_bounds", "'r' is fixed at 500"),
        ("log_of_fixed_zero", "'c' cannot be evaluated"),
    ],
)
def test_samples_that_are_refused_by_name(berries, name, message, solver):
    with pytest.raises(gl.InputError, match=message):
        gl.solve(berries, solver, extend=sample(name))


def test_an_either_or_is_tried_on_both_sides():
    result = gl.solve(gl.load(SAMPLES / "thin_margin.toml"), extend=sample("either_or"))
    assert result.objective == pytest.approx(5.3365, abs=5e-5)


def test_an_optimum_at_a_vertex_is_stationary():
    result = gl.solve(gl.load(SAMPLES / "vertex.toml"))
    assert result.status in ("optimal", "locally_optimal")
    assert round(result.objective, 2) == 202.02
    assert result.shadow_prices["max_order"] > 0 == result.shadow_prices["min_fill_rate"]


@pytest.mark.slow
def test_output_uses_the_objective(cli):
    flags = ["--report", "x.html", "--time-limit", 6]
    run = cli("solve", "berries", "--extend", SAMPLES / "price_break.py", *flags)
    page = Path("x.html").read_text()
    for text in (run.out, page):
        assert "profit of €472.86" in text and "added terms" in text and "402.79" not in text


@pytest.mark.slow
def test_a_shadow_price_is_worded_the_right_way_round(cli):
    arguments = ["solve", "berries", "--extend", SAMPLES / "margin_floor.py"]
    assert "tightening it by 1 loses 0.93" in cli(*arguments).out
    assert cli(*arguments, "--json").json["shadow_prices"]["margin"] == pytest.approx(0.93, 0.01)


@pytest.mark.parametrize("small_truck", [1.0, 1 - 5e-8])
def test_a_big_m_does_not_widen_the_tolerance(berries, small_truck):
    plan = gl.solve(berries, "exact").plan
    claim = gl.Claim(
        termination="converged", variables={"small_truck": small_truck}, **decisions(plan)
    )
    assert gl.solve(berries, Scripted(claim, integers=True), extend=sample("big_m")).plan is None


def adding(**makers):
    def extend(m):
        for name, make in makers.items():
            setattr(m, name, make(m))

    return extend


def user_variable(**settings):
    return adding(x=lambda m: pyo.Var(**settings), c=lambda m: pyo.Constraint(expr=m.price <= m.x))


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (adding(t=lambda m: dae.ContinuousSet(bounds=(0, 1))), "'t' is a ContinuousSet"),
        (
            adding(
                c=lambda m: mpec.Complementarity(
                    expr=mpec.complements(m.price >= 5, m.cycle_time >= 2)
                )
            ),
            "'c' is a Complementarity",
        ),
        (adding(loose=lambda m: m.price <= 4), "'loose' was put on the model"),
        (adding(k=lambda m: pmo.constraint(m.price <= 4)), "'k' was put on the model"),
        (lambda m: m.core.deactivate(), "is built in, and was changed"),
        (lambda m: m.del_component(m.core), "replaced or deleted"),
        (lambda m: [m.price <= 4, m.price >= 3], "without adding it"),
        (lambda m: setattr(m.level_chosen[1], "domain", pyo.Reals), "must stay whole"),
        (lambda m: (m.price.setub(4), m.price.fix(5)), "'price' is fixed"),
        (user_variable(bounds=(5, 4)), "lower bound of 'x'"),
        (user_variable(bounds=(4.2, 4.8), domain=pyo.Integers), "'x' hold no whole number"),
        (user_variable(domain=pyo.RangeSet(0, 1, 0) | pyo.RangeSet(4, 5, 0)), "domain of 'x'"),
        (constraints(c=lambda m: pyo.inequality(m.cycle_time, m.price, 9)), "'c' cannot be eval"),
        (constraints(c=lambda m: pyo.log(-m.price) <= 1), "'c' cannot be evaluated at any plan"),
        (constraints(c=lambda m: float("nan") * m.price <= 1), "'c' cannot be evaluated"),
        (
            adding(
                p=lambda m: pyo.Param(mutable=True),
                c=lambda m: pyo.Constraint(expr=m.p * m.price <= 1),
            ),
            "'c' cannot be evaluated",
        ),
        (
            adding(
                f=lambda m: pyo.ExternalFunction(abs),
                c=lambda m: pyo.Constraint(expr=m.f(m.price) <= 4),
            ),
            "'c' uses 'f'",
        ),
        (constraints(c=lambda m: gl.build_model(gl.load("paper")).price <= 4), "not part of this"),
    ],
)
def test_every_change_that_is_not_honoured_is_refused_by_name(berries, extend, message):
    with pytest.raises(gl.InputError, match=message):
        gl.solve(berries.replace(w=[1, 2]), extend=extend)


def piecewise(m):
    m.fee, m.at = pyo.Var(), pyo.Var(bounds=(0, 9))
    m.same = pyo.Constraint(expr=m.at == m.price)
    steps = {"pw_pts": [0, 4.5, 9], "f_rule": [0, 0, 9e3], "pw_constr_type": "EQ", "pw_repn": "INC"}
    m.steps = pyo.Piecewise(m.fee, m.at, **steps)
    m.objective.expr -= m.fee


@pytest.mark.parametrize(
    "extend",
    [
        lambda m: setattr(m.price, "domain", pyo.RangeSet(0, 4.5, 0)),
        lambda m: m.price.setub(4.5),
        user_variable(domain=pyo.Set(initialize=[1.5, 4.5, 3.25])),
        adding(b=lambda m: pyo.Block(rule=lambda b: constraints(c=lambda _: m.price <= 4.5)(b))),
        piecewise,
    ],
)
def test_changes_that_are_honoured(berries, extend):
    assert gl.solve(berries.replace(w=2), extend=extend).plan.price == pytest.approx(4.5)


def test_a_bound_equal_to_the_built_one_still_holds(berries):
    def extend(m):
        m.price.setlb(2.1)
        m.objective.expr += 9 * m.revenue_rate / m.price

    assert gl.solve(berries.replace(w=2), extend=extend).plan.price == pytest.approx(2.1)


def test_an_unused_suffix_is_noted(berries):
    result = gl.solve(berries.replace(w=2), extend=adding(dual=lambda m: pyo.Suffix()))
    assert any("'dual' is not used" in note for note in result.notes)


def test_an_error_in_an_extension_leaves_pyomos_logger_alone(berries, capfd):
    logger = logging.getLogger("pyomo")
    before = logger.level, logger.propagate, [(h, list(h.filters)) for h in logger.handlers]
    with pytest.raises(gl.InputError, match="ZeroDivisionError"):
        gl.solve(berries, extend=adding(c=lambda m: pyo.Constraint(rule=lambda m: 1 / 0)))
    assert before == (logger.level, logger.propagate, [(h, h.filters) for h in logger.handlers])
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["truck_step", "price_break", "power_at_zero"])
def test_prove_closes_the_gap_and_loses_nothing(berries, name):
    item = berries.replace(w=[0, 2, 3])
    solver = "ipopt" if name == "power_at_zero" else "bonmin"
    local = gl.solve(item, solver, extend=sample(name))
    assert local.status == "locally_optimal" and "--prove" in local.notes[-1]
    proven = gl.solve(item, solver, extend=sample(name), prove=True)
    assert (proven.status, proven.bound_source, proven.solver) == ("optimal", "interval", solver)
    assert proven.objective >= local.objective


@pytest.mark.slow
def test_scip_closes_what_has_too_many_variables_for_intervals(berries):
    def stores(m):
        m.kept = pyo.Var(range(16), bounds=(0, 40))
        m.space = pyo.Constraint(expr=m.max_stock <= 150 + sum(m.kept.values()))
        m.objective.expr -= sum((0.02 + n / 500) * x + x**2 / 400 for n, x in m.kept.items())

    result = gl.solve(berries.replace(w=2, theta=0), extend=stores, prove=True, time_limit=20)
    assert result.status == "optimal"


@pytest.mark.parametrize("make", [kinds.either_or, kinds.big_m, kinds.price_domain])
def test_grocery_items_agree_with_brute_force(make):
    found = extensions.trial((grocery_items(1, 5, levels=2)[0], make), 30)
    assert found["best"] and found["proven"] and not (found["broken"] or found["false_bound"])


@pytest.mark.slow
def test_batch_takes_an_extension_and_a_proof(cli):
    Path("noisy.py").write_text(
        "def extend(m):\n    print('hello')\n    m.objective.expr -= 30 / m.cycle_time\n"
    )
    table = EXAMPLES / "products.csv"
    run = cli("batch", table, "--extend", "noisy.py", "--prove", "--out", "-")
    assert "3 optimal" in run.err and "hello" not in run.out and ",objective," in run.out


@pytest.mark.slow
def test_a_report_says_what_its_time_limit_left_out(berries, tmp_path):
    extend = sample("power_at_zero")
    result = gl.solve(berries.replace(w=2), extend=extend)
    gl.write_report(result, tmp_path / "r.html", extend=extend, time_limit=1e-3)
    assert "of the parameters untried" in (tmp_path / "r.html").read_text()


def test_a_logical_rule_that_was_made_linear_is_honoured(berries):
    def extend(m):  # what core.logical_to_linear leaves
        m.open, m.binary = pyo.BooleanVar(), pyo.Var(domain=pyo.Binary)
        m.open.associate_binary_var(m.binary)
        m.rule, m.linear = pyo.LogicalConstraint(expr=m.open), pyo.Constraint(expr=m.binary >= 1)
        m.rule.deactivate()
        m.objective.expr -= 7 * m.binary

    result = gl.solve(berries.replace(w=2), "interval", extend=extend)
    assert result.objective == pytest.approx(438.5924, abs=1e-4)


@pytest.mark.parametrize("floor", [0.507, 0.50700005])
def test_a_row_that_just_meets_a_limit_leaves_the_built_in_bound_valid(floor):
    def at_the_cap(m):
        m.floor = pyo.Constraint(expr=0.3 * m.price >= floor)

    costs = {"unit_cost": 1.2, "holding_cost": 0.012, "order_cost": 11}
    limits = gl.Limits(max_price=1.69, min_fill_rate=1)
    item = gl.Item(market_potential=516, price_slope=213, **costs, limits=limits)
    result = gl.solve(item, "exact", extend=at_the_cap)
    assert (result.status, result.bound_source) == ("optimal", "exact")
    assert result.objective == pytest.approx(gl.solve(item, "exact").objective, rel=1e-6)
