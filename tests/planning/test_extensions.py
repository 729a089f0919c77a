import pyomo.environ as pyo
import pytest

import greenlot as gl
from greenlot.files.extensions import load_extension
from greenlot.models.formulations import FORMULATIONS
from tests.support import EXAMPLES, constraints, decisions


@pytest.fixture
def item(berries):
    return berries.replace(green_levels=[2, 3])


def recipe(name):
    return load_extension(EXAMPLES / f"{name}.py")


def whole_pallets(m):
    m.pallets = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 30))
    m.full_pallets = pyo.Constraint(expr=m.order_quantity == 96 * m.pallets)


def best_of(item, choices):
    return max(gl.solve(item.replace(**choice)).objective or 0 for choice in choices)


@pytest.mark.slow
@pytest.mark.parametrize("levels", ["enumerate", "minlp"])
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_one_extension_serves_every_formulation(item, formulation, levels):
    truck = constraints(truck=lambda m: m.order_quantity <= 300)
    result = gl.solve(item, extend=truck, formulation=formulation, levels=levels)
    limited = gl.solve(item.replace(max_order=300))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(limited.objective, rel=1e-8)
    assert result.shadow_prices["truck"] == pytest.approx(limited.shadow_prices["max_order"])


@pytest.mark.slow
@pytest.mark.parametrize("levels", ["enumerate", "minlp"])
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_decay_cannot_start_early_to_meet_a_minimum_waste(item, formulation, levels):
    waste = constraints(waste=lambda m: m.waste_share >= 0.1)
    plan = gl.solve(item, extend=waste, formulation=formulation, levels=levels).plan
    assert gl.evaluate(item, **decisions(plan)).waste_share == pytest.approx(0.1, rel=1e-7)
    assert plan.profit_rate == pytest.approx(422.77896, rel=1e-7)


@pytest.mark.slow
def test_a_constraints_price_matches_finite_differences(item):
    def solved(margin):
        return gl.solve(
            item, extend=constraints(margin=lambda m: m.profit_rate / m.revenue_rate >= margin)
        )

    slope = (solved(0.5401).objective - solved(0.5399).objective) / 2e-4
    assert solved(0.54).shadow_prices["margin"] == pytest.approx(slope, rel=1e-3)


def test_a_slack_constraint_keeps_the_proof(item):
    assert gl.solve(item, extend=constraints(slack=lambda m: m.price <= 7)).status == "optimal"


@pytest.mark.slow
def test_an_added_cost_keeps_the_bound_and_a_subsidy_voids_it(item):
    def fee(m):
        m.objective.expr -= 30 / m.cycle_time

    def subsidy(m):
        m.objective.expr += 30 / m.cycle_time

    for extend, order_cost in ((fee, 90), (subsidy, 30)):
        assert gl.solve(item, extend=extend).status == "optimal"
        result = gl.solve(item, "ipopt", extend=extend)
        same = gl.solve(item.replace(order_cost=order_cost), "exact")
        assert result.objective == pytest.approx(same.objective, rel=1e-9)
        assert result.status == "locally_optimal"
        assert (result.upper_bound is None) == (extend is subsidy)


def test_a_subsidy_can_rescue_an_unprofitable_item(item):
    def subsidy(m):
        m.objective.expr += 8940 / m.cycle_time

    result = gl.solve(item.replace(order_cost=9000), extend=subsidy)
    assert result.objective == pytest.approx(gl.solve(item, "exact").objective, rel=1e-8)


@pytest.mark.slow
def test_a_plan_on_a_guessed_bound_is_flagged(item):
    def reward(m):
        m.objective.expr += 3 * m.order_quantity / m.cycle_time

    result = gl.solve(item, extend=reward)
    assert result.status == "feasible"
    assert "no finite optimum" in " ".join(result.notes)


def test_a_continuous_variable_in_large_units(paper):
    def overflow(m):
        m.rented = pyo.Var(domain=pyo.NonNegativeReals)
        m.space = pyo.Constraint(expr=m.max_stock - m.rented <= 1e6)
        m.objective.expr -= 10 * m.rented

    result = gl.solve(paper.replace(w=10), extend=overflow)
    assert result.variables["rented"] == pytest.approx(result.plan.max_stock - 1e6)
    assert result.shadow_prices["space"] == pytest.approx(10)


def test_build_edit_solve_and_solve_a_clone(item):
    model = gl.build_model(item)
    model.price.fix(6)
    model.cycle_time.setub(2)
    expected = gl.solve(item.replace(min_price=6, max_price=6, max_cycle=2), "exact").objective
    for edited in (model.clone(), model, model):
        assert gl.solve_model(edited).objective == pytest.approx(expected, rel=1e-9)
        assert pyo.value(edited.profit_rate) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda m: setattr(m, "max_stock", pyo.Constraint(expr=m.price <= 4)), "another name"),
        (lambda m: m.profit_rate.set_value(1), "'profit_rate' is built in"),
        (lambda m: m.price <= 4, "without adding it"),
        (lambda m: setattr(m, "second", pyo.Objective(expr=m.price)), "one active objective"),
        (lambda m: setattr(m.cycle_time, "domain", pyo.Integers), "domain of 'cycle_time'"),
        (lambda m: m.nothing, r"test_extensions.py, line \d+: AttributeError"),
    ],
)
def test_mistakes_are_explained(item, extend, message):
    with pytest.raises(gl.InputError, match=message):
        gl.solve(item, extend=extend)


def test_solvers_that_cannot_take_an_extension_say_so(item):
    for solver, message in (("ipopt", "integer variable 'pallets'"), ("exact", "extension")):
        with pytest.raises(gl.UnsupportedError, match=message):
            gl.solve(item, solver, extend=whole_pallets)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, "bonmin", "scip"])
def test_whole_pallets_agree_with_enumeration(item, solver):
    result = gl.solve(item, solver, extend=whole_pallets)
    counts = [{"min_order": 96 * n, "max_order": 96 * n} for n in range(1, 9)]
    assert result.objective == pytest.approx(best_of(item, counts), rel=1e-6)
    assert result.plan.order_quantity == pytest.approx(96 * result.variables["pallets"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("van_or_truck", [{"max_order": 250}, {"min_order": 600, "max_order": 2000}]),
        ("premium_label", [{"w": 2, "max_price": 4.5}, {"w": 3, "max_price": 5.5}]),
    ],
)
def test_a_recipe_with_a_choice_agrees_with_enumeration(item, name, choices):
    assert gl.solve(item, extend=recipe(name)).objective == pytest.approx(best_of(item, choices))


@pytest.mark.slow
def test_minimum_margin(berries):
    result = gl.solve(berries, extend=recipe("minimum_margin"))
    assert result.status == "optimal"
    assert result.plan.profit_rate / result.plan.revenue_rate == pytest.approx(0.56)


def test_green_budget(item):
    # At level 2 the budget is the same as a minimum cycle.
    same = gl.solve(item.replace(w=2, min_cycle=14 * 4 / 22), "exact")
    assert gl.solve(item, extend=recipe("green_budget")).objective == pytest.approx(same.objective)
