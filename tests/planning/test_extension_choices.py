"""Steps and choices in extensions, against the best of their cases solved one by one."""

import pyomo.environ as pyo
import pytest
from pyomo import gdp

import greenlot as gl


def best(**limits):
    return gl.solve(gl.load("berries", **{"w": [1, 2]} | limits), "exact").objective


def trucks(m):
    m.objective.expr -= 20 * pyo.ceil(m.order_quantity / 150)


def full_pallets(m):
    m.objective.expr -= 20 * pyo.floor(m.order_quantity / 150)


def surcharge(m):
    m.objective.expr -= pyo.Expr_if(IF=m.order_quantity >= 300, THEN=50, ELSE=0)


def levy_from_a_level(m):
    m.objective.expr -= pyo.Expr_if(IF=m.green_level >= 2, THEN=50, ELSE=0)


def guarded_root(m):
    m.objective.expr -= pyo.Expr_if(
        m.order_quantity > 200, 99 + pyo.sqrt(m.order_quantity - 200), 0
    )


def van_or_truck(m):
    m.either = gdp.Disjunction(expr=[[m.order_quantity <= 200], [m.order_quantity >= 700]])


def one_depot(m):
    m.kept = pyo.Var([0, 1], bounds=(0, 200))
    m.space = pyo.Constraint(expr=m.order_quantity <= m.kept[0] + m.kept[1])
    m.one = pyo.SOSConstraint(var=m.kept, sos=1)


def label_needs_a_small_order(m):
    m.label = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=m.label.implies(m.order_quantity <= 200))
    m.need = pyo.LogicalConstraint(expr=m.label)


CASES = {
    trucks: lambda: max(best(max_order=150 * n) - 20 * n for n in range(1, 6)),
    full_pallets: lambda: max(best(max_order=150 * n) - 20 * (n - 1) for n in range(1, 6)),
    surcharge: lambda: max(best(max_order=300), best() - 50),
    levy_from_a_level: lambda: max(best(w=1), best(w=2) - 50),
    guarded_root: lambda: best(max_order=200),
    van_or_truck: lambda: max(best(max_order=200), best(min_order=700)),
    one_depot: lambda: best(max_order=200),
    label_needs_a_small_order: lambda: best(max_order=200),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extend", "solver"),
    [*((one, "interval") for one in CASES), (surcharge, None)],
)
def test_a_choice_earns_the_best_of_its_cases(extend, solver):
    result = gl.solve(gl.load("berries", w=[1, 2]), solver, extend=extend)
    assert result.objective == pytest.approx(CASES[extend](), rel=1e-6)
    assert result.status == "optimal"
    if extend is surcharge:
        assert result.plan.order_quantity < 300


def test_a_local_solver_declines_a_step_by_name():
    with pytest.raises(gl.UnsupportedError, match=r"ipopt cannot handle.*ceil_step_1"):
        gl.solve(gl.load("berries"), "ipopt", extend=trucks)


def test_a_boolean_that_a_transformation_has_left_behind_is_taken():
    def transformed(m):
        m.label, m.binary = pyo.BooleanVar(), pyo.Var(domain=pyo.Binary)
        m.label.associate_binary_var(m.binary)
        m.need = pyo.LogicalConstraint(expr=m.label)
        m.objective.expr -= 7 * m.binary

    result = gl.solve(gl.load("berries"), "interval", extend=transformed)
    assert (result.status, round(result.objective, 4)) == ("optimal", 438.5924)


def test_a_side_that_a_limit_shuts_off_leaves_no_gap():
    result = gl.solve(gl.load("berries", w=[1, 2], min_order=300), "interval", extend=surcharge)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best(min_order=300) - 50, rel=1e-6)
