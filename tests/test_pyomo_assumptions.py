"""Ordinary models that break what a translation of Pyomo might take for granted."""

import pyomo.environ as pyo
import pytest
from pyomo import gdp

import greenlot as gl
from tests.test_pyomo import assert_proves, model_with, solved

# With no decay or shortage, a cycle of T earns (p - 2) * D - 60 / T - 0.1 * D * T, for D = 200.
PLAIN = gl.Item(
    market_potential=400,
    price_slope=40,
    order_cost=60,
    unit_cost=2,
    holding_cost=0.2,
    limits=gl.Limits(min_fill_rate=1, min_price=5, max_price=5),
)


def profit(order):
    return 600 - 12_000 / order - 0.1 * order


def assert_extension_earns(extend, expected):
    result = gl.solve(PLAIN, "interval", extend=extend, time_limit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-6))


def test_bounds_narrow_a_listed_domain():
    def sizes(m):
        m.sizes = pyo.Set(initialize=[100, 200, 500])
        m.size = pyo.Var(domain=m.sizes, bounds=(150, 400))

    def with_a_van(m):
        sizes(m)
        m.fits = pyo.Constraint(expr=m.order_quantity <= m.size)

    assert_extension_earns(with_a_van, profit(200))
    sizes(m := pyo.ConcreteModel())
    m.goal = pyo.Objective(expr=m.size)
    assert_proves(m, 200)
    m.size.setlb(250)
    with pytest.raises(gl.InputError, match="no value of its domain"):
        solved(m)


UP = 0, None
BALANCES = {
    "in one row": [lambda m: 0.1 * m.x + 0.9 * m.x <= m.x],
    "repeated": [
        lambda m: m.p == 0.1 * m.x,
        lambda m: m.q == 0.9 * m.x,
        lambda m: m.p + m.q == m.x,
    ],
    "with a rest": [
        lambda m: m.p == 0.1 * m.x,
        lambda m: m.q == 0.9 * m.x,
        lambda m: m.p + m.q + m.rest == m.x,
    ],
}


@pytest.mark.parametrize("name", BALANCES)
def test_shares_that_add_up_to_1_hold_nothing_back(name):
    assert_proves(model_with(lambda m: m.x, *BALANCES[name], x=(0, 50), p=UP, q=UP, rest=UP), 50)


def test_shares_in_an_extension_hold_nothing_back():
    def split(m):
        order = m.order_quantity
        m.all_of_it = pyo.Constraint(expr=0.1 * order + 0.9 * order <= order)

    assert_extension_earns(split, profit(120_000**0.5))


@pytest.mark.parametrize(("stays", "leaves"), [(0.9, 0.1), (0.999, 0.001), (0.999999, 0.000001)])
def test_a_markov_chain_has_a_steady_state(stays, leaves):
    rows = [
        lambda m: stays * m.up + 0.3 * m.down == m.up,
        lambda m: leaves * m.up + 0.7 * m.down == m.down,
        lambda m: m.up + m.down == 1,
    ]
    assert_proves(model_with(lambda m: m.up, *rows, up=UP, down=UP), 0.3 / (0.3 + leaves))


@pytest.mark.parametrize("big", [1e4, 1e7, 1e9])
def test_a_big_m_widens_nothing(big):
    rows = [
        lambda m: m.x - m.y + big * m.n <= big - 3,
        lambda m: m.y - m.x - big * m.n <= -4,
    ]
    roomy, tight = (
        model_with(lambda m: -m.x - m.y, *rows, x=(0, end), y=(0, end), n=(0, 1)) for end in (9, 2)
    )
    assert_proves(roomy, -3)
    assert solved(tight).solver.termination_condition == "infeasible"

    def bonus(m):
        m.is_small = pyo.Var(domain=pyo.Binary)
        m.small = pyo.Constraint(expr=m.order_quantity + big * m.is_small <= 200 + big)
        m.objective.expr += 100 * m.is_small

    assert_extension_earns(bonus, profit(200) + 100)


def test_large_whole_terms_widen_nothing():
    m = model_with(lambda m: m.x, lambda m: m.x + 1e7 * m.n <= 3e7, x=(1, 2), n=(3, 5))
    assert not pyo.check_optimal_termination(solved(m))


IF = pyo.Expr_if
MEETINGS = {
    "two spellings": (lambda m: IF(m.x >= 3, 5, 0) + IF(m.x - 3 < 0, 5, 0), 5),
    "two units": (lambda m: IF(m.x / 4 >= 1, 5, 0) + IF(m.x < 4, 5, 0), 5),
    "both strict": (lambda m: IF(m.x > 3, 5, 0) + IF(m.x < 3, 5, 0), 5),
    "both weak": (lambda m: IF(m.x >= 3, 5, 0) + IF(m.x <= 3, 5, 0), 10),
    "a narrow band": (lambda m: IF(m.x > 3, 5, 0) + IF(m.x < 3.000001, 5, 0), 10),
    "ceil and floor": (lambda m: pyo.ceil(m.x) - pyo.floor(m.x), 1),
    "ceil and a fee": (lambda m: -pyo.ceil(m.x / 3) - IF(m.x > 3, 0, 5), -2),
    "two truck sizes": (lambda m: 2 * pyo.ceil(m.x / 4) - pyo.ceil(m.x / 2), 1),
    "a share at its end": (lambda m: IF(m.x / 10 > 1, 9, 0), 0),
}


@pytest.mark.parametrize("name", MEETINGS)
def test_steps_that_share_a_threshold_leave_no_gap(name):
    objective, expected = MEETINGS[name]
    assert_proves(model_with(objective, x=(0, 10)), expected)


def test_a_threshold_that_a_row_or_a_disjunct_meets_leaves_no_gap():
    whole = model_with(lambda m: IF(m.x >= 3, 0, m.x), lambda m: m.x == m.n, x=UP, n=(0, 9))
    assert_proves(whole, 2)
    m = model_with(lambda m: IF(m.x > 3, 9, 0), x=(0, 10))
    m.either = gdp.Disjunction(expr=[[m.x <= 3], [m.x <= 2]])
    assert_proves(m, 0)


def test_an_extension_with_steps_that_share_a_threshold_is_proven():
    def trucks(m):
        order = m.order_quantity
        m.objective.expr -= 40 * pyo.ceil(order / 300) + IF(order > 300, 0, 30)

    def fixed_cycle(m):
        m.cycle_time.fix(2)
        m.objective.expr += IF(m.cycle_time > 2, 20, 0)

    assert_extension_earns(trucks, profit(300) - 70)
    assert_extension_earns(fixed_cycle, profit(400))


@pytest.mark.parametrize(
    ("reported", "least"),
    [
        (lambda m: pyo.sqrt(m.x - 3), 3),
        (lambda m: pyo.log(m.z), 2),
        (lambda m: m.x / m.z, 2),
        (lambda m: 10 / m.n, 3),
    ],
)
def test_a_variable_that_only_reports_still_needs_a_value(reported, least):
    bounds = {"x": (2, 9), "n": (0, 9), "z": (0, 9), "y": (None, None)}
    assert_proves(model_with(lambda m: -m.x - m.n, lambda m: m.y == reported(m), **bounds), -least)


def test_a_weight_of_0_drops_the_steps_in_its_term():
    m = model_with(lambda m: -m.x, x=(-4, 9))
    m.weight = pyo.Param(initialize=0, mutable=True)
    m.goal.expr += m.weight * pyo.ceil(pyo.sqrt(m.x))
    assert_proves(m, 4)


def test_a_large_amount_can_be_rounded_to_cents():
    m = model_with(lambda m: -pyo.ceil(100 * m.x), lambda m: m.x >= 300_000.004, x=(0, 1e6))
    assert_proves(m, -30_000_001)


def test_a_reward_for_each_full_truck_is_bounded():
    def rebate(m):
        m.objective.expr += 20 * pyo.floor(m.order_quantity / 300) / m.cycle_time

    assert_extension_earns(rebate, profit(300) + 20 / 1.5)


def test_a_point_does_not_earn_by_slipping_past_a_step():
    m = model_with(
        lambda m: IF(m.x >= 2, -4, 0) + 3 * pyo.ceil(m.y) + IF(m.y >= 0, 4 - m.x, -3),
        lambda m: abs(m.x - 2) <= 0,
        lambda m: m.x <= 3,
        x=(0, 4),
        y=(0, 4),
    )
    solved(m, timelimit=0.5)
    assert pyo.value(m.goal) <= 10 + 1e-6


def test_a_row_and_a_range_together_shut_a_side():
    m = model_with(lambda m: -pyo.floor(m.x + m.y), lambda m: m.x >= 2, x=(0, 4), y=(0, 4))
    assert_proves(m, -2)


def test_lot_sizing_with_a_big_m_has_its_plan():
    m, need = pyo.ConcreteModel(), [4, 2, 3]
    m.made, m.held = pyo.Var(range(3), bounds=UP), pyo.Var(range(3), bounds=UP)
    m.runs, m.rows = pyo.Var(range(3), domain=pyo.Binary), pyo.ConstraintList()
    m.goal = pyo.Objective(expr=sum(7 * m.runs[t] + m.held[t] for t in range(3)))
    for t in range(3):
        m.rows.add(m.made[t] <= 100_000 * m.runs[t])
    for t in range(3):
        m.rows.add(m.held[t] == (m.held[t - 1] if t else 0) + m.made[t] - need[t])
    assert_proves(m, 15)


def test_a_big_m_that_is_rounded_loses_no_whole_number():
    m, big = pyo.ConcreteModel(), 1e7 + 0.3
    m.n, m.on = pyo.Var(bounds=(0, 90), domain=pyo.Integers), pyo.Var(domain=pyo.Binary)
    m.fits = pyo.Constraint(expr=0.1 * m.n + big * m.on <= 0.7 + big)
    m.goal = pyo.Objective(expr=m.n + 100 * m.on, sense=pyo.maximize)
    assert_proves(m, 107)


def test_whole_numbers_times_decimals_are_read_as_typed():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(bounds=(0, 100), domain=pyo.Integers)
    m.goal = pyo.Objective(expr=pyo.ceil(0.07 * m.n), sense=pyo.maximize)
    assert_proves(m, 7)
    m.goal.expr, m.trucks = m.n, pyo.Constraint(expr=pyo.ceil(0.07 * m.n) <= 7)
    assert_proves(m, 100)


def test_a_row_with_no_finite_value_makes_no_plan():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(bounds=(0, 9), domain=pyo.Integers), pyo.Var(bounds=(0, 4))
    m.share, m.goal = pyo.Constraint(expr=m.x / m.n <= 5), pyo.Objective(expr=m.n + m.x)
    assert_proves(m, 1)


def test_a_users_row_may_be_named_like_a_domain():
    def extend(m):
        m.sizes = pyo.Set(initialize=[100, 200, 500])
        m.size = pyo.Var(domain=m.sizes)
        m.size_domain = pyo.Constraint(expr=m.order_quantity + m.size <= 250)

    assert_extension_earns(extend, profit(150))


@pytest.mark.parametrize(("values", "best"), [([0, 2, 9], 2), (None, 7)])
def test_an_extension_may_narrow_a_decisions_domain(values, best):
    def extend(m):
        m.options = pyo.Set(initialize=values or [])
        m.ads.domain = m.options if values else pyo.Integers

    item = PLAIN.replace(decisions={"ads": {"min": 0, "max": 7.5}}, income={"a": "ads*cycle_time"})
    result = gl.solve(item, extend=extend)
    assert (result.status, result.variables["ads"]) == ("optimal", best)
