"""An upper bound on φ over each box, from the Taylor models, with the box's own multipliers.

For any λ >= 0, φ - λ·g is at least φ where the rows g <= 0 hold. Write its quadratic part as
E - BBᵀ. For any y, -|Bᵀd|² <= |y|² - 2y·Bᵀd, and what is left is bounded term by term. So the bound
holds whatever λ, B and y are, and a quadratic program only makes it tight.
"""

from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.expressions.taylor import Models, Taylor
from greenlot.solvers.interval.quadratic_programs import maximised

_ROUNDING = 1e-13  # of the sizes of a bound's terms. It has a few hundred operations at most


class Bounded(NamedTuple):
    """The boxes lie along the first axis, and all is in their own coordinates."""

    most: Array
    peak: Array  # where the bound is nearly reached
    tilt: Array  # the bound falls by this much a unit, away from the side that it points to
    looseness: Array  # what each variable adds to the bound
    sway: Array  # how far each coordinate moves φ and the priced rows


class _Quadratics(NamedTuple):
    """φ and then each row, along the second axis. A row with no finite model is 0 <= 1."""

    constant: Array
    slope: Array
    bend: Array
    remainders: Array

    def take(self, boxes: Mask) -> "_Quadratics":
        return _Quadratics(*(part[boxes] for part in self))

    @property
    def least_constant(self) -> Array:
        """With the remainder and the quadratic part at their lowest."""
        sizes = np.abs(self.constant) + np.abs(self.slope).sum(axis=2)
        rest = self.remainders.sum(axis=2) + _highest(-self.bend).sum(axis=2)
        return np.asarray(self.constant - rest - _ROUNDING * (sizes + rest))


def _highest(bend: Array) -> Array:
    """Each coordinate's share of the most that a quadratic form reaches."""
    diagonal = np.diagonal(bend, axis1=-2, axis2=-1)
    return np.asarray(np.abs(bend).sum(axis=-1) + np.minimum(diagonal, 0))


class Bounding:
    def __init__(self, taylor: Taylor, models: Models) -> None:
        coefficients, remainders = (np.moveaxis(part, -1, 0) for part in models)
        is_lost = ~(remainders.sum(axis=2) + np.abs(coefficients).sum(axis=2) < 1e100)
        self.is_modelled: Mask = ~is_lost[:, 0]
        self.has_lost_row: Mask = is_lost[:, 1:].any(axis=1)
        self._all = _Quadratics(
            np.where(is_lost, -1.0, coefficients[:, :, 0]),
            np.where(is_lost[:, :, None], 0.0, coefficients[:, :, taylor.linear]),
            np.where(is_lost[:, :, None, None], 0.0, taylor.hessians(models.coefficients)),
            np.where(is_lost[:, :, None], 0.0, remainders),
        )

    def feasible_part(self) -> tuple[Array, Array]:
        """The ranges of the coordinates that each row leaves. They cross where one cannot hold."""
        slope, least = self._all.slope[:, 1:], self._all.least_constant[:, 1:]
        room = (np.abs(slope).sum(axis=2) - least)[:, :, None]
        low, high = kept_ranges(-slope, room)
        is_broken = (room < 0).any(axis=1)
        return low.max(axis=1, initial=-1), np.where(is_broken, -2.0, high.min(axis=1, initial=1))

    def bounded(self, wanted: Mask) -> Bounded:
        """First with the rows as loose as they may be, then with the bend that their prices add."""
        models = self._all.take(wanted)
        rows = _Quadratics(*(part[:, 1:] for part in models))
        reach = np.abs(rows.slope).sum(axis=2) + np.abs(rows.bend).sum(axis=(2, 3))
        may_bind = (rows.constant + reach + rows.remainders.sum(axis=2) > 0).any(axis=0)
        models = _Quadratics(*(part[:, np.concatenate([[True], may_bind])] for part in models))
        best, multipliers = _priced(models, None, models.least_constant[:, 1:])
        again = (best.most > 0) & (_curved(models, multipliers) > 1e-3 * best.most)
        if again.any():
            some = models.take(again)
            constants = (some.constant - some.remainders.sum(axis=2))[:, 1:]
            second = _priced(some, multipliers[again], constants)[0]
            is_lower = second.most < best.most[again]
            for ours, theirs in zip(best, second, strict=True):
                ours[np.flatnonzero(again)[is_lower]] = theirs[is_lower]
        return best


def kept_ranges(tilt: Array, room: Array) -> tuple[Array, Array]:
    """Where a bound with this much room, which falls away from one side, is not yet used up."""
    reach = np.fmin(room / np.abs(tilt) * (1 + 1e-9) + 1e-12, 2.0)
    return np.where(tilt > 0, 1 - reach, -1.0), np.where(tilt < 0, reach - 1, 1.0)


def _curved(models: _Quadratics, multipliers: Array) -> Array:
    return np.asarray((multipliers * np.abs(models.bend[:, 1:]).sum(axis=(2, 3))).sum(axis=1))


def _combined(weights: Array, part: Array) -> Array:
    return np.asarray(np.einsum("pr,pr...->p...", weights, part))


def _concave_root(bend: Array) -> Array:
    sizes, axes = np.linalg.eigh(-bend)
    return np.asarray(axes * np.sqrt(np.maximum(sizes, 0))[:, None, :])


def _priced(models: _Quadratics, guess: Array | None, constants: Array) -> tuple[Bounded, Array]:
    ones = np.ones((len(constants), 1))
    guessed = (
        models.bend[:, 0] if guess is None else _combined(np.hstack([ones, -guess]), models.bend)
    )
    root = _concave_root(guessed)
    concave = root @ root.swapaxes(1, 2)
    peak, multipliers = maximised(models.slope[:, 0], concave, models.slope[:, 1:], constants)
    weights = np.hstack([ones, -np.maximum(multipliers, 0)])
    y = np.einsum("pij,pi->pj", root, peak)
    tilt = _combined(weights, models.slope) - 2 * np.einsum("pij,pj->pi", root, y)
    convex = _highest(_combined(weights, models.bend) + concave)
    remainders = _combined(np.abs(weights), models.remainders)
    sway = np.abs(models.slope) + np.abs(models.bend).sum(axis=3)
    sizes = np.abs(models.constant) + sway.sum(axis=2) + models.remainders.sum(axis=2)
    size = _combined(np.abs(weights), sizes) + 4 * np.abs(root).sum(axis=(1, 2)) ** 2
    most = _combined(weights, models.constant) + (y * y + np.abs(tilt) + convex).sum(axis=1)
    most += remainders.sum(axis=1) + _ROUNDING * size

    looseness = remainders[:, :-1].copy()
    looseness[:, : peak.shape[1]] += convex
    # A row that may be broken at the peak is loose too, though it has no price.
    unsure = models.remainders[:, 1:, :-1].copy()
    unsure[:, :, : peak.shape[1]] += np.abs(models.bend[:, 1:]).sum(axis=3)
    at_peak = models.constant[:, 1:] + np.einsum("pri,pi->pr", models.slope[:, 1:], peak)
    spread = sway[:, 1:].sum(axis=2) + unsure.sum(axis=2) + 1e-200
    doubt = (at_peak + unsure.sum(axis=2) > 0) * sway[:, 0].sum(axis=1, keepdims=True) / spread
    looseness += 0.1 * _combined(doubt, unsure)
    sway = _combined(np.abs(weights), sway)
    return Bounded(np.fmin(most, np.inf), peak, tilt, looseness, sway), multipliers
