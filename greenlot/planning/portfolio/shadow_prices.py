"""The caps' prices at a few items' plans, with their levels and buying choices held."""

import contextlib

import numpy as np
from scipy.optimize import nnls

from greenlot.arrays import Array
from greenlot.models.catalogue import Catalogue
from greenlot.models.excess import limit_excess
from greenlot.models.item_at_level import at_level
from greenlot.models.resources import usage
from greenlot.planning.portfolio.selection import Selection

_STEP = 1e-6
_IN_RANGES = ("min_price", "max_price", "min_cycle", "max_cycle", "min_fill_rate")


class _Program:
    """Maximise the total in each item's price, cycle and fill rate. Rows must be 0 or more."""

    def __init__(self, catalogue: Catalogue, start: Selection, caps: Array) -> None:
        self.rows, self.capped = np.flatnonzero(start.stocked), np.isfinite(caps)
        self.caps, self.total = caps[self.capped], np.abs(start.profit).sum()
        self.items, count = catalogue.take(self.rows), len(self.rows)
        self.level, price, t1, length, self.order = start.decisions[:, self.rows]
        v, self.unit = self.items.numbers, np.array([price, length, np.ones(count)])
        low = np.array(
            [
                np.maximum(v.min_price, price / 10),
                np.maximum(v.min_cycle, length / 100),
                v.min_fill_rate,
            ]
        )
        high = np.array(
            [
                np.minimum(v.max_price, price * 10),
                np.minimum(v.max_cycle, length * 100),
                np.ones(count),
            ]
        )
        codes = (
            np.zeros(count, dtype=int) if self.items.list_codes is None else self.items.list_codes
        )
        has_list = np.array([any(lists[:2]) for lists in self.items.lists])[codes]
        high[0] = np.minimum(high[0], at_level(v, self.level).highest_price)
        held = np.array([has_list, v.cycle_multiple > 0, np.zeros(count, dtype=bool)])
        at = np.array([price, length, t1 / length])
        self.low, self.high = (np.ravel(np.where(held, at, end) / self.unit) for end in (low, high))
        self.start = np.clip(np.ravel(at / self.unit), self.low, self.high)
        self.shifted = self.items.take(np.tile(np.arange(count), 7))
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def at(self, point: Array) -> tuple[Array, Array]:
        """The objective and the rows, and their slopes. Items are apart, so 7 points give all."""
        if self._last and self._last[0] == point.tobytes():
            return self._last[1]
        count = len(self.rows)
        shifts = _STEP * np.concatenate([np.zeros((3, 1)), np.eye(3), -np.eye(3)], axis=1)
        cloud = (point.reshape(3, 1, count) + shifts[:, :, None]) * self.unit[:, None]
        price, length, fill = cloud.reshape(3, -1)
        level, order = np.tile(self.level, 7), np.tile(self.order, 7)
        v, fields = (
            self.shifted.numbers,
            self.shifted.fields([level, price, fill * length, length, order]),
        )
        shared = [
            fields.profit_rate / self.total,
            *(-np.array(usage(v, fields))[self.capped].T / self.caps).T,
        ]
        names = [name for name in v.limits_set() if name not in _IN_RANGES]
        own = [-excess for excess in limit_excess(v, fields, names).values()]
        need = fields.max_stock + fields.max_backlog
        own.append(np.where(np.isnan(order), 1.0, 1 - need / order))
        table = np.nan_to_num(
            np.array([*shared, *own]).reshape(-1, 7, count), nan=-1e3, posinf=1e3, neginf=-1e3
        )
        slopes = (table[:, 1:4] - table[:, 4:]) / (2 * _STEP)
        sums = table[: len(shared), 0].sum(axis=1) + (np.arange(len(shared)) > 0)
        own_slopes = (slopes[len(shared) :, None] * np.eye(count)[None, :, None]).reshape(
            -1, 3 * count
        )
        values = np.concatenate([sums, table[len(shared) :, 0].ravel()])
        self._last = (
            point.tobytes(),
            (values, np.vstack([slopes[: len(shared)].reshape(-1, 3 * count), own_slopes])),
        )
        return self._last[1]


def marginal_prices(catalogue: Catalogue, chosen: Selection, caps: Array) -> Array | None:
    """The caps' multipliers in the optimality conditions, or None if those do not hold."""
    prices = np.zeros(len(caps))
    if not chosen.stocked.any():
        return prices
    program = _Program(catalogue, chosen, caps)
    values, slopes = program.at(program.start)
    tight = 1 + np.flatnonzero(values[1:] < 1e-6)
    axes = np.eye(len(program.start))
    ends = [axes[program.start < program.low + 1e-6], -axes[program.start > program.high - 1e-6]]
    pushes = np.vstack([slopes[tight], *ends, np.zeros(len(axes))])
    with contextlib.suppress(RuntimeError, ValueError, np.linalg.LinAlgError):
        fitted, missed = nnls(pushes.T, -slopes[0], maxiter=50 * len(pushes))
        if missed < 1e-2:
            multipliers = np.zeros(len(values))
            multipliers[tight] = fitted[: len(tight)]
            prices[program.capped] = (
                multipliers[1 : 1 + len(program.caps)] * program.total / program.caps
            )
            return prices
    return None
