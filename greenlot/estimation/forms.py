"""The forms of a demand curve, and which of them predicts best."""

import contextlib
from collections.abc import Callable

import numpy as np

from greenlot.errors import InputError, NoDemandCurveError
from greenlot.estimation import noise
from greenlot.estimation.estimator import Curve, Estimator
from greenlot.estimation.history import History
from greenlot.estimation.instruments import WEAK_F
from greenlot.estimation.least_squares import LeastSquares
from greenlot.estimation.poisson import Poisson
from greenlot.estimation.price_support import has_usual_price, shows_a_bend
from greenlot.estimation.single_periods import deciding_period, rests_on_one_period
from greenlot.files.products.fit_columns import FitWarning
from greenlot.notes import warning
from greenlot.text import counted, quoted

AUTO = "auto"
ESTIMATORS: dict[str, Callable[[History], Estimator]] = {
    "linear": LeastSquares,
    "quadratic": LeastSquares,
    "exponential": Poisson,
    "constant_elasticity": Poisson,
}
_SPARE_ROWS = 3
_MOST_HELD_OUT = 20_000


class Forms:
    """All the forms that one history can show, with their held-out misses."""

    def __init__(self, history: History, seed: int, green_name: str | None) -> None:
        self.history, self.green_name = history, green_name
        self.estimators = _estimators(history, green_name)
        some, estimators = history, self.estimators
        rows = np.flatnonzero(has_usual_price(history))
        if not shows_a_bend(history):
            estimators = {}
            self.estimators.pop("quadratic", None)
        elif len(rows) < len(history) or len(rows) > _MOST_HELD_OUT:
            spaced = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_HELD_OUT)).astype(np.intp)
            some = history.take(rows[spaced])
            with contextlib.suppress(InputError, NoDemandCurveError):
                estimators = {}
                estimators = _estimators(some, green_name)
            estimators = {form: one for form, one in estimators.items() if form in self.estimators}
        self.folds, self.misses = noise.folds(some, seed), {}
        for form, estimator in estimators.items() if np.ptp(self.folds) else ():
            with contextlib.suppress(NoDemandCurveError, np.linalg.LinAlgError):
                self.misses[form] = estimator.held_out_misses(form, self.folds)
        self.errors = {form: float(np.sqrt(np.mean(m**2))) for form, m in self.misses.items()}

    def fit(self, form: str) -> tuple[str, Curve]:
        """The form that was fitted, which differs where the data cannot show a curvature."""
        form, curve = self._fit(form)
        if (row := deciding_period(self.history)) is not None:
            plain_form = "linear" if form == "quadratic" else form
            try:
                _estimators(self.history.without(row), self.green_name, 1)[plain_form].curve(
                    plain_form
                )
            except (InputError, NoDemandCurveError):
                raise rests_on_one_period(self.history, row) from None
        return form, curve

    def _fit(self, form: str) -> tuple[str, Curve]:
        if form == AUTO:
            return self._best()
        if form == "quadratic" and form not in self.estimators:
            curve = self.estimators["linear"].curve("linear")
            note = "The data cannot show any curvature, so the curve is linear and xi is 0."
            return "linear", curve._replace(notes=[note, *curve.notes])
        if form not in self.estimators:
            raise NoDemandCurveError(
                f"the form {form} needs some sales, and constant_elasticity needs every price "
                "above 0. Leave out the periods with no price, or choose another form."
            )
        return form, self._with_rival(form, self.estimators[form].curve(form))

    def _best(self) -> tuple[str, Curve]:
        """Of two that tie, as a parabola with no curvature and a line do, the earlier one."""
        failures = []
        for form in sorted(self.errors, key=lambda f: float(f"{self.errors[f]:.8e}")) or ["linear"]:
            try:
                curve = self.estimators[form].curve(form)
            except NoDemandCurveError as error:
                failures.append(error)
                continue
            if curve.curvature_f is None or curve.curvature_f >= WEAK_F:
                return form, curve
        raise failures[0]

    def _with_rival(self, form: str, curve: Curve) -> Curve:
        if form not in self.errors or self.errors[form] < 1e-9 * self.history.quantity.max():
            return curve
        rival = min(self.errors, key=self.errors.__getitem__)
        better_by = 1 - self.errors[rival] / self.errors[form]
        gains = np.bincount(self.folds, self.misses[form] ** 2 - self.misses[rival] ** 2)
        sureness = gains.mean() / (gains.std(ddof=1) / np.sqrt(len(gains)) + 1e-300)
        if not ((better_by > 0.02 and sureness > 2) or (better_by > 0.1 and sureness > 1)):
            return curve
        text = (
            f"The form {rival} fits clearly better: its held-out error is {better_by:.0%} lower. "
            f"Try --form {rival} or --form auto."
        )
        notes = [*curve.notes, warning(FitWarning.BETTER_FORM, text)]
        return curve._replace(notes=notes, better_form=rival)


def _estimators(
    history: History, green_name: str | None, withheld: int = 0
) -> dict[str, Estimator]:
    both: list[Estimator] = [require_evidence(history, green_name, withheld), Poisson(history)]
    return {form: estimator for estimator in both for form in estimator.forms}


def require_evidence(history: History, green_name: str | None, withheld: int = 0) -> LeastSquares:
    """Raises unless the history can show a slope at all. `withheld` periods count as its own."""
    terms = 3 + bool(green_name) + len(history.controls) + len(history.instruments)
    if len(history) + withheld < terms + _SPARE_ROWS:
        raise InputError(
            f"this fit needs at least {terms + _SPARE_ROWS} periods, and is left with only "
            f"{counted(len(history), 'usable row')}."
        )
    squares = LeastSquares(history)
    if not squares.is_identified([1]):
        apart = " apart from the controls" if np.ptp(history.price) else ""
        raise NoDemandCurveError(
            f"the price does not vary{apart}, so no demand curve can be fitted."
        )
    if len(np.unique(history.selling_prices)) < 2:
        raise NoDemandCurveError(
            "sales were made at no more than one price, so no estimate of the slope exists."
        )
    if not squares.is_identified(squares.linear):
        raise InputError(
            f"the column {quoted(green_name)} does not vary apart from price and the controls. "
            "Leave it out."
        )
    return squares
