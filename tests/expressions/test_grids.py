"""A range that holds one allowed value must keep it."""

import numpy as np
import pytest

import greenlot as gl
from greenlot.expressions.variables import Grid


@pytest.mark.parametrize(
    "grid", [Grid((0.0,), 0.1), Grid((0.0,), 0.3), Grid((0.0,), 0.7), Grid((0.29, 0.49, 0.99), 1.0)]
)
def test_a_value_is_the_same_from_either_side(grid):
    values = (np.arange(-50, 500)[:, None] * grid.period + grid.offsets).ravel()
    for gap in (0.0, 0.01):
        assert (grid.above(values - gap) == values).all()
        assert (grid.below(values + gap) == values).all()


def test_a_pack_that_is_no_binary_fraction_loses_no_order():
    item = gl.Item(
        objective="cost",
        market_potential=11,
        order_cost=20,
        unit_cost=2,
        holding_cost=1,
        limits=gl.Limits(
            min_fill_rate=1, max_cycle=0.5, cycle_multiple=0.1, order_multiple=0.3, max_order=3.6
        ),
        decisions={"k": {"min": 0, "max": 2, "integer": True}},
        costs={"crates": "0.3 * ceil(order_quantity / 1.2)"},
        income={"rebates": "k + (3 if order_quantity > 1.5 else 0) + 8"},
        constraints={"room": "0.3 * order_quantity + 0.09 * k <= 0.63"},
    )
    result = gl.solve(item)
    assert result.status == "optimal"
    assert (result.plan.order_quantity, result.objective) == pytest.approx((1.8, 122.55))
