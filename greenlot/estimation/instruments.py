"""The first stage of a fit with instruments, and how strong it is."""

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.estimation import noise
from greenlot.estimation.history import History, basis, centred

WEAK_F = 10


class FirstStage:
    """`known` spans the controls and greenness. `full` adds the instruments."""

    def __init__(self, history: History) -> None:
        self.history, rows = history, len(history)
        green = np.zeros(rows) if history.green is None else history.green
        self.known = basis(np.column_stack([history.control_basis, green]))
        self.full = basis(np.column_stack([self.known, centred(history.instruments, rows)]))
        if self.full.shape[1] == self.known.shape[1]:
            raise InputError("the instruments add nothing to the controls. Choose others.")

    def fitted(self, values: Array) -> Array:
        return self.full @ (self.full.T @ values)

    def with_square(self) -> Array:
        """The squared price is endogenous too, and the squared first stage instruments it."""
        return basis(np.column_stack([self.full, self.fitted(self.history.price) ** 2]))

    def strength(self, values: Array) -> float:
        return self._robust_f(values, self.full, 0)

    def curvature_strength(self) -> float:
        """Sanderson and Windmeijer's F: what moves the squared price apart from the price."""
        wider, price = self.with_square(), self._net(self.history.price)
        square, moved = self._net(self.history.price**2), wider @ (wider.T @ price)
        return self._robust_f(square - price * (moved @ square) / (moved @ price), wider, 1)

    def _net(self, columns: Array) -> Array:
        return columns - self.known @ (self.known.T @ columns)

    def _robust_f(self, values: Array, span: Array, spent: int) -> float:
        """Wald's statistic for each instrument not `spent`. With dates, the lower of two."""
        from statsmodels.regression.linear_model import OLS

        count = span.shape[1] - self.known.shape[1]
        if count <= spent:
            return 0.0
        added = np.linalg.svd(self._net(span), full_matrices=False)[0][:, :count]
        fit = OLS(self._net(values), added).fit()
        leverage = np.minimum(np.sum(span**2, axis=1), 1 - 1e-6)
        influence = added * (fit.resid / (1 - leverage))[:, None]  # HC3
        floor = (1e-30 * fit.params @ fit.params + 1e-300) * np.eye(count)
        spreads = influence.T @ influence, noise.covariance(influence, self.history)
        walds = [fit.params @ np.linalg.pinv(spread + floor) @ fit.params for spread in spreads]
        return float(min(walds) / (count - spent))
