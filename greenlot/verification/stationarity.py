"""The optimality conditions of a plan, in every region of its problem that it touches."""

import math
from collections.abc import Collection

import casadi as ca
import numpy as np

from greenlot.expressions.lowering import Lowering
from greenlot.problems.places import TOUCHES, Nearby, Place
from greenlot.verification.multipliers import LocalRow, Optimality, conditions_of


def conditions_at(nearby: Nearby, objective: float, priced: Collection[str]) -> Optimality:
    """A plan at a bend must be stationary on both sides. A jump's lower side does not count."""
    found = []
    for place in nearby.places():
        size = max(abs(place.objective.value), 1e-3 * place.objective.size) or 1.0
        lead = (place.objective.value - objective) / size
        if place.excess > TOUCHES or lead < -TOUCHES:
            continue
        found.append(_conditions_in(place, size, priced) if lead <= TOUCHES else Optimality())
    if not found:
        return Optimality()
    # Easing a row gains what it does on the better side.
    names = dict.fromkeys(name for one in found for name in one.shadow_prices)
    each = {name: [one.shadow_prices.get(name, 0.0) for one in found] for name in names}
    differ = any(not math.isclose(min(p), max(p), rel_tol=1e-3) for p in each.values())
    return Optimality(
        float(np.max([one.residual for one in found])),
        float(np.fmax.reduce([one.curvature for one in found])),
        {name: max(prices, key=abs) for name, prices in each.items()},
        differ or any(one.degenerate for one in found),
    )


def _conditions_in(place: Place, size: float, priced: Collection[str]) -> Optimality:
    """With each level, whole number and listed value held where it is."""
    free = [v for v, moves in zip(place.variables, place.moves, strict=True) if moves]
    at, x = place.point[place.moves], ca.SX.sym("x", len(free))
    units = np.maximum(np.abs(at), [variable.scale for variable in free])
    inputs = {v.atom: ca.SX(value) for v, value in zip(place.variables, place.point, strict=True)}
    inputs |= {v.atom: x[index] * units[index] for index, v in enumerate(free)}
    lowered, rows = Lowering(inputs, ca, cuts=place.cuts), []
    for row, measure in zip(place.region.rows, place.rows, strict=True):
        body = ca.SX(lowered(row.body)) / (measure.size or 1.0)
        if not body.is_constant():  # a value that a rule holds cannot follow its limit
            worth = (-size if row.is_floor else size) / (measure.size or 1.0)
            name = row.name if row.name in priced else ""
            rows.append(LocalRow(body, row.is_equality, name, worth))
    low, high = np.array([[v.low, v.high] for v in free]).reshape(-1, 2).T / units
    rows += [LocalRow(low[n] - x[n]) for n in np.flatnonzero(np.isfinite(low)).tolist()]
    rows += [LocalRow(x[n] - high[n]) for n in np.flatnonzero(np.isfinite(high)).tolist()]
    start = np.clip(at / units, low + 1e-14, high - 1e-14)  # a root has no derivative at its end
    return conditions_of(x, ca.SX(lowered(place.region.objective)) / size, rows, start)
