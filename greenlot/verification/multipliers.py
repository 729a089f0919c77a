"""First and second order conditions at a point, and the shadow prices that come with them.

The multipliers are fitted here and not taken from a solver, so all solvers share one convention.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from greenlot.arrays import Array

STATIONARITY_TOLERANCE = 1e-5
_ACTIVE_SLACK = 1e-4
_ROUNDING = 1e-11  # a scaled multiplier below this is noise, and no price


@dataclass(frozen=True)
class Conditions:
    """Both figures are for relative changes in the objective and the decisions.

    `curvature` is the largest along the active constraints: negative at a strict local maximum,
    and NaN where they leave no direction to move in.
    """

    residual: float = math.nan
    curvature: float = math.nan
    shadow_prices: Mapping[str, float] = dataclasses.field(default_factory=dict)
    degenerate: bool = False

    @property
    def gives_prices(self) -> bool:
        """Far from a stationary point, the fitted multipliers mean nothing."""
        return self.residual <= 1e-2

    @property
    def stationary(self) -> bool:
        return self.residual <= STATIONARITY_TOLERANCE and not self.curvature > 1e-4


@dataclass
class LocalModel:
    """Maximise `objective` near `start`. All is in CasADi's symbols, and of about unit size.

    The curvature is measured in the variables that are `shown`, and by default in all.
    """

    x: ca.SX
    objective: ca.SX
    start: Array
    objective_size: float
    shown: list[bool] | None = None
    names: list[str] = field(default_factory=list)  # a row with no name has no price
    bodies: list[ca.SX] = field(default_factory=list)
    ends: list[tuple[float, float]] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)

    def add(self, name: str, body: ca.SX, lower: float, upper: float, size: float) -> None:
        """A row in the user's units."""
        self.names.append(name)
        self.bodies.append(body / size)
        self.ends.append((lower / size, upper / size))
        self.sizes.append(size)


def conditions_of(model: LocalModel) -> Conditions:
    try:
        return _conditions_of(model)
    except (np.linalg.LinAlgError, RuntimeError):  # numerical trouble must never lose a plan
        return Conditions()


def _conditions_of(model: LocalModel) -> Conditions:
    x, rows = model.x, ca.vertcat(ca.SX(0, 1), *model.bodies)
    weights = ca.SX.sym("weights", len(model.bodies))
    hessian = ca.hessian(model.objective - ca.dot(weights, rows), x)[0]
    outputs = [ca.gradient(model.objective, x), rows, ca.jacobian(rows, x), hessian]
    derivatives = ca.Function("kkt", [x, weights], outputs)

    def first_order(point: Array) -> tuple[Array, Array, Array]:
        gradient, bodies, jacobian, _ = derivatives(point, 0)
        return gradient.full().ravel(), bodies.full().ravel(), jacobian.full()

    gradient, bodies, jacobian = first_order(model.start)
    if not all(np.isfinite(part).all() for part in (gradient, bodies, jacobian)):
        return Conditions()
    multipliers, active, residual = _fit_multipliers(model, gradient, bodies, jacobian)
    directions = null_space(jacobian[active], rcond=1e-9) if active else np.eye(len(model.start))
    bend = directions.T @ derivatives(model.start, multipliers)[3].full() @ directions
    curvature = _top_curvature(bend, directions if model.shown is None else directions[model.shown])
    if curvature < 0:
        # A plan within 1e-6 of the optimum has multipliers off by 1e-3. A Newton step mends that.
        step = -directions @ np.linalg.solve(bend, directions.T @ gradient)
        nearer = first_order(model.start + step)
        if np.abs(step).max() < 0.01 and all(np.isfinite(part).all() for part in nearer):
            multipliers = _fit_multipliers(model, nearer[0], bodies, nearer[2])[0]
    multipliers = np.where(np.abs(multipliers) < _ROUNDING, 0.0, multipliers)
    prices: dict[str, float] = {}
    for row in (row for row in active if model.names[row]):
        price = float(multipliers[row]) * model.objective_size / model.sizes[row]
        prices[model.names[row]] = prices.get(model.names[row], 0.0) + float(price)
    prices |= {n: min(p, 0.0) for n, p in prices.items() if n.rpartition(".")[2] == "min_fill_rate"}
    independent = len(active) - _net_fixed_values(prices)
    return Conditions(residual, curvature, prices, len(model.start) - len(bend) < independent)


def _net_fixed_values(prices: dict[str, float]) -> int:
    """Give a fixed value's price to the end that pushes. Returns how many there are."""
    pairs = [
        (name, name.removesuffix(low) + f"max_{low[4:]}")
        for name in prices
        for low in ("min_price", "min_order", "min_cycle", "min_stockout_time")
        if name.rpartition(".")[2] == low
    ]
    fixed = [(low, high) for low, high in pairs if high in prices]
    for low, high in fixed:
        net = prices[low] + prices[high]
        prices[low], prices[high] = min(net, 0.0), max(net, 0.0)
    return len(fixed)


def _top_curvature(bend: Array, measured: Array) -> float:
    """Measured per unit change of the decisions, so that lifted variables do not alter it."""
    if not bend.size or not np.isfinite(bend).all():
        return math.nan
    metric = measured.T @ measured + 1e-12 * np.eye(len(bend))
    sizes, axes = np.linalg.eigh(metric)
    inverse = (axes / np.sqrt(np.maximum(sizes, 1e-12))).T
    return float(np.linalg.eigvalsh(inverse @ bend @ inverse.T)[-1])


def _fit_multipliers(
    model: LocalModel, gradient: Array, bodies: Array, jacobian: Array
) -> tuple[Array, list[int], float]:
    lower, upper = np.reshape(model.ends, (-1, 2)).T
    above, below = upper - bodies, bodies - lower
    active = np.flatnonzero(np.minimum(above, below) <= _ACTIVE_SLACK)
    multipliers = np.zeros(len(bodies))
    if not active.size:
        return multipliers, [], float(np.abs(gradient).max(initial=0))
    slack = np.maximum(np.minimum(above, below)[active], 0)
    # A multiplier has a part for each end that is tight, and neither part is negative.
    tight = np.concatenate([above[active], below[active]]) <= _ACTIVE_SLACK
    signs = np.hstack([np.eye(active.size), -np.eye(active.size)])[:, tight]
    # The extra rows charge for a multiplier on a constraint that is not quite tight.
    matrix = np.vstack([jacobian[active].T, np.diag(slack)])
    target = np.concatenate([gradient, np.zeros(active.size)])
    fitted = signs @ nnls(matrix @ signs, target, maxiter=50 * signs.shape[1])[0]
    multipliers[active] = fitted
    return multipliers, active.tolist(), float(np.abs(matrix @ fitted - target).max())
