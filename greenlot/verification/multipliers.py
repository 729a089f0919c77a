"""First and second order conditions at a point, and the shadow prices that come with them.

The multipliers are fitted here and not taken from a solver, so all solvers share one convention.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from greenlot.arrays import Array, Indices, Mask

STATIONARITY_TOLERANCE = 1e-5
_ACTIVE_SLACK = 1e-4
_PARALLEL = 1 - 1e-12  # a cosine
_ROUNDING = 1e-11  # a scaled multiplier below this is noise, and no price


@dataclass(frozen=True)
class Optimality:
    """Both figures are for relative changes in the objective and the decisions.

    `curvature` is the largest along the constraints that push: negative at a strict local maximum,
    and NaN where they leave no direction to move in.
    """

    residual: float = math.nan
    curvature: float = math.nan
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    degenerate: bool = False

    @property
    def gives_prices(self) -> bool:
        """Far from a stationary point, the fitted multipliers mean nothing."""
        return self.residual <= 1e-2

    @property
    def stationary(self) -> bool:
        return self.residual <= STATIONARITY_TOLERANCE and not self.curvature > 1e-4


class LocalRow(NamedTuple):
    """body <= 0, or body = 0. With a `name`, its price is its multiplier times `worth`."""

    body: ca.SX
    is_equality: bool = False
    name: str = ""
    worth: float = 0.0


class _Slopes(NamedTuple):
    objective: Array
    rows: Array


def conditions_of(x: ca.SX, objective: ca.SX, rows: Sequence[LocalRow], start: Array) -> Optimality:
    """For a maximum near `start`. The variables, objective and rows are all of about unit size."""
    try:
        return _conditions_of(x, objective, rows, start)
    except (np.linalg.LinAlgError, RuntimeError):  # numerical trouble must never lose a plan
        return Optimality()


def _conditions_of(x: ca.SX, objective: ca.SX, given: Sequence[LocalRow], at: Array) -> Optimality:
    values = ca.Function("rows", [x], [_bodies(given)])(at).full().ravel()
    if not np.isfinite(values).all():
        return Optimality()
    active: Indices = np.flatnonzero(values >= -_ACTIVE_SLACK)
    rows, slack = [given[index] for index in active], np.maximum(-values[active], 0)
    weights, bodies = ca.SX.sym("weights", len(rows)), _bodies(rows)
    first_order = ca.Function("slopes", [x], [ca.gradient(objective, x), ca.jacobian(bodies, x)])
    hessian = ca.hessian(objective - ca.dot(weights, bodies), x)[0]

    def slopes_at(point: Array) -> _Slopes | None:
        gradient, jacobian = (part.full() for part in first_order(point))
        is_finite = np.isfinite(gradient).all() and np.isfinite(jacobian).all()
        return _Slopes(gradient.ravel(), jacobian) if is_finite else None

    if (slopes := slopes_at(at)) is None:
        return Optimality()
    multipliers, residual = _fitted(rows, slack, slopes)
    bends = ca.Function("bends", [x, weights], [hessian])(at, multipliers).full()
    directions = _directions(slopes.rows)
    # A plan may leave a row that does not push, so the curvature counts in that direction too.
    opposed = _are_opposed(rows, slopes.rows)
    holds = (multipliers > STATIONARITY_TOLERANCE) | opposed.any(axis=0) | opposed.any(axis=1)
    holds |= np.array([row.is_equality for row in rows], dtype=bool)
    curvature = _top_curvature(bends, _directions(slopes.rows[holds]))
    if _top_curvature(bends, directions) < 0:
        # A plan within 1e-6 of the optimum has multipliers off by 1e-3. A Newton step mends that.
        bend = directions.T @ bends @ directions
        step = -directions @ np.linalg.solve(bend, directions.T @ slopes.objective)
        if np.abs(step).max() < 0.01 and (nearer := slopes_at(at + step)):
            multipliers = _fitted(rows, slack, nearer)[0]
    prices = dict.fromkeys((row.name for row in rows if row.name), 0.0)
    for row, multiplier in zip(rows, multipliers.tolist(), strict=True):
        if row.name and abs(multiplier) >= _ROUNDING:
            prices[row.name] += float(multiplier * row.worth)
    rank = len(at) - directions.shape[1]
    return Optimality(residual, curvature, prices, rank < _distinct(rows, slopes.rows))


def _directions(slopes: Array) -> Array:
    """Those along which none of these rows changes, a column each."""
    return np.asarray(null_space(slopes, rcond=1e-9) if len(slopes) else np.eye(slopes.shape[1]))


def _top_curvature(bends: Array, directions: Array) -> float:
    bend = directions.T @ bends @ directions
    is_known = bend.size and np.isfinite(bend).all()
    return float(np.linalg.eigvalsh(bend)[-1]) if is_known else math.nan


def _bodies(rows: Sequence[LocalRow]) -> ca.SX:
    return ca.SX(ca.vertcat(ca.SX(0, 1), *(row.body for row in rows)))


def _fitted(rows: Sequence[LocalRow], slack: Array, slopes: _Slopes) -> tuple[Array, float]:
    """The multipliers of these active rows, and how much of the gradient they leave."""
    if not rows:
        return np.zeros(0), float(np.abs(slopes.objective).max(initial=0))
    # No multiplier is negative, so an equality gets a second one that pushes the other way.
    each = np.eye(len(rows))
    signs = np.hstack([each, -each[:, [row.is_equality for row in rows]]])
    # The extra equations charge for a multiplier on a row that is not quite tight.
    matrix = np.vstack([slopes.rows.T, np.diag(slack)])
    target = np.concatenate([slopes.objective, np.zeros(len(rows))])
    multipliers = signs @ nnls(matrix @ signs, target, maxiter=50 * signs.shape[1])[0]
    lengths = np.linalg.norm(slopes.rows, axis=1)
    for ends in np.argwhere(_are_opposed(rows, slopes.rows)):  # only one end of a value pushes
        multipliers[ends] -= (multipliers[ends] * lengths[ends]).min() / lengths[ends]
    return multipliers, float(np.abs(matrix @ multipliers - target).max())


def _cosines(slopes: Array) -> Array:
    """Of the angle between each row and each earlier one."""
    ways = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    return np.asarray(np.tril(ways @ ways.T, k=-1))


def _are_opposed(rows: Sequence[LocalRow], slopes: Array) -> Mask:
    """The pairs that are the two ends of a fixed value."""
    is_one_sided = np.array([not row.is_equality for row in rows], dtype=bool)
    return np.asarray((_cosines(slopes) < -_PARALLEL) & np.outer(is_one_sided, is_one_sided))


def _distinct(rows: Sequence[LocalRow], slopes: Array) -> int:
    """Two rows count as one if they are opposed, or if they are alike and have no price."""
    has_no_price = np.array([not row.name for row in rows], dtype=bool)
    are_alike = (np.abs(_cosines(slopes)) > _PARALLEL) & np.outer(has_no_price, has_no_price)
    is_new = ~are_alike.any(axis=1)
    ends = _are_opposed(rows, slopes) & np.outer(is_new, is_new)
    # A value has only two ends, so a third row on it overlaps one of them.
    pairs = (ends.sum(axis=0) + ends.sum(axis=1) == 1).astype(int)
    return int(is_new.sum() - pairs @ ends @ pairs)
