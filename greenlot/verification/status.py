"""From a checked plan and a bound to a status, for items and portfolios alike."""

import math
from collections.abc import Callable

import numpy as np

from greenlot.arrays import Mask, Numeric
from greenlot.text import money
from greenlot.verification.result import Status

_SLIVER = 1e-6  # of the objective: what a plan can gain within the feasibility tolerance
_CANCELLATION = 1e-12  # of the turnover: the rounding in a small difference of large sums


def is_beaten(bound: Numeric, objective: Numeric, turnover: Numeric | float = 0.0) -> Mask:
    """Whether a plan earns more than the bound allows, beyond rounding. NaN never agrees.

    `turnover` is the size of the terms that the objective sums, such as the revenue.
    """
    rounding = _SLIVER * np.abs(objective) + _CANCELLATION * np.abs(turnover)
    with np.errstate(invalid="ignore"):
        return ~np.asarray(objective - rounding <= bound)


def is_proven(
    objective: Numeric, bound: Numeric, gap: float, turnover: Numeric | float = 0.0
) -> Mask:
    """Whether the bound stands, and is within the gap of the plan. It serves whole tables too."""
    is_near = bound <= objective + gap * np.abs(objective)
    return np.asarray(is_near & ~is_beaten(bound, objective, turnover))


def standing_bound(
    bound: float | None, objective: float | None, turnover: float = 0.0
) -> float | None:
    """The bound to report beside a plan: None if it is void, and raised by rounding at most."""
    if bound is None or math.isnan(bound) or bound == math.inf:
        return None
    if objective is None:
        return bound
    if is_beaten(bound, objective, turnover):
        return None
    return max(bound, objective)


def void_bound_note(bound: float, objective: float) -> str:
    """For a bound of greenlot's own that a plan has beaten."""
    return (
        f"A plan that earns {money(objective)} beats the bound of {money(bound)}, so the bound is "
        "void and nothing is proven. This is a fault in greenlot, not in your input. "
        "Please report it."
    )


def status_of(
    objective: float | None,
    bound: float | None,
    *,
    gap: float,
    floor: float = 0.0,
    turnover: float = 0.0,
    has_conflict: bool = False,
    is_stationary: Callable[[], bool] = lambda: False,
) -> Status:
    """`objective` is that of a recomputed plan, or None without one. A beaten bound proves nothing.

    `floor` is what a plan must beat to count, and `has_conflict` a proof that no plan exists.
    `is_stationary` may be slow, so it is asked only about a plan that is not proven.
    """
    bound = standing_bound(bound, objective, turnover)
    if objective is None:
        if has_conflict:
            return Status.INFEASIBLE
        if bound is not None and bound <= floor:
            return Status.UNPROFITABLE
        return Status.NO_PLAN
    if bound is not None and is_proven(objective, bound, gap, turnover):
        return Status.OPTIMAL
    return Status.LOCALLY_OPTIMAL if is_stationary() else Status.FEASIBLE
