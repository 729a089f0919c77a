"""Least squares for the demand curve, with its signs enforced and optional instruments."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from greenlot.errors import InputError
from greenlot.files.sales import Sales
from greenlot.models.arithmetic import Array

COEFFICIENTS = ("market_potential", "price_slope", "price_curvature", "green_sensitivity")


def _basis(columns: Array) -> Array:
    """An orthonormal basis of the columns, whatever their units and redundancy."""
    norms = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(norms > 0, norms, 1), full_matrices=False)
    return np.asarray(left[:, values > 1e-9 * values[0]])


def _centred(columns: dict[str, Array], rows: int) -> Array:
    matrix = np.array(list(columns.values())).reshape(len(columns), rows).T
    return np.asarray(matrix - matrix.mean(axis=0))


@dataclass(frozen=True)
class Estimate:
    """`values` and `errors` follow the order of COEFFICIENTS, with 0 for those left out."""

    values: Array
    errors: Array
    residuals: Array
    freedom: int


class Regression:
    """Controls are centred, so the curve is stated at their means."""

    def __init__(self, sales: Sales) -> None:
        self.sales, rows, p = sales, len(sales.price), sales.price
        green = np.zeros(rows) if sales.green is None else sales.green
        self.terms = np.column_stack([np.ones(rows), -p, -p * p, green])
        self.controls = _basis(np.column_stack([np.ones(rows), _centred(sales.controls, rows)]))
        self.design, self.first_stage_f = self.terms, None
        if sales.instruments:
            known = _basis(np.column_stack([self.controls, green]))
            full = _basis(np.column_stack([known, _centred(sales.instruments, rows)]))
            added = full.shape[1] - known.shape[1]
            if added < 1:
                raise InputError("the instruments add nothing to the controls. Choose others.")
            fitted = full @ (full.T @ p)
            explained = np.sum((fitted - known @ (known.T @ p)) ** 2) / added
            unexplained = np.sum((p - fitted) ** 2) / max(rows - full.shape[1], 1)
            self.first_stage_f = float(explained / max(unexplained, 1e-30 * explained + 1e-300))
            self.linear_design = np.column_stack([self.terms[:, 0], -fitted, self.terms[:, 2:]])
            # The squared price is endogenous too, and the squared first stage instruments it.
            wider = _basis(np.column_stack([full, fitted**2]))
            self.design = wider @ (wider.T @ self.terms)
        else:
            self.linear_design = self.terms

    def _net(self, columns: Array) -> Array:
        return columns - self.controls @ (self.controls.T @ columns)

    def _slopes(self, free: list[int]) -> tuple[Array, Array]:
        """The free terms net of the controls, at unit length, and their lengths."""
        net = self._net((self.design if 2 in free else self.linear_design)[:, free])
        norms = np.linalg.norm(net, axis=0)
        norms = np.where(norms > 0, norms, 1.0)
        return net / norms, norms

    def is_identified(self, free: list[int]) -> bool:
        design = (self.design if 2 in free else self.linear_design)[:, free]
        return bool(
            _basis(np.column_stack([self.controls, design])).shape[1]
            == self.controls.shape[1] + len(free)
        )

    def _with_intercept(self, free: list[int], slopes: Array) -> Array:
        values = np.zeros(len(COEFFICIENTS))
        values[free] = slopes
        values[0] = np.mean(self.sales.quantity - self.terms @ values)
        return values

    def signed(self, free: list[int]) -> Array:
        """The best coefficients that are not negative."""
        design, norms = self._slopes(free)
        return self._with_intercept(free, nnls(design, self._net(self.sales.quantity))[0] / norms)

    def unsigned(self, free: list[int]) -> Estimate:
        """The best coefficients of any sign, with errors that allow for uneven noise."""
        design, norms = self._slopes(free)
        rows, solver = len(design), np.linalg.pinv(design)
        weights = np.zeros((len(COEFFICIENTS), rows))  # each coefficient is a weighted sum of sales
        weights[free] = solver / norms[:, None]
        weights[0] = 1 / rows - self.terms[:, free].mean(axis=0) @ weights[free]
        values = weights @ self.sales.quantity
        residuals = self._net(self.sales.quantity - self.terms @ values)
        freedom = rows - self.controls.shape[1] - len(free)
        if self.sales.instruments:
            inflated = residuals * np.sqrt(rows / max(freedom, 1))  # HC1
        else:
            leverage = np.sum(self.controls**2, axis=1) + np.sum(design * solver.T, axis=1)
            inflated = residuals / np.maximum(1 - leverage, 1e-6)  # HC3
        return Estimate(values, np.linalg.norm(weights * inflated, axis=1), residuals, freedom)

    def residuals(self, values: Array) -> Array:
        return self._net(self.sales.quantity - self.terms @ values)


def held_out_error(sales: Sales, free: list[int], seed: int) -> float:
    """The root mean squared error over ten folds, each predicted from the other nine."""
    rows = len(sales.price)
    folds = np.random.default_rng(seed).permutation(rows) % 10
    terms = Regression(sales).terms
    controls = _centred(sales.controls, rows)
    controls = np.column_stack([np.ones(rows), controls / np.maximum(controls.std(axis=0), 1e-300)])
    misses = np.empty(rows)
    for fold in np.unique(folds):
        train, test = np.flatnonzero(folds != fold), folds == fold
        left = sales.quantity - terms @ Regression(sales.take(train)).signed(free)
        misses[test] = (
            left[test] - controls[test] @ np.linalg.lstsq(controls[train], left[train])[0]
        )
    return float(np.sqrt(np.mean(misses**2)))
