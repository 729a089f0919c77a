"""The user's rows over a grid of plans, for starts on each side of a nonconvex constraint."""

import math
from collections.abc import Mapping

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Expression
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.rows import PyomoRow, ends
from greenlot.models.algebraic.substitution import Substitution
from greenlot.models.closed_forms import numeric_fields
from greenlot.models.excess import limit_excess
from greenlot.models.item_at_level import at_level
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import VariableBounds, outer_bounds, typical_cycle

_CYCLES = np.geomspace(1 / 40, 40, 49)
_FILL_RATES = np.array([0.1, 0.3, 0.5, 0.7, 0.82, 0.9, 0.95, 0.98, 1.0])
_PRICE_SHIFTS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.55, 0.7, 0.85, 0.99])
_MOST_STARTS = 3


def _numeric(node: Expression, arguments: list[Expression]) -> Expression:
    name = getattr(node, "getname", str)()
    if not isinstance(function := getattr(np, name, None), np.ufunc):
        raise LookupError(name)
    return function(*arguments)


class _Grid:
    def __init__(self, snapshot: Snapshot, level: float, box: VariableBounds) -> None:
        self.snapshot, part = snapshot, snapshot.parts[0]
        numbers, e = part.loose, at_level(part.loose, np.float64(level))
        length = np.clip(typical_cycle(numbers, e) * _CYCLES, *box.cycle_time)[:, None, None]
        t1 = np.clip(length * _FILL_RATES[None, :, None], *box.stockout_time)
        cycle = e.cycle(t1, np.clip(length - t1, *box.shortage_time))
        best = np.clip(e.best_price(e.variable_cost(cycle) / cycle.sold), *box.price)
        below, above = best - box.price[0], np.minimum(box.price[1] - best, 3 * best)
        prices = [best - below * _PRICE_SHIFTS[::-1], best, best + above * _PRICE_SHIFTS]
        at = np.broadcast_arrays(np.concatenate(prices, axis=2), t1, cycle.length)
        self.fields = numeric_fields(numbers, level, *at)
        self.shape = at[0].shape
        self.leaves = dict(zip(map(id, part.fields), self.fields, strict=True))
        self.leaves |= {id(part.variables[w]): float(w == level) for w in part.item.green_levels}

    def values(self, body: Expression, user: Mapping[int, Expression]) -> Array | None:
        """None where NumPy lacks one of the expression's functions."""
        try:
            values = Substitution(self.leaves | dict(user), _numeric)(body)
        except LookupError:
            return None
        return np.broadcast_to(values, self.shape)


def sampled_starts(snapshot: Snapshot, level: float, box: VariableBounds) -> list[Start]:
    """The best point in each separate patch that the rows allow, unless it is best anyway."""
    from scipy import ndimage

    theirs = set(map(id, snapshot.user_variables))

    def is_settled(body: Expression) -> bool:
        return theirs.isdisjoint(map(id, identify_variables(body)))

    rows = [r for r in snapshot.user_rows if r.lower < r.upper and is_settled(r.body)]
    terms = [term for term in snapshot.added_terms or () if is_settled(term)]
    if snapshot.has_formulas or not (rows or terms):
        return []
    with np.errstate(all="ignore"):
        grid, v = _Grid(snapshot, level, box), snapshot.parts[0].loose
        profit = grid.fields.profit_rate
        allowed = np.isfinite(profit) & (grid.fields.demand_rate > 0)
        for excess in limit_excess(v, grid.fields, v.limits_set()).values():
            allowed &= excess <= 0.05
        plain_best = np.argmax(np.where(allowed, profit, -np.inf))
        for row in rows:
            if (values := grid.values(row.body, {})) is not None:
                allowed &= (row.lower <= values) & (values <= row.upper)
        for term in terms:
            if (values := grid.values(term, {})) is not None:
                profit = profit + values
        allowed &= np.isfinite(profit)
    patches, count = ndimage.label(allowed, np.ones((3, 3, 3)))
    tops = [np.argmax(np.where(patches == n, profit, -np.inf)) for n in range(1, count + 1)[:50]]
    tops.sort(key=lambda top: -profit.flat[top])
    decisions = grid.fields.price, grid.fields.stockout_time, grid.fields.cycle_time
    return [
        Start(level, *np.array([column.flat[top] for column in decisions]).tolist())
        for top in tops[:_MOST_STARTS]
        if top != plain_best
    ]


def require_evaluable(snapshot: Snapshot) -> None:
    """Name a row, or the objective, that has no value anywhere on a wide grid."""
    part, rng = snapshot.parts[0], np.random.default_rng(0)
    if part.rules.has_surplus or snapshot.has_formulas:  # the grid has neither
        return
    levels = part.item.green_levels
    goal = snapshot.objective if snapshot.added_terms is None else sum(snapshot.added_terms)
    rows = [PyomoRow("objective", goal, -math.inf, math.inf), *snapshot.user_rows]
    with np.errstate(all="ignore"):
        for level in {*levels[:: len(levels) // 10 + 1], levels[-1]}:
            grid = _Grid(snapshot, level, outer_bounds(part.loose, level))
            spread = rng.choice([-1, 1], grid.shape) * 10 ** rng.uniform(-6, 9, grid.shape)
            user = {
                id(v): np.clip(rng.permuted(spread), *ends(*v.bounds))
                for v in snapshot.user_variables
            }
            found = [(row, grid.values(row.body, user)) for row in rows]
            rows = [row for row, at in found if at is not None and not np.isfinite(at).any()]
    if rows:
        raise InputError(
            f"{rows[0].name!r} cannot be evaluated at any plan that was tried. Look in it for a "
            "logarithm or root of a negative number, or a division by 0."
        )
