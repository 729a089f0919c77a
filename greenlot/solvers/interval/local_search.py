"""Plans for the search to beat: IPOPT from a point, with each variable on a grid held there."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from greenlot.arrays import Array, Num
from greenlot.expressions.lowering import Lowering
from greenlot.expressions.variables import Variable
from greenlot.processes.interrupts import signals_not_swallowed
from greenlot.solvers.driving.ipopt_calls import DEFAULT_OPTIONS
from greenlot.solvers.interval.problem import Problem

_KEPT_WITHIN = 1e-9  # of a row's terms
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
    def __init__(self, problem: Problem, variables: list[Variable]) -> None:
        self._variables, self._names = variables, list(problem.outputs)
        self._low, self._high = np.array([[v.low, v.high] for v in variables]).T
        self._is_held = np.array([v.grid is not None or v.low == v.high for v in variables])
        self._is_equality = np.array([row.is_equality for row in problem.rows], dtype=bool)
        x = ca.SX.sym("x", len(variables))
        inputs = {variable.atom: x[place] for place, variable in enumerate(variables)}
        symbols, smooth = Lowering(inputs, ca, is_clipped=True), Lowering(inputs, ca)
        given = [problem.objective, *(row.body for row in problem.rows)]
        terms = [symbols.summands(term) for term in given]
        values = ca.SX(ca.vertcat(*map(sum, terms)))
        sizes = ca.vertcat(*(sum(map(ca.fabs, summands)) for summands in terms))
        # A row whose terms are all 0 at a point is sized by what its variables can move.
        scales = ca.DM([1e-3 * v.scale for v in variables])
        moves = ca.mtimes(ca.fabs(ca.jacobian(values, x)), scales)
        outputs = map(symbols, (problem.length, *problem.outputs.values()))
        self._values = ca.Function("values", [x], [values, sizes, moves, ca.vertcat(*outputs)])
        self._scaled = ca.Function("scaled", [x], [ca.vertcat(*(map(smooth, given)))])
        self._solver: Num = None

    def on_grids(self, points: Array) -> Array:
        """The points lie along the last axis."""
        moved = np.clip(points, self._low[:, None], self._high[:, None])
        for place, variable in enumerate(self._variables):
            if variable.grid:
                moved[place] = variable.grid.nearest(moved[place])
        return np.asarray(moved)

    def _at(self, points: Array) -> tuple[Array, Array, Array]:
        values, sizes, moves, outputs = (part.full() for part in self._values(points))
        return values, sizes + np.nan_to_num(moves, posinf=0.0) + 1e-200, outputs

    def best_of(self, points: Array) -> tuple[Solution, Array] | None:
        """Among those that keep every row."""
        values, sizes, outputs = self._at(points)
        past = np.where(self._is_equality[:, None], np.abs(values[1:]), values[1:])
        is_plan = (past <= _KEPT_WITHIN * sizes[1:]).all(axis=0) & (outputs[0] > 0)
        is_plan &= np.isfinite(values[0]) & np.isfinite(outputs).all(axis=0)
        inside = np.clip(points, self._low[:, None], self._high[:, None])
        is_plan &= (np.abs(points - inside) <= 1e-12 * np.abs(points)).all(axis=0)
        if not is_plan.any():
            return None
        best = int(np.argmax(np.where(is_plan, values[0], -np.inf)))
        reported = dict(zip(self._names, outputs[1:, best].tolist(), strict=True))
        return Solution(float(values[0, best]), reported), points[:, best]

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

    def _ipopt(self) -> Num:
        if self._solver is None:
            x, units = (ca.SX.sym(name, len(self._variables)) for name in ("x", "units"))
            sizes = ca.SX.sym("sizes", 1 + len(self._is_equality))
            values = self._scaled(x * units) / sizes
            rows = ca.densify(ca.vertcat(*ca.vertsplit(values)[1:], ca.SX(0, 1)))
            program = {"x": x, "p": ca.vertcat(units, sizes), "f": -values[0], "g": rows}
            quiet = dict.fromkeys(
                ("print_time", "show_eval_warnings", "calc_lam_p", "inputs_check"), False
            )
            self._solver = ca.nlpsol("local", "ipopt", program, quiet | {"ipopt": _OPTIONS})
        return self._solver
