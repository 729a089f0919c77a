"""The optimality conditions of a plan in a problem, in every region that the plan touches."""

import math
from collections.abc import Collection, Mapping
from itertools import islice

import casadi as ca
import numpy as np

from greenlot.arrays import Array
from greenlot.expressions.enclosing import AtPoints
from greenlot.expressions.integrals import has_integrals
from greenlot.expressions.lowering import Cuts, Lowering
from greenlot.expressions.variables import Variable
from greenlot.models.fields import LIMITS
from greenlot.problems.problem import Problem, Region, Row
from greenlot.verification.multipliers import Conditions, LocalModel, conditions_of

_MOST_REGIONS = 32
_TOUCHES = 1e-5  # relative, in a row and in the objective


def conditions_in(
    problem: Problem, values: Mapping[str, float], objective: float, priced: Collection[str]
) -> Conditions:
    """A plan at a bend must be stationary on both sides. A jump's lower side does not count."""
    regions = list(islice(problem.regions(), _MOST_REGIONS + 1))
    found = []
    with np.errstate(all="ignore"):
        for region in regions:
            around = _Around(region, values)
            if around.is_inside and not around.objective < objective - _TOUCHES * around.size:
                agrees = abs(around.objective - objective) <= _TOUCHES * around.size
                found.append(conditions_of(around.model(priced)) if agrees else Conditions())
    if not found or len(regions) > _MOST_REGIONS:
        return Conditions()
    # Easing a row gains what it does on the better side.
    names = dict.fromkeys(name for one in found for name in one.shadow_prices)
    each = {name: [one.shadow_prices.get(name, 0.0) for one in found] for name in names}
    differ = any(not math.isclose(min(p), max(p), rel_tol=1e-3) for p in each.values())
    return Conditions(
        float(np.max([one.residual for one in found])),
        float(np.fmax.reduce([one.curvature for one in found])),
        {name: max(prices, key=abs) for name, prices in each.items()},
        differ or all(one.degenerate for one in found),
    )


class _Around:
    """A region near one point, in variables and rows of about unit size."""

    def __init__(self, region: Region, values: Mapping[str, float]) -> None:
        self.region, self.variables = region, list(region.variables)
        self.terms = [region.objective, *(row.body for row in region.rows)]
        self.point = np.array([values.get(v.name, math.nan) for v in self.variables])
        self._cuts: Cuts = {}
        for place in np.flatnonzero(np.isnan(self.point)).tolist():
            self.point[place] = self._best_value(place)
        if any(map(has_integrals, self.terms)):
            self._cuts = AtPoints([v.atom for v in self.variables], self.terms).at(
                self.point, 1e-9
            )[2]
        found, self.sizes = self._at(self.point)
        self.objective, self.size = found[0], max(abs(found[0]), 1e-3 * self.sizes[0])
        self.is_inside = not self._excess(self.point) > _TOUCHES

    def _at(self, point: Array) -> tuple[Array, Array]:
        """Each term's value, and the size of its largest part, also where a variable is 0."""
        lowered = self._lowering(point)
        summands = [np.array(lowered.summands(term), dtype=float) for term in self.terms]
        typed = [0.0, *(row.size for row in self.region.rows)]
        sizes = np.fmax([np.abs(parts).max() for parts in summands], typed)
        at_scale = self._lowering(np.maximum(np.abs(point), [v.scale for v in self.variables]))
        usual = np.array([np.abs(at_scale.summands(term)).max() for term in self.terms])
        sizes = np.where(sizes > 1e-6 * np.nan_to_num(usual, posinf=0.0), sizes, usual)
        return np.array([parts.sum() for parts in summands]), sizes

    def _lowering(self, point: Array) -> Lowering:
        atoms = [variable.atom for variable in self.variables]
        return Lowering(dict(zip(atoms, point, strict=True)), is_clipped=True, cuts=self._cuts)

    def _excess(self, point: Array) -> float:
        found, sizes = (part[1:] for part in self._at(point))
        is_equality = [row.is_equality for row in self.region.rows]
        past = np.where(is_equality, np.abs(found), found) / (sizes + 1e-300)
        return float(np.fmax.reduce(past, initial=0.0))

    def _best_value(self, place: int) -> float:
        """For a variable that no claim gives, such as the sign inside an abs."""
        variable, point = self.variables[place], self.point.copy()

        def excess_at(value: float) -> float:
            point[place] = value
            return self._excess(point)

        usual = (min(max(0.0, variable.low), variable.high),)
        return min(variable.listed or usual, key=excess_at)

    def model(self, priced: Collection[str]) -> LocalModel:
        moves = [v.grid is None and v.low < v.high for v in self.variables]
        free = [v for v, is_free in zip(self.variables, moves, strict=True) if is_free]
        at = self.point[moves]
        units = np.maximum(np.abs(at), [variable.scale for variable in free])
        x = ca.SX.sym("x", len(free))
        inputs = {v.atom: ca.SX(value) for v, value in zip(self.variables, self.point, strict=True)}
        inputs |= {v.atom: x[place] * units[place] for place, v in enumerate(free)}
        lowered = Lowering(inputs, ca, cuts=self._cuts)
        # A root has no derivative at the very end of its range.
        low, high = np.array([[v.low, v.high] for v in free]).reshape(-1, 2).T
        start = np.clip(at, low + 1e-14 * units, high - 1e-14 * units) / units
        model = LocalModel(x, ca.SX(lowered(self.region.objective)) / self.size, start, self.size)
        for row, size in zip(self.region.rows, self.sizes[1:], strict=True):
            body = ca.SX(lowered(row.body))
            is_repeat = row.name not in priced and any(self._repeats_bound(row, v) for v in free)
            if (ca.depends_on(body, x) or row.name in set(priced) - set(LIMITS)) and not is_repeat:
                # Where there may be no shortage, there can be no negative one either.
                is_tied = row.is_equality or (row.name == "min_fill_rate" and row.size == 1)
                way = -1 if row.is_floor else 1
                lower, upper = sorted((0.0, 0.0 if is_tied else -way * math.inf))
                name = row.name if row.name in priced else ""
                model.add(name, way * body, lower, upper, size or 1.0)
        is_full = any(row.name == "min_fill_rate" and row.size == 1 for row in self.region.rows)
        for place, variable in enumerate(free):
            if not (variable.name == "shortage_time" and is_full):
                model.add("", x[place] * units[place], variable.low, variable.high, units[place])
        return model

    def _repeats_bound(self, row: Row, variable: Variable) -> bool:
        """Whether, near the point, it says no more than that the variable is not negative."""
        factor = row.body.factor_of(variable.atom)
        is_a_multiple = variable.low == 0 and len(factor.parts) == len(row.body.parts)
        return is_a_multiple and not row.is_equality and self._lowering(self.point)(factor) < 0
