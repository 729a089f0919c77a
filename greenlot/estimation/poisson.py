"""Poisson pseudo-likelihood for exponential and constant-elasticity demand.

It needs only the mean to be right, so zeros count, and nothing is lost in going back from logs.
"""

from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import NoDemandCurveError
from greenlot.estimation import noise
from greenlot.estimation.estimator import COEFFICIENTS, Curve, forced_note, not_falling
from greenlot.estimation.history import History
from greenlot.estimation.instruments import FirstStage
from greenlot.estimation.price_support import deciding_periods
from greenlot.models.fields import LARGEST_VALUE

_MOST_STEPS = 100  # a category that never sold has no finite coefficient, and takes about 30
_LARGEST_LIFT = 1e6  # of the highest level's demand over that of level 0


class _Design(NamedTuple):
    """The columns are the price, greenness if any, the controls, and any first-stage residual.

    Demand is in proportion to 1 + lift·w, which is not linear in logs. So the fit holds the lift
    in `offset`, and the second column's coefficient is the step to a better one.
    """

    columns: Array
    offset: Array
    lift: float


class _Influence(NamedTuple):
    """Each row's on log α, β and the lift. `pooled` are their errors if all rows are as noisy."""

    rows: Array
    leverage: Array
    mean: Array
    pooled: Array


class Poisson:
    def __init__(self, history: History) -> None:
        self.history, self.size = history, float(history.quantity.mean())
        self.sold = history.quantity / (self.size or 1.0)
        self.controls = history.control_basis * np.sqrt(len(history))
        self.first_stage = FirstStage(history) if history.instruments else None
        self.top_level = 0.0 if history.green is None else float(history.green.max())

    @property
    def forms(self) -> list[str]:
        if not self.size:
            return []
        return ["exponential", "constant_elasticity"][: 1 + (self.history.price.min() > 0)]

    def _price_term(self, form: str) -> Array:
        return self.history.price if form == "exponential" else np.log(self.history.price)

    def _design(self, form: str, lift: float | None) -> _Design:
        """A lift of None leaves greenness out."""
        term, green = self._price_term(form), self.history.green
        columns, offset = [(term.mean() - term) / (term.std() or 1.0)], np.zeros(len(term))
        if green is not None and lift is not None:
            offset = np.log1p(lift * green)
            columns.append(green / self.top_level * (1 + lift * self.top_level) / np.exp(offset))
        residual = [self.first_stage.fitted(columns[0]) - columns[0]] if self.first_stage else []
        matrix = np.column_stack([*columns, self.controls, *residual])
        return _Design(matrix, offset - offset.mean(), lift or 0.0)

    def _fits(self, design: _Design, subsets: Mask, tolerance: float) -> tuple[Array, bool]:
        """Newton's method on many subsets of the rows at once, and whether it converged on all."""
        x = design.columns
        found, ridge = np.zeros((len(subsets), x.shape[1])), 1e-9 * len(x) * np.eye(x.shape[1])
        sold, weights = subsets * self.sold, subsets * np.exp(design.offset)
        logs = np.zeros(len(x))
        for _ in range(_MOST_STEPS):
            means = weights * np.exp(logs)
            slopes = (sold - means) @ x
            bends = (x.T * means[:, None, :]) @ x + ridge
            steps = np.linalg.solve(bends, slopes[:, :, None])[:, :, 0]
            moves = steps @ x.T
            shares = 1 / np.maximum(np.abs(moves).max(axis=1, keepdims=True) / 2, 1)
            found, logs = found + shares * steps, logs + shares * moves
            if np.sum(steps * slopes, axis=1).max() < tolerance * len(x):
                return found, True
        return found, False

    def _solved(self, design: _Design) -> Array:
        every_row = np.ones((1, len(self.sold)), dtype=bool)
        (found,), has_converged = self._fits(design, every_row, 1e-11)
        if not has_converged:
            raise NoDemandCurveError("the fit does not converge on these sales.")
        return np.asarray(found)

    def _with_best_lift(self, form: str) -> tuple[_Design, Array]:
        lift = 0.0
        for _ in range(40):
            found = self._solved(design := self._design(form, lift))
            if not self.top_level:
                break
            better = lift + found[1] * (1 / self.top_level + lift)
            before, lift = lift, float(np.clip(better, 0, _LARGEST_LIFT / self.top_level))
            if abs(lift - before) <= 1e-8 * (1 / self.top_level + lift):
                break
        return design, found

    def _fit(self, form: str) -> tuple[_Design, Array, Array]:
        """The design with greenness free, the coefficients of its columns, and the curve's."""
        design, found = self._with_best_lift(form)
        held, own = design, found
        if self.top_level and abs(found[1]) > 1e-6:  # the lift is at an end of its range
            held = self._design(form, None)._replace(offset=design.offset)
            own = self._solved(held)
        term = self._price_term(form)
        slope = own[0] / (term.std() or 1.0)
        with np.errstate(all="ignore"):
            # The mean over all periods, each moved to a price term and a level of 0.
            rest = held.columns @ own + slope * term + held.offset
            if self.history.green is not None:
                rest -= np.log1p(design.lift * self.history.green)
            potential = self.size * np.exp(rest).mean()
        return design, found, np.array([potential, slope, 0.0, potential * design.lift])

    def coefficients(self, form: str) -> Array:
        values = self._fit(form)[2]
        if not values[1] > 0:  # the best curve that does not rise is flat
            return np.array([self.size, 0.0, 0.0, 0.0])
        return values

    def _influence(self, form: str, design: _Design, found: Array) -> _Influence:
        x, term = design.columns, self._price_term(form)
        mean = np.exp(np.minimum(x @ found + design.offset, 50))
        scores = x * (self.sold - mean)[:, None]
        if self.first_stage:  # whose residual is itself an estimate
            span = self.first_stage.full
            scores += (span * x[:, -1:]) @ (found[-1] * span.T @ (x * mean[:, None]))
        inverse = np.linalg.pinv(x.T @ (x * mean[:, None]), 1e-13, True)
        first = 2 if self.top_level else 1
        rest = np.exp(x[:, first:] @ found[first:])
        slopes = np.zeros((x.shape[1], 3))
        slopes[first:, 0] = rest @ x[:, first:] / rest.sum()
        slopes[0, :2] = term.mean() / term.std(), 1 / term.std()
        if self.top_level:
            slopes[1, 2] = 1 / self.top_level + design.lift
        spread = np.sum((self.sold - mean) ** 2) / mean.sum() * len(x) / max(len(x) - len(found), 1)
        pooled = np.sqrt(spread * np.maximum(np.diag(slopes.T @ inverse @ slopes), 0))
        leverage = mean * np.sum(x @ inverse * x, axis=1)
        return _Influence(scores @ (inverse @ slopes), leverage, mean, pooled)

    def elasticity(self) -> tuple[float, float]:
        """Of either sign, and its standard error: the larger of the robust and the pooled."""
        form = "constant_elasticity"
        design = self._design(form, 0.0)
        found = self._solved(design)
        influence, _, _, pooled = self._influence(form, design, found)
        deciding = deciding_periods(self.history, self._price_term(form))
        error = max(noise.standard_errors(influence, self.history)[1], pooled[1])
        error *= 1.0 if deciding is None else noise.critical_value(deciding - 1) / 1.96
        return float(found[0] / self._price_term(form).std()), float(error)

    def curve(self, form: str) -> Curve:
        design, found, values = self._fit(form)
        influence, leverage, mean, pooled = self._influence(form, design, found)
        inflated = influence / np.maximum(1 - leverage, 0.05)[:, None]  # HC3
        deciding = deciding_periods(self.history, self._price_term(form))
        margins = noise.margins(inflated, self.history, len(mean) - len(found), pooled, deciding)
        alpha, beta = values[:2].tolist()
        if not beta - margins[1] > 1e-9 / np.ptp(self._price_term(form)):
            scale, unit = (100, "unit") if form == "exponential" else (1, "1%")
            raise not_falling(-scale * beta, scale * margins[1], f"% for each {unit} of price")
        if not 1 / LARGEST_VALUE < alpha < LARGEST_VALUE:
            raise NoDemandCurveError("sales fall too steeply for this form. Try the linear one.")
        errors = noise.standard_errors(
            np.column_stack(
                [alpha * influence[:, 0], influence[:, 1], alpha * influence @ [design.lift, 0, 1]]
            ),
            self.history,
        ).tolist()
        spread = float(np.exp(min(margins[0], 100.0)))
        free_lift = design.lift + (found[1] / self.top_level if self.top_level else 0.0)
        lifts = max(design.lift - margins[2], 0.0), design.lift + margins[2]
        ends = [
            (alpha / spread, alpha * spread),
            (float(beta - margins[1]), float(beta + margins[1])),
            (float(lifts[0] * alpha / spread), float(lifts[1] * alpha * spread)),
        ]
        names = [COEFFICIENTS[index] for index in ((0, 1, 3) if self.top_level else (0, 1))]
        stage = self.first_stage
        return Curve(
            form,
            "Poisson pseudo-likelihood" + (" with a control function" if stage else ""),
            values,
            dict(zip(names, errors, strict=False)),
            dict(zip(names, ends, strict=False)),
            self.size * mean,
            stage.strength(self._price_term(form)) if stage else None,
            None,
            [forced_note(3, alpha * free_lift)] if free_lift < 0 == design.lift else [],
        )

    def held_out_misses(self, form: str, folds: Indices) -> Array:
        design = self._with_best_lift(form)[0] if self.top_level else self._design(form, None)
        x, own = design.columns, np.unique(folds, return_inverse=True)[1]
        found = self._fits(design, own != np.arange(own.max() + 1)[:, None], 1e-5)[0]
        # As with least squares, the forecast may not use the first stage's residual.
        used = slice(None, -1 if self.first_stage else None)
        logs = np.sum(found[own, used] * x[:, used], axis=1) + design.offset
        if self.first_stage:
            logs += np.log(np.exp(np.minimum(found[:, -1:] * x[:, -1], 50)).mean(axis=1))[own]
        return np.asarray(self.size * (self.sold - np.exp(np.minimum(logs, 50))))
