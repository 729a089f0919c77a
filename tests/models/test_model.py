import numpy as np
import pyomo.environ as pyo
import pytest

import greenlot as gl
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.closed_forms import numeric_fields
from greenlot.models.formulations import FORMULATIONS
from greenlot.models.item import numbers_of
from greenlot.models.plan import PLAN_FIELDS
from greenlot.models.starting_points import point_of
from greenlot.models.variable_bounds import profitable_bounds
from tests.support import UNLIMITED


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("change", [{}, {"td": 9}, {"theta": 1e-9, "delta": 1e-9}, {"theta": 0}])
def test_every_plan_field_is_a_component_with_the_true_value(berries, formulation, change):
    item = berries.replace(carbon_price=0.2, greening_cost_per_period=1, **change)
    plan = gl.evaluate(item, price=5.5, stockout_time=2.7, cycle_time=3.1, green_level=3)
    model = gl.build_model(item, formulation=formulation)
    Snapshot(model).place([point_of(plan)], {})
    for name, value in ((name, getattr(plan, name)) for name in PLAN_FIELDS):
        assert pyo.value(model.component(name)) == pytest.approx(value, rel=1e-11, abs=0), name
    assert pyo.value(model.objective) == pytest.approx(plan.profit_rate, rel=1e-11)
    for row in model.component_data_objects(pyo.Constraint):
        assert row.slack() > -1e-9, row.name


def test_the_box_holds_every_profitable_plan():
    rng, profitable = np.random.default_rng(3), 0
    for item in gl.random_items(60, 3, levels=1, families=UNLIMITED):
        if (best := gl.solve(item, "exact").plan) is None:
            continue
        price = best.price * rng.uniform(0, 2.5, 20_000)
        t1, x = best.cycle_time * np.exp(rng.uniform(-8, 8, (2, 20_000)))
        fields = numeric_fields(numbers_of(item), 0.0, price, t1, t1 + x)
        good = (fields.profit_rate > 0) & (fields.demand_rate > 0)
        box = profitable_bounds(numbers_of(item), 0.0)
        assert box.valid
        for values, (low, high) in zip((price, t1, x, t1 + x), box.ranges, strict=True):
            assert ((low <= values) & (values <= high))[good].all(), item.name
        profitable += good.sum()
    assert profitable > 10_000
