"""Least squares for the line and the parabola, with signs enforced and optional instruments."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from greenlot.arrays import Array, Indices
from greenlot.estimation import noise
from greenlot.estimation.estimator import COEFFICIENTS, Curve, forced_note, not_falling
from greenlot.estimation.history import History, basis
from greenlot.estimation.instruments import FirstStage
from greenlot.estimation.price_support import deciding_periods


class _Estimate(NamedTuple):
    values: Array
    errors: Array
    margins: Array


class LeastSquares:
    """Controls are centred, so the curve is stated at their means."""

    def __init__(self, history: History) -> None:
        self.history, rows, p = history, len(history), history.price
        green = np.zeros(rows) if history.green is None else history.green
        self.terms = np.column_stack([np.ones(rows), -p, -p * p, green])
        self.controls = history.control_basis
        self.linear = [1] if history.green is None else [1, 3]
        self.design = self.linear_design = self.terms
        self.first_stage = FirstStage(history) if history.instruments else None
        if self.first_stage:
            fitted, wider = self.first_stage.fitted(p), self.first_stage.with_square()
            self.linear_design = np.column_stack([self.terms[:, 0], -fitted, self.terms[:, 2:]])
            self.design = wider @ (wider.T @ self.terms)

    @property
    def forms(self) -> list[str]:
        return ["linear", "quadratic"] if self.is_identified([*self.linear, 2]) else ["linear"]

    def _free(self, form: str) -> list[int]:
        return self.linear if form == "linear" else [*self.linear, 2]

    def _design(self, free: list[int]) -> Array:
        return (self.design if 2 in free else self.linear_design)[:, free]

    def _net(self, columns: Array) -> Array:
        return columns - self.controls @ (self.controls.T @ columns)

    def _slopes(self, free: list[int]) -> tuple[Array, Array]:
        """The free terms net of the controls, at unit length, and their lengths."""
        net = self._net(self._design(free))
        norms = np.linalg.norm(net, axis=0)
        norms = np.where(norms > 0, norms, 1.0)
        return net / norms, norms

    def is_identified(self, free: list[int]) -> bool:
        rank = basis(np.column_stack([self.controls, self._design(free)])).shape[1]
        return bool(rank == self.controls.shape[1] + len(free))

    def coefficients(self, form: str) -> Array:
        """The best that are not negative."""
        free, values = self._free(form), np.zeros(len(COEFFICIENTS))
        design, norms = self._slopes(free)
        values[free] = nnls(design, self._net(self.history.quantity))[0] / norms
        values[0] = np.mean(self.history.quantity - self.terms @ values)
        return values

    def _unsigned(self, free: list[int]) -> _Estimate:
        design, norms = self._slopes(free)
        rows, solver, sold = len(design), np.linalg.pinv(design), self.history.quantity
        weights = np.zeros((len(COEFFICIENTS), rows))  # each coefficient is a weighted sum of sales
        weights[free] = solver / norms[:, None]
        weights[0] = 1 / rows - self.terms[:, free].mean(axis=0) @ weights[free]
        values = weights @ sold
        influence = weights * (misses := self._net(sold - self.terms @ values))
        freedom = rows - self.controls.shape[1] - len(free)
        if self.first_stage:
            inflated = influence * np.sqrt(rows / max(freedom, 1))  # HC1
        else:
            leverage = np.sum(self.controls**2, axis=1) + np.sum(design * solver.T, axis=1)
            inflated = influence / np.maximum(1 - leverage, 1e-6)  # HC3
        errors = noise.standard_errors(influence.T, self.history)
        pooled = np.linalg.norm(weights, axis=1) * np.sqrt(misses @ misses / max(freedom, 1))
        deciding = deciding_periods(self.history, self.history.price)
        margins = noise.margins(inflated.T, self.history, freedom, pooled, deciding)
        return _Estimate(values, errors, margins)

    def curve(self, form: str) -> Curve:
        sold, price, stage = self.history.quantity, self.history.price, self.first_stage
        line = self._unsigned(self.linear)
        if not line.values[1] - line.margins[1] > 1e-9 * np.abs(sold).max() / np.ptp(price):
            raise not_falling(-line.values[1], line.margins[1], " for each unit of price")
        free, values = self._free(form), self.coefficients(form)
        unsigned = line if free == self.linear else self._unsigned(free)
        positive = [index for index in free if values[index] > 0]
        if 2 in free and 2 not in positive:  # so that the curve is exactly the linear form's
            values = self.coefficients("linear")
        # The second fit alone would treat a forced 0 as known, and cover too rarely.
        fits = [unsigned, unsigned if positive == free else self._unsigned(positive)]
        low = np.maximum(np.min([fit.values - fit.margins for fit in fits], axis=0), 0).tolist()
        high = np.maximum(np.max([fit.values + fit.margins for fit in fits], axis=0), 0).tolist()
        shown = sorted([0, *free])
        return Curve(
            "quadratic",
            "two-stage least squares" if stage else "least squares",
            values,
            {COEFFICIENTS[i]: float(fits[i in (0, *positive)].errors[i]) for i in shown},
            {COEFFICIENTS[i]: (low[i], high[i]) for i in shown},
            sold - self._net(sold - self.terms @ values),
            stage.strength(price) if stage else None,
            stage.curvature_strength() if stage and 2 in free else None,
            [forced_note(i, unsigned.values[i]) for i in sorted(set(free) - set(positive))],
        )

    def held_out_misses(self, form: str, folds: Indices) -> Array:
        """Each fold's regression is solved from its sums of products, which are small."""
        free, count = self._free(form), self.controls.shape[1]
        (design, norms), own = self._slopes(free), np.unique(folds, return_inverse=True)[1]
        size = float(np.linalg.norm(sold := self._net(self.history.quantity))) or 1.0
        known = np.column_stack([self.controls, design, sold / size])
        trains = own != np.arange(own.max() + 1)[:, None]
        sums = (known.T * trains[:, None, :]) @ known
        inverse = np.linalg.pinv(sums[:, :count, :count], 1e-10, True)
        net = sums[:, count:, count:] - sums[:, count:, :count] @ inverse @ sums[:, :count, count:]
        spreads, axes = np.linalg.eigh(net)
        roots = axes * np.sqrt(np.maximum(spreads, 0))[:, None, :]
        slopes = np.array([nnls(root[:-1].T, root[-1])[0] for root in roots]) * size / norms
        left = sold - slopes @ self._net(self.terms[:, free]).T
        shifts = (inverse @ ((trains * left) @ self.controls)[:, :, None])[own, :, 0]
        return np.asarray(left[own, np.arange(len(own))] - np.sum(shifts * self.controls, axis=1))
