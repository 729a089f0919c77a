"""Price the shared resources: a true bound from the dual, and a feasible plan near it.

A multiplier here is a resource's price times its cap, over the unlimited profit. The best ones
sum to at most 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize, nnls

from greenlot.models.arithmetic import Array
from greenlot.models.catalogue import Catalogue
from greenlot.planning.portfolio.price_response import PriceResponse, Selection

_MENU_ROUNDS = 8
_CUTTING_PLANES = 60
_NEWTON_STEPS = 8
_SPARE = 1e-10  # the share of each cap that is left unused, so that rounding cannot overstep it


class Priced(NamedTuple):
    """`prices` are those that `selection` responds to.

    `patterns` are the responses between which the dual's best prices lie, if any cap binds.
    """

    selection: Selection
    upper_bound: float
    prices: Array
    patterns: list[Selection]
    bound_is_relaxed: bool


def price_resources(catalogue: Catalogue, caps: Array, gap: float) -> Priced:
    market, free = PriceResponse(catalogue), np.zeros(len(caps))
    market.extend_menus(free)
    unlimited, bound = market.respond(free, prove=True)
    if unlimited.fits(caps):
        return Priced(unlimited, bound, free, [], market.uses_menus)
    search = _Search(market, caps, unlimited, bound)
    patterns = [search.descend()]
    search.recover(patterns[0], search.centre)
    search.prove(search.centre)
    if search.bound > search.best.total * (1 + gap):
        for _ in range(_MENU_ROUNDS):
            corners = search.cut(gap / 10)
            if not market.extend_menus(search.prices(search.centre)):
                break
            search.lowest = np.inf
            search.dual(search.centre)
        search.prove(search.centre)
        patterns = [market.respond(search.prices(corner))[0] for corner in corners]
        for pattern in patterns:
            search.recover(pattern, search.centre)
        search.overprice()
    prices = search.prices(search.behind_best)
    return Priced(search.best, search.bound, prices, patterns, market.uses_menus)


class _Search:
    def __init__(
        self, market: PriceResponse, caps: Array, unlimited: Selection, bound: float
    ) -> None:
        self.market, self.caps, self.bound = market, caps, bound
        self.capped, self.scale = np.flatnonzero(np.isfinite(caps)), unlimited.total
        self.best = Selection.of(market.catalogue, unlimited.decisions * np.nan)  # stock nothing
        self.centre, self.lowest, self.at_centre = np.zeros(len(self.capped)), 1.0, unlimited
        self.behind_best = self.centre
        self.cuts = [(self.centre, 1.0, self._slack(unlimited))]

    def prices(self, multipliers: Array) -> Array:
        prices = np.zeros(len(self.caps))
        prices[self.capped] = multipliers * self.scale / self.caps[self.capped]
        return prices

    def _slack(self, selection: Selection) -> Array:
        return np.asarray(1 - (selection.usage.sum(axis=1) / self.caps)[self.capped])

    def _offer(self, selection: Selection, multipliers: Array) -> None:
        if selection.fits(self.caps) and selection.total > self.best.total:
            self.best, self.behind_best = selection, multipliers

    def dual(self, multipliers: Array) -> tuple[float, Array]:
        """The dual function and a subgradient. Each call also yields a cutting plane."""
        multipliers = np.maximum(multipliers, 0)
        selection, _ = self.market.respond(self.prices(multipliers))
        self._offer(selection, multipliers)
        profit, slack = selection.total / self.scale, self._slack(selection)
        self.cuts.append((multipliers, profit, slack))
        value = float(profit + multipliers @ slack)
        if value < self.lowest:
            self.centre, self.lowest, self.at_centre = multipliers, value, selection
        return value, slack

    def prove(self, multipliers: Array) -> None:
        _, net = self.market.respond(self.prices(multipliers), prove=True)
        self.bound = min(self.bound, net + float(multipliers.sum()) * self.scale)

    def descend(self) -> Selection:
        """With many items the dual is nearly smooth, and a quasi-Newton method is quickest."""
        start, bounds = np.full(len(self.capped), 0.1), [(0, 1)] * len(self.capped)
        options = {"maxfun": 25, "maxls": 5, "ftol": 1e-8, "gtol": 1e-4}
        minimize(self.dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.at_centre

    def cut(self, tolerance: float) -> list[Array]:
        """Cutting planes, which kinks do not stall. Returns where the deciding cuts were made."""
        count, radius, corners = len(self.capped), 0.02, [self.centre]
        for _ in range(_CUTTING_PLANES):
            points, profits, slacks = (np.array(column) for column in zip(*self.cuts, strict=True))
            # Measured from the centre and in units of the tolerance, to stay within the LP's own.
            unit = tolerance * self.lowest * 100
            lower, upper = np.maximum(-self.centre, -radius), np.full(count, radius)
            master = linprog(
                [0] * count + [1],
                A_ub=np.column_stack([slacks, -np.ones(len(profits))]),
                b_ub=(self.lowest - profits - slacks @ self.centre) / unit,
                bounds=[*zip(lower / unit, upper / unit, strict=True), (None, None)],
            )
            if not master.success:
                break
            corners = [self.centre, *points[master.ineqlin.marginals < -1e-9]]
            if -master.fun * unit <= tolerance * self.lowest:
                break
            before, step = self.lowest, master.x[:count] * unit
            self.dual(self.centre + step)
            if (
                before - self.lowest > -0.5 * master.fun * unit
                and np.abs(step).max() > 0.99 * radius
            ):
                radius *= 3
        return list(np.unique(corners, axis=0))

    def recover(self, pattern: Selection, multipliers: Array) -> None:
        """Hold a pattern's items and levels, and move the prices until the caps are just met."""

        def slack_at(point: Array) -> Array:
            selection = self.market.respond_as(pattern, self.prices(point))
            self._offer(selection, point)
            return self._slack(selection) - _SPARE

        _newton(slack_at, multipliers)

    def overprice(self) -> None:
        """Raise the prices until the response fits: a fallback where no held pattern did."""
        for markup in np.geomspace(1e-4, 10, 11):
            if self.best.total > self.lowest * self.scale * (1 - markup):
                break
            self.dual(self.centre * (1 + markup) + markup * self.centre.sum() / 10)


def _newton(slack_at: Callable[[Array], Array], point: Array) -> None:
    """Seek point >= 0 with slack >= 0, and one of the two at 0 for each resource."""
    for _ in range(_NEWTON_STEPS):
        slack = slack_at(point)
        if slack.min() > -_SPARE and point @ slack <= _SPARE * point.sum():
            return
        step = 1e-5 * (point.sum() or 1.0)
        slopes = (
            np.array([slack_at(point + step * axis) - slack for axis in np.eye(len(point))]) / step
        )
        values, vectors = np.linalg.eigh((slopes + slopes.T) / 2)
        if not values[-1] > 0:
            return
        root = vectors * np.sqrt(np.maximum(values, 1e-9 * values[-1]))
        point = np.minimum(nnls(root.T, root.T @ point - np.linalg.solve(root, slack))[0], 1e3)
