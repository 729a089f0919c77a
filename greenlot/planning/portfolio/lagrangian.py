"""Price the shared resources: a true bound from the dual, and a feasible plan near it.

A multiplier here is a resource's price times its cap, over the unlimited profit. The best ones
sum to at most 1.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize, nnls

from greenlot.activity import Activity, doing
from greenlot.arrays import Array, Indices
from greenlot.models.catalogue import Catalogue
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.branching.search import branch_and_price
from greenlot.planning.portfolio.effort import Effort
from greenlot.planning.portfolio.price_response import FREE, respond_as, respond_within
from greenlot.planning.portfolio.selection import Selection

_CUTTING_PLANES = 60
_NEWTON_STEPS = 6
_SPARE = 1e-10  # the share of each cap that is left unused, so that rounding cannot overstep it
MOST_BRANCHED = 200  # items. In a larger catalogue, branching is only on a core, to find a plan
_CORE_ITEMS, _CORE_SHARE = 24, 0.1
_LARGE, _LARGE_GAP = 2000, 1e-5  # with more items, a smaller gap is not worth many more passes


class Priced(NamedTuple):
    """`prices` are those that `selection` responds to, or else the dual's best. None if late."""

    selection: Selection
    upper_bound: float
    prices: Array | None


def price_resources(catalogue: Catalogue, caps: Array, effort: Effort) -> Priced:
    """Pricing leaves a gap in a small catalogue, which is for branching to close."""
    alone, bound = respond_within(catalogue, FREE, effort, caps)
    if effort.is_late:  # some rows may not have been reached
        return Priced(alone if alone.fits(caps) else Selection.nothing(len(catalogue)), bound, None)
    search = _Search(catalogue, caps, alone, bound, effort)
    gap = max(effort.gap, _LARGE_GAP) if len(catalogue) > _LARGE else effort.gap
    with contextlib.suppress(TimeoutError), doing("Pricing the caps") as search.step:
        if not alone.fits(caps):
            search.recover(search.descend())
            if search.is_open(gap) and len(catalogue) > MOST_BRANCHED:
                corners, weights = search.cut(gap / 10)
                patterns = [search.respond(corner) for corner in corners]
                search.recover(mixed := _mixed(patterns, weights))
                search.bisect(gap)
                if search.is_open(gap):
                    search.choose_among(search.core(), mixed, gap)
    behind = search.centre if search.behind_best is None else search.behind_best
    return Priced(search.best, search.bound, search.prices(behind))


def _mixed(patterns: list[Selection], weights: Array) -> Selection:
    """Items that the patterns disagree on are dealt out among them, in their proportions."""
    mixed = patterns[int(np.argmax(weights))]
    rows = np.flatnonzero(np.ptp([pattern.levels for pattern in patterns], axis=0))
    dealt = np.searchsorted(
        np.cumsum(weights)[:-1], (np.arange(len(rows)) + 0.5) / max(len(rows), 1)
    )
    for index, pattern in enumerate(patterns):
        mixed = mixed.with_rows(rows[dealt == index], pattern.take(rows[dealt == index]))
    return mixed


class _Search:
    def __init__(
        self, catalogue: Catalogue, caps: Array, alone: Selection, bound: float, effort: Effort
    ) -> None:
        self.effort, self.step = effort, Activity("")
        self.catalogue, self.caps, self.bound = catalogue, caps, bound
        self.capped, self.scale = np.flatnonzero(np.isfinite(caps)), alone.total
        self.centre, self.lowest, self.at_centre = np.zeros(len(self.capped)), 1.0, alone
        self.best = alone if alone.fits(caps) else Selection.nothing(len(catalogue))
        self.behind_best: Array | None = self.centre  # the multipliers that it responds to
        self.cuts = [(self.centre, 1.0, self._slack(alone))]

    def is_open(self, gap: float) -> bool:
        return self.bound > self.best.total * (1 + gap)

    def prices(self, multipliers: Array) -> Array:
        prices = np.zeros(len(self.caps))
        prices[self.capped] = multipliers * self.scale / self.caps[self.capped]
        return prices

    def _check_time(self) -> None:
        self.step.update(gap=self.bound / self.best.total - 1 if self.best.total else None)
        if self.effort.is_late:
            raise TimeoutError

    def _slack(self, selection: Selection) -> Array:
        return np.asarray(1 - (selection.usage.sum(axis=1) / self.caps)[self.capped])

    def _offer(self, selection: Selection, multipliers: Array | None) -> None:
        # A plan with known prices is not given up for one that only rounding favours.
        to_beat = self.best.total * (1 + 1e-9 * (multipliers is None))
        if selection.fits(self.caps) and selection.total > to_beat:
            self.best, self.behind_best = selection, multipliers

    def respond(self, multipliers: Array) -> Selection:
        """Each call yields a bound and a cutting plane too."""
        self._check_time()
        selection, net = respond_within(
            self.catalogue, self.prices(multipliers), self.effort, self.caps
        )
        self.bound = min(self.bound, net + float(multipliers.sum()) * self.scale)
        self._offer(selection, multipliers)
        profit, slack = selection.total / self.scale, self._slack(selection)
        self.cuts.append((multipliers, profit, slack))
        if (value := float(profit + multipliers @ slack)) < self.lowest:
            self.centre, self.lowest, self.at_centre = multipliers, value, selection
        return selection

    def descend(self) -> Selection:
        """With many items the dual is nearly smooth, and a quasi-Newton method is quickest."""

        def dual(multipliers: Array) -> tuple[float, Array]:
            self.respond(np.maximum(multipliers, 0))
            point, profit, slack = self.cuts[-1]
            return float(profit + point @ slack), slack

        start, bounds = np.full(len(self.capped), 0.1), [(0, 1)] * len(self.capped)
        options = {"maxfun": 20, "maxls": 5, "ftol": 1e-8, "gtol": 1e-4}
        minimize(dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.at_centre

    def cut(self, tolerance: float) -> tuple[list[Array], Array]:
        """Cutting planes, which kinks do not stall. Returns the deciding cuts and their weights."""
        count, radius = len(self.capped), 0.02
        corners, weights = [self.centre], np.ones(1)
        for _ in range(_CUTTING_PLANES if len(self.catalogue) <= _LARGE else _CUTTING_PLANES // 4):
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
            deciding = master.ineqlin.marginals < -1e-9
            corners, weights = list(points[deciding]), -master.ineqlin.marginals[deciding]
            if -master.fun * unit <= tolerance * self.lowest:
                break
            before, step = self.lowest, master.x[:count] * unit
            self.respond(np.maximum(self.centre + step, 0))
            if (
                before - self.lowest > -0.5 * master.fun * unit
                and np.abs(step).max() > 0.99 * radius
            ):
                radius *= 3
        return corners, weights

    def recover(self, pattern: Selection) -> None:
        """Hold a pattern's items and levels, and move the prices until the caps are just met."""

        def slack_at(point: Array) -> Array:
            self._check_time()
            selection = respond_as(self.catalogue, pattern, self.prices(point), self.effort)
            self._offer(selection, point)
            return self._slack(selection) - _SPARE

        _newton(slack_at, self.centre)

    def bisect(self, gap: float) -> None:
        """Raise the prices just enough for the response to fit, and then hold that pattern."""
        centre, low, high, fitting = self.centre, 0.0, np.inf, None
        markup = 1e-4
        for _ in range(16):
            if not self.is_open(gap) or high - low < 0.05 * markup:
                break
            selection = self.respond(centre * (1 + markup) + markup * centre.sum() / 10)
            if selection.fits(self.caps):
                high, fitting = markup, selection
            else:
                low = markup
            markup = 6 * markup if fitting is None else (low + high) / 2
        if fitting is not None and self.is_open(gap):
            self.recover(fitting)

    def core(self) -> Indices:
        """The items whose choice is nearest to changing, and the largest users of the caps."""
        rank = -(self.at_centre.usage.T / self.caps).max(axis=1)
        centre, levels = self.centre, self.at_centre.levels
        doubt = np.zeros(len(levels))
        for shift in (-0.3, -0.1, -0.02, -0.004, 0.004, 0.02, 0.1):
            other = self.respond(centre * (1 + shift))
            doubt += other.levels != levels
            rank = np.minimum(rank, -(other.usage.T / self.caps).max(axis=1))
        doubtful = np.argsort(-doubt, kind="stable")[: 2 * _CORE_ITEMS // 3]
        rank[doubtful[doubt[doubtful] > 0]] = -np.inf
        return np.sort(np.argsort(rank, kind="stable")[:_CORE_ITEMS])

    def choose_among(self, rows: Indices, pattern: Selection, gap: float) -> None:
        """Branch on these items' choices, in what the others leave them."""
        others = pattern.with_rows(rows, Selection.nothing(len(rows)))
        if (others.spare(self.caps) <= 0).any():
            others = self.best.with_rows(rows, Selection.nothing(len(rows)))
        left = np.maximum(others.spare(self.caps), 1e-12 * self.caps)
        core = Assortment.of_caps(self.catalogue.take(rows), left)
        allowed = gap * self.bound / max(self.bound - others.total, gap * self.bound)
        effort = self.effort.part(_CORE_SHARE, allowed / 2)
        found = branch_and_price(core, effort, self.prices(self.centre), core.nothing()).best
        self._offer(whole := others.with_rows(rows, found.selection), None)
        self.recover(whole)


def _newton(slack_at: Callable[[Array], Array], point: Array) -> None:
    """Seek point >= 0 with slack >= 0, and one of the two at 0 for each resource."""
    root, missed = None, np.inf
    for _ in range(_NEWTON_STEPS + 2):
        slack = slack_at(point)
        if slack.min() > -_SPARE and point @ slack <= 10 * _SPARE * point.sum():
            return
        before, missed = missed, np.abs(np.minimum(slack, point)).max()
        if (
            root is None or missed > 0.1 * before
        ):  # the slopes are costly, so keep them if they work
            step = 1e-4 * (point.sum() or 1.0)
            slopes = np.array(
                [slack_at(point + step * axis) - slack for axis in np.eye(len(point))]
            )
            values, vectors = np.linalg.eigh((slopes + slopes.T) / (2 * step))
            if not values[-1] > 0 or missed > before:
                return
            root = vectors * np.sqrt(np.maximum(values, 1e-9 * values[-1]))
        # Aim a little inside the caps, so that the steps arrive from the feasible side.
        aim = slack - 0.02 * missed * (slack.min() < -_SPARE)
        point = np.minimum(nnls(root.T, root.T @ point - np.linalg.solve(root, aim))[0], 1e3)
