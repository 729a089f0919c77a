"""First and second order conditions at a plan, and the shadow prices that come with them.

The multipliers are fitted here and not taken from a solver, so all solvers share one convention.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from greenlot.arrays import Array
from greenlot.errors import UnsupportedError
from greenlot.models.algebraic.building.item_block import ItemBlock, Region
from greenlot.models.algebraic.building.keys import Name, SizeKey, is_discrete
from greenlot.models.algebraic.editing.row_sizes import folded
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.programs.program import Program, Variable, built_sizes, program_for
from greenlot.models.algebraic.rows import Row
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS, PlanField
from greenlot.models.item import range_limits
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import VariableBounds
from greenlot.solvers.driving.casadi_bridge import Nlp, translate

STATIONARITY_TOLERANCE = 1e-5
_ROUNDING = 1e-11  # a scaled multiplier below this is noise, and no price
_ACTIVE_SLACK = 1e-4
_DECISIONS: tuple[Name, ...] = ("price", "stockout_time", "cycle_time")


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


def conditions_at(
    snapshot: Snapshot,
    points: Sequence[Start],
    variables: Mapping[str, float],
    stocked: Sequence[bool] | None = None,
) -> Conditions:
    """The conditions with every level and integer held where it is."""
    try:
        return _conditions_at(snapshot, points, variables, stocked)
    except (np.linalg.LinAlgError, RuntimeError):  # numerical trouble must never lose a plan
        return Conditions()


def _conditions_at(
    snapshot: Snapshot,
    points: Sequence[Start],
    variables: Mapping[str, float],
    stocked: Sequence[bool] | None,
) -> Conditions:
    program, priced = _local_program(snapshot, points, variables, stocked or [True] * len(points))
    try:
        nlp = translate(program)
    except UnsupportedError:  # another solver could take the expression, but it has no derivative
        return Conditions()
    weights = ca.SX.sym("weights", len(nlp.rows))
    hessian = ca.hessian(-nlp.f - ca.dot(weights, nlp.g), nlp.x)[0]
    outputs = [ca.gradient(-nlp.f, nlp.x), nlp.g, ca.jacobian(nlp.g, nlp.x), hessian]
    derivatives = ca.Function("kkt", [nlp.x, weights], outputs)

    def first_order(point: Array) -> tuple[Array, Array, Array]:
        gradient, bodies, jacobian, _ = derivatives(point, 0)
        return gradient.full().ravel(), bodies.full().ravel(), jacobian.full()

    gradient, bodies, jacobian = first_order(nlp.start)
    if not all(np.isfinite(part).all() for part in (gradient, bodies, jacobian)):
        return Conditions()
    multipliers, active, residual = _fit_multipliers(nlp, gradient, bodies, jacobian)
    directions = null_space(jacobian[active], rcond=1e-9) if active else np.eye(len(nlp.start))
    bend = directions.T @ derivatives(nlp.start, multipliers)[3].full() @ directions
    shown = {id(part.variables[key]) for part in snapshot.parts for key in _DECISIONS}
    shown |= {id(variable) for variable in snapshot.user_variables}
    curvature = _top_curvature(bend, directions[[id(v.source) in shown for v in program.variables]])
    if curvature < 0:
        # A plan within 1e-6 of the optimum has multipliers off by 1e-3. A Newton step mends that.
        step = -directions @ np.linalg.solve(bend, directions.T @ gradient)
        nearer = first_order(nlp.start + step)
        if np.abs(step).max() < 0.01 and all(np.isfinite(part).all() for part in nearer):
            multipliers = _fit_multipliers(nlp, nearer[0], bodies, nearer[2])[0]
    multipliers = np.where(np.abs(multipliers) < _ROUNDING, 0.0, multipliers)
    prices = {
        nlp.rows[i].name: float(multipliers[i]) * program.objective.size / nlp.rows[i].size + 0.0
        for i in active
        if nlp.rows[i].name in priced
    }
    prices |= {n: min(p, 0.0) for n, p in prices.items() if n.rpartition(".")[2] == "min_fill_rate"}
    independent = len(active) - _net_fixed_values(prices)
    return Conditions(residual, curvature, prices, len(nlp.start) - len(bend) < independent)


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
    nlp: Nlp, gradient: Array, bodies: Array, jacobian: Array
) -> tuple[Array, list[int], float]:
    above, below = nlp.row_upper - bodies, bodies - nlp.row_lower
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


def _local_program(
    snapshot: Snapshot,
    points: Sequence[Start],
    variables: Mapping[str, float],
    stocked: Sequence[bool],
) -> tuple[Program, set[str]]:
    """The model around a point with no derived bound, so that resting on one is not stationary."""
    cases = []
    for part, at, on_sale in zip(snapshot.parts, points, stocked, strict=True):
        t1, x = at.stockout_time, at.cycle_time - at.stockout_time
        box = VariableBounds((at.price,) * 2, (t1, t1), (x, x), (at.cycle_time,) * 2, False)
        cases.append(Region(at, box, at.green_level, part.regime_at(at), on_sale))
    pairs = list(zip(snapshot.parts, cases, strict=True))
    base = program_for(snapshot, cases, variables, coarse=True)
    free = [v for v in base.variables if v.by_user and not v.integer]
    constants = base.constants | {id(v.source): v.start for v in base.variables if v.integer}
    moving = built_sizes(snapshot, [p.sizes(c.start, coarse=True) for p, c in pairs])
    moving |= {id(v.source): v.size for v in free}
    rows = [Row("", v.source, v.lower, v.upper, v.size) for v in free]
    limit_rows = {c.name for p in snapshot.parts for c in p.block.limits.component_objects()}
    rows += [r for r in base.rows if not (r.by_user or r.name in limit_rows or _is_switch(r))]
    rows += [folded(row, moving) for row in snapshot.user_rows]
    priced = {row.name for row in snapshot.user_rows}
    for part, case in pairs:
        sizes, values = (
            part.sizes(case.start, coarse=True),
            part.point(case.start, bool(case.stocked)),
        )
        constants |= {id(v): values[key] for key, v in part.variables.items() if is_discrete(key)}
        for key in part.moving_keys(case.regime or 0):
            if key != "price" or part.item.objective != "cost":
                source = part.variables[key]
                constants.pop(id(source), None)
                free.append(Variable(source, -math.inf, math.inf, values[key], sizes[key]))
        limits = _limit_rows(part, sizes, bool(case.stocked))
        priced |= {row.name for row in limits if row.name}
        rows += limits
    program = Program(free, constants, rows, base.objective)
    return dataclasses.replace(program, constant_tolerance=math.inf), priced


def _is_switch(row: Row) -> bool:
    """Profit is smooth across the onset of decay, so the rows that split it are no constraint."""
    return row.name.endswith(("core.fresh_before_decay", "core.decay_only_if_chosen"))


def _limit_rows(part: ItemBlock, sizes: Mapping[SizeKey, float], stocked: bool) -> list[Row]:
    """Each limit on its own plan field, and the natural ends. A row with no name has no price."""
    numbers, block, length = part.numbers, part.block, sizes["cycle_time"]
    prefix = "" if block.parent_block() is None else f"{block.name}."
    rows = [Row("", block.price, 0, math.inf, sizes["price"])]
    if not numbers.min_stockout_time:
        rows.append(Row("", block.stockout_time, 0, math.inf, length))
    if numbers.min_fill_rate < 1:
        rows.append(Row("", part.variables["shortage_time"], 0, math.inf, length))
    if part.rules.has_surplus:
        rows.append(Row("", block.surplus, 0, math.inf, sizes["surplus"]))
    # A value that a rule holds cannot follow its limit, so that limit has no price.
    held: dict[PlanField, bool] = {
        "price": bool(part.rules.prices or part.rules.endings),
        "cycle_time": numbers.cycle_multiple > 0,
        "order_quantity": numbers.order_multiple > 0,
    }
    for name, limit in range_limits(part.item).items():
        if held.get(LIMITED_PLAN_FIELD[name]):
            continue
        if limit == LIMITS[name].absent or (name == "min_order" and not stocked):
            continue
        if name == "max_waste_share" and limit == 0:  # waste starts flat, so no finite price
            rows.append(Row("", block.stockout_time, -math.inf, part.onset, length))
            if part.rules.has_surplus:
                rows.append(Row("", block.surplus, -math.inf, 0, sizes["surplus"]))
            continue
        ends = (limit, math.inf) if name.startswith("min") else (-math.inf, limit)
        if name == "min_fill_rate" and limit == 1:  # the shortage cannot be negative either
            ends = 1.0, 1.0
        unpriced = name == "min_fill_rate" and part.item.backorder_cost is None
        body = part.fields.get(LIMITED_PLAN_FIELD[name])
        rows.append(Row("" if unpriced else prefix + name, body, *ends, limit or 1.0))
    return rows
