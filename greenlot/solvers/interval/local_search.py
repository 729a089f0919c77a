"""Plans for the search to beat: IPOPT from a point, with each variable on a grid held there."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.expressions.enclosing import AtPoints
from greenlot.expressions.integrals import has_integrals
from greenlot.expressions.lowering import Cuts, Lowering
from greenlot.expressions.variables import Variable
from greenlot.problems.problem import Region
from greenlot.processes.interrupts import signals_not_swallowed
from greenlot.solvers.driving.ipopt_setup import DEFAULT_OPTIONS, casadi_solver

_KEPT_WITHIN = 1e-9  # of a row's terms
_NOISE = 1e-11  # of the objective's terms. A smaller gain is not worth confirming
_PANEL_TOLERANCES = (1e-4, 1e-6, *[1e-6, 1e-8, 1e-10] * 10)  # each time that the panels fall short
_MOST_PANELS = 120  # IPOPT cannot be stopped while it takes the derivatives of their sums
_OPTIONS = DEFAULT_OPTIONS | {
    "print_level": 0,
    "max_iter": 40,
    "bound_relax_factor": 0.0,
    "compl_inf_tol": 1e-13,
    "mu_init": 1e-4,
    "max_resto_iter": 10,
}


class Solution(NamedTuple):
    objective: float
    outputs: dict[str, float]


class LocalSearch:
    """It sees each integral as a sum on fixed panels, so a plan counts only once confirmed."""

    def __init__(self, region: Region, variables: list[Variable]) -> None:
        self._region, self._variables = region, variables
        self._low, self._high = np.array([[v.low, v.high] for v in variables]).T
        self._is_held = np.array([v.grid is not None or v.low == v.high for v in variables])
        self._is_equality = np.array([row.is_equality for row in region.rows], dtype=bool)
        self._given = [region.objective, *(row.body + (row.margin or 0) for row in region.rows)]
        self._reported = [region.length, *region.outputs.values()]
        self._exact: AtPoints | None = None
        if any(map(has_integrals, self._given)):
            self._exact = AtPoints([v.atom for v in variables], [*self._given, *self._reported])
        self._finer = iter(_PANEL_TOLERANCES)
        self._lower({})

    def _lower(self, cuts: Cuts) -> None:
        variables, given = self._variables, self._given
        x = ca.SX.sym("x", len(variables))
        inputs = {variable.atom: x[place] for place, variable in enumerate(variables)}
        leeway = ca.SX.sym("leeway")  # a plan is scored within the ends, and a climb is smooth
        symbols = Lowering(inputs, ca, is_clipped=True, leeway=leeway, cuts=cuts)
        terms = [ca.SX(ca.vertcat(*symbols.summands(term))) for term in given]
        values = ca.vertcat(*map(ca.sum1, terms))
        sizes = ca.vertcat(*(ca.sum1(ca.fabs(summands)) for summands in terms))
        # A row whose terms are all 0 at a point is sized by what its variables can move.
        scales = ca.DM([1e-3 * v.scale for v in variables])
        moves = ca.mtimes(ca.fabs(ca.jacobian(values, x)), scales)
        moves *= ca.DM([float(not term.offset) for term in given])
        outputs = ca.vertcat(*map(symbols, self._reported))
        self._values = ca.Function("values", [x, leeway], [values, sizes, moves, outputs])
        self._smooth = ca.Function("smooth", [x, leeway], [values])
        self._solver: ca.Function | None = None

    def on_grids(self, points: Array) -> Array:
        """The points lie along the last axis."""
        moved = np.clip(points, self._low[:, None], self._high[:, None])
        for place, variable in enumerate(self._variables):
            if variable.grid:
                moved[place] = variable.grid.nearest(moved[place])
        return np.asarray(moved)

    def _at(self, points: Array) -> tuple[Array, Array, Array]:
        values, sizes, moves, outputs = (part.full() for part in self._values(points, 0.0))
        return values, sizes + np.nan_to_num(moves, posinf=0.0) + 1e-200, outputs

    def best_of(self, points: Array, to_beat: float) -> Array | None:
        """Among those that seem to keep every row, if it is above `to_beat`."""
        values, sizes, outputs = self._at(points)
        is_plan = self._are_plans(values, sizes, outputs)
        inside = np.clip(points, self._low[:, None], self._high[:, None])
        is_plan &= (np.abs(points - inside) <= 1e-12 * np.abs(points)).all(axis=0)
        best = int(np.argmax(np.where(is_plan, values[0], -np.inf)))
        gain = values[0, best] - to_beat
        return points[:, best] if is_plan[best] and gain > _NOISE * sizes[0, best] else None

    def _are_plans(self, values: Array, sizes: Array, outputs: Array) -> Mask:
        past = np.where(self._is_equality[:, None], np.abs(values[1:]), values[1:])
        is_plan = (past <= _KEPT_WITHIN * sizes[1:]).all(axis=0) & (outputs[0] > 0)
        return np.asarray(is_plan & np.isfinite(np.vstack([values, outputs])).all(axis=0))

    def confirmed(self, point: Array) -> Solution | None:
        values, sizes, outputs = (part[:, 0] for part in self._at(point[:, None]))
        if self._exact:
            low, high, _ = self._exact.at(point)
            true = np.where(high - low < np.inf, 0.5 * (low + high), np.nan)
            true, outputs = true[: len(values)], true[len(values) :]
            if not (np.abs(true - values) <= _KEPT_WITHIN * sizes).all():
                self._refine_at(point)
            # Its enclosure's lower end, so that no plan is counted for more than it earns.
            values = np.concatenate([low[:1], true[1:]])
            if not self._are_plans(values[:, None], sizes[:, None], outputs[:, None])[0]:
                return None
        reported = dict(zip(self._region.outputs, outputs[1:].tolist(), strict=True))
        return Solution(float(values[0]), reported)

    def _refine_at(self, point: Array) -> None:
        if self._exact and (tolerance := next(self._finer, None)):
            cuts = self._exact.at(point, tolerance)[2]
            if sum(map(len, cuts.values())) <= _MOST_PANELS:
                self._lower(cuts)

    def best_from(self, start: Array, to_beat: float) -> Solution | None:
        """It climbs again if the panels turn out too coarse for the point that it reached."""
        while True:
            lowered, start = self._values, self.climbed(start)
            is_better = self.best_of(start[:, None], to_beat) is not None
            found = self.confirmed(start) if is_better else None
            if self._values is lowered:
                return found

    def climbed(self, start: Array) -> Array:
        sizes = self._at(start[:, None])[1][:, 0]
        if self._is_held.all() or not np.isfinite(sizes).all():
            return start
        units = np.abs(start) + [variable.scale for variable in self._variables]
        low, high = (np.where(self._is_held, start, end) for end in (self._low, self._high))
        with signals_not_swallowed():
            found = self._ipopt()(
                x0=start / units,
                p=np.concatenate([units, sizes]),
                lbx=low / units,
                ubx=high / units,
                lbg=np.where(self._is_equality, 0.0, -np.inf),
                ubg=0.0,
            )
        point = found["x"].full().ravel() * units
        # The barrier keeps a hair away from a bound that the optimum rests on.
        point = np.where(point - low < 1e-10 * units, low, point)
        return np.where(high - point < 1e-10 * units, high, point)

    def _ipopt(self) -> ca.Function:
        if self._solver is None:
            x, units = (ca.SX.sym(name, len(self._variables)) for name in ("x", "units"))
            sizes = ca.SX.sym("sizes", 1 + len(self._is_equality))
            values = self._smooth(x * units, np.inf) / sizes
            rows = ca.densify(ca.vertcat(*ca.vertsplit(values)[1:], ca.SX(0, 1)))
            program = {"x": x, "p": ca.vertcat(units, sizes), "f": -values[0], "g": rows}
            self._solver = casadi_solver("ipopt", program, _OPTIONS)
        return self._solver
