import math

import numpy as np
import pytest

from greenlot.verification.status import is_beaten, standing_bound, status_of


@pytest.mark.parametrize(
    ("objective", "bound", "facts", "status"),
    [
        (100.0, 100.00001, {}, "optimal"),
        (100.0, 99.99999, {}, "optimal"),
        (-100.0, -99.99999, {"floor": -math.inf}, "optimal"),
        (100.0, 101.0, {}, "feasible"),
        (100.0, None, {"is_stationary": lambda: True}, "locally_optimal"),
        (100.0, 99.99, {}, "feasible"),
        (-100.0, -200.0, {"floor": -math.inf}, "feasible"),
        (100.0, -math.inf, {}, "feasible"),
        (100.0, math.nan, {}, "feasible"),
        (100.0, None, {"has_conflict": True}, "feasible"),
        (None, 0.0, {}, "unprofitable"),
        (None, 0.0, {"floor": -math.inf}, "no_plan"),
        (None, 1.0, {}, "no_plan"),
        (None, math.nan, {}, "no_plan"),
        (None, None, {"has_conflict": True}, "infeasible"),
    ],
)
def test_statuses(objective, bound, facts, status):
    assert status_of(objective, bound, gap=1e-6, **facts) == status


def test_a_bound_is_raised_by_rounding_at_most():
    assert standing_bound(99.99999, 100.0) == 100.0
    assert standing_bound(99.999, 100.0) is None
    assert standing_bound(0.0, 1e-10) is None
    assert standing_bound(0.0, 1e-10, turnover=1e3) == 1e-10


def test_a_failed_evaluation_is_no_agreement():
    profits = np.array([1.0, 3.0, np.nan, np.inf])
    assert is_beaten(np.full(4, 2.0), profits).tolist() == [False, True, True, True]
