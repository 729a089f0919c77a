"""Many small concave quadratic programs at once. The proof does not trust their answers."""

import numpy as np

from greenlot.arrays import Array

_ITERATIONS = 11
_DEAREST = 1e4  # the price at which a row gives way, so that each program has a solution


def maximised(slope: Array, bend: Array, rows: Array, constants: Array) -> tuple[Array, Array]:
    """The d in [-1, 1]ⁿ with the most slope·d - d·bend·d, where rows·d + constants <= 0.

    Also the rows' multipliers. The programs lie along the first axis. This is a primal-dual
    interior-point method with a fixed number of steps.
    """
    programs, count = slope.shape
    size = np.abs(slope).sum(axis=1) + np.abs(bend).sum(axis=(1, 2)) + 1e-200
    slope, bend = slope / size[:, None], 2 * bend / size[:, None, None] + 1e-12 * np.eye(count)
    norms = np.abs(rows).sum(axis=2) + 1e-200
    sides = np.broadcast_to(
        np.vstack([np.eye(count), -np.eye(count)]), (programs, 2 * count, count)
    )
    matrix = np.concatenate([rows / norms[:, :, None], sides], axis=1)
    transposed = matrix.swapaxes(1, 2).copy()
    constants = np.hstack([np.clip(constants / norms, -2, 2), -np.ones((programs, 2 * count))])
    d, price = np.zeros((programs, count)), np.full(constants.shape, 0.5)
    room, excess = np.maximum(-constants, 0) + 0.5, np.full(constants.shape, 0.5 / _DEAREST)
    shrinking = np.full((programs, 1), 0.2)
    for _ in range(_ITERATIONS):
        spare = _DEAREST - price
        barrier = shrinking * 0.5 * (room * price + excess * spare).mean(axis=1, keepdims=True)
        weight = 1 / (room / price + excess / spare)
        pull = _times(matrix, d) + constants + barrier / price - barrier / spare
        system = bend + (transposed * weight[:, None, :]) @ matrix
        system += 1e-14 * np.eye(count) * np.trace(system, axis1=1, axis2=2)[:, None, None]
        right = slope - _times(bend, d) - _times(transposed, price + weight * pull)
        step = np.linalg.solve(system, right[:, :, None])[:, :, 0]
        rise = weight * (_times(matrix, step) + pull)
        freed = (barrier - room * rise) / price - room
        given = (barrier + excess * rise) / spare - excess
        fall = np.maximum(
            np.maximum(-rise / price, rise / spare), np.maximum(-freed / room, -given / excess)
        )
        share = 1 / np.maximum(1.005 * fall.max(axis=1, keepdims=True), 1)
        d, price = d + share * step, price + share * rise
        room, excess = room + share * freed, excess + share * given
        shrinking = np.clip((1 - share) ** 2, 0.02, 0.5)
    multipliers = price[:, : rows.shape[1]] * size[:, None] / norms
    return np.clip(np.nan_to_num(d), -1, 1), np.where(
        norms > 1e-100, np.nan_to_num(multipliers), 0.0
    )


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("pij,pj->pi", matrices, vectors))
