"""Ordinary models that break what a translation of Pyomo might take for granted."""

import pyomo.environ as pyo
import pytest

import greenlot as gl
from tests.test_pyomo import assert_proves, solved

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
