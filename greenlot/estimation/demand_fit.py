"""One product's fitted demand curve, and how it joins an item's costs."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError, NoDemandCurveError
from greenlot.estimation import fit_checks, noise, recent_sales
from greenlot.estimation.calendars import PERIODS
from greenlot.estimation.estimator import COEFFICIENTS, mean_sales
from greenlot.estimation.forms import AUTO, Forms
from greenlot.estimation.history import History
from greenlot.estimation.price_support import current_price
from greenlot.files.products.fit_columns import FitWarning
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import FieldName, finite_number
from greenlot.models.item import Item, flatten, has_formulas, require_finite_optimum
from greenlot.notebook import fields_of, view
from greenlot.notes import kinds_of, warning
from greenlot.planning.beyond_sales import cautions
from greenlot.solvers.exact.search import find_optima
from greenlot.text import money, number, plain


class Evidence(NamedTuple):
    """The periods behind a fit, and the mean sales that it gives each."""

    history: History
    expected: Array
    tries_all_forms: bool = False
    recent: int | None = None  # the periods that gave the level
    level: float = 1.0  # theirs, over the whole history's


@dataclass(frozen=True, kw_only=True)
class DemandFit:
    """A demand curve per period, for the average of the controls.

    `intervals` are at 95%. `held_out_error` is the root mean squared error of each form.
    `lags` is over how many periods the errors allow for related noise, if there are dates.
    `current_price` is the last regular price, and `max_price_change` the share by which a plan may
    depart from it. `dispersion` is the variance of sales over their mean. `lines` counts the
    file's lines that were used, and those left out for each reason. With dates, `recent_demand`
    is the mean sales lately. `better_form` is one that fits clearly better.
    """

    market_potential: float
    price_slope: float
    price_curvature: float
    green_sensitivity: float
    intervals: Mapping[str, tuple[float, float]]
    form: str
    method: str
    rows: int
    r_squared: float
    held_out_error: Mapping[str, float]
    price_range: tuple[float, float]
    green_range: tuple[float, float] | None
    first_stage_f: float | None
    notes: tuple[str, ...]
    demand_curve: str = "quadratic"
    standard_errors: Mapping[str, float] = field(default_factory=dict)
    curvature_f: float | None = None
    lags: int | None = None
    time_unit: str | None = None
    current_price: float | None = None
    max_price_change: float | None = None
    dispersion: float | None = None
    lines: Mapping[str, int] = field(default_factory=dict)
    last_sold: str | None = None
    recent_demand: float | None = None
    better_form: str | None = None
    _evidence: Evidence = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return own | {"warnings": self.warnings}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The kinds of the notes that are warnings."""
        return kinds_of(self.notes)

    @property
    def _allowed_range(self) -> tuple[float, float]:
        return within_change(self.price_range, self.current_price, self.max_price_change)

    def item_fields(self) -> dict[str, Any]:
        """The part of an item that the data settle."""
        fields = {str(name): getattr(self, name) for name in fitted_coefficients(self)}
        if self.demand_curve != "quadratic":
            fields["demand_curve"] = self.demand_curve
        if self.time_unit:
            fields["time_unit"] = self.time_unit
        limits = dict(zip(("min_price", "max_price"), self._allowed_range, strict=True))
        return fields | {"limits": limits}

    def apply(self, costs: Item | Mapping[str, Any]) -> Item:
        """An item with this curve and the given costs, its price held to the range in the data.

        With no greenness column, the given `green_sensitivity` is kept.
        """
        given = flatten(costs.to_dict() if isinstance(costs, Item) else costs)
        check_time_unit(given.get("time_unit"), self.time_unit)
        low, high = self._allowed_range
        if given.get("min_price") is not None:
            low = max(low, finite_number("min_price", given["min_price"]))
        if given.get("max_price") is not None:
            high = min(high, finite_number("max_price", given["max_price"]))
        if low > high:
            raise InputError(
                f"min_price and max_price leave no price in the range seen in the data, "
                f"{plain(self._allowed_range[0])} to {plain(self._allowed_range[1])}. Widen or "
                "remove them."
            )
        own = {"demand_curve": self.demand_curve, "min_price": low, "max_price": high}
        return Item.from_dict(given | flatten(self.item_fields()) | own)

    def cautions(self, item: Item) -> list[str]:
        """Where an item made by `apply`, or its best price, goes beyond what the data show."""
        notes = level_cautions(self, item.green_sensitivity, item.green_levels)
        if has_formulas(item):
            return [*notes, "The item has formulas, so its plan was not held against the sales."]
        try:
            require_finite_optimum(item)
        except InputError:
            return notes
        plan = (one := Catalogue.of([item])).fields(find_optima(one).decisions)
        facts = {name: np.array([value]) for name, value in seen_in(self._evidence.history).items()}
        beyond = cautions(one, plan.price, plan.demand_rate, facts).get(0, [])
        return [*notes, *price_cautions(self, float(plan.price[0])), *(one.text for one in beyond)]

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {
            name: f"{number(getattr(self, name))} (95%: {number(low)} to {number(high)})"
            for name, (low, high) in self.intervals.items()
        }
        facts |= fields_of(self, "form", "rows", "r_squared", "current_price")
        facts["prices seen"] = " to ".join(map(money, self.price_range))
        return view("Demand curve.", f"By {self.method}.", facts, notes=self.notes)


def within_change(
    prices: tuple[float, float], current: float | None, change: float | None
) -> tuple[float, float]:
    if current is None or change is None:
        return prices
    return max(prices[0], current * (1 - change)), min(prices[1], current * (1 + change))


def seen_in(history: History) -> dict[str, float]:
    low, high, most = history.price.min(), history.price.max(), history.quantity.max()
    return {"seen_from": float(low), "seen_to": float(high), "most_sold": float(most)}


def evidence_of(fit: DemandFit) -> Evidence:
    return fit._evidence


def fitted_coefficients(fit: DemandFit) -> Sequence[FieldName]:
    return COEFFICIENTS if fit.green_range else COEFFICIENTS[:3]


def check_time_unit(of_costs: object, of_sales: str | None) -> None:
    unit = str(of_costs).strip().lower().removesuffix("s")
    if of_sales and unit != of_sales and unit in (*PERIODS, "hour", "year"):
        raise InputError(
            f"time_unit is {unit}, but the sales are summed per {of_sales}. Restate the costs "
            f"per {of_sales}, or change --per."
        )


def level_cautions(fit: DemandFit, sensitivity: float, levels: Sequence[float]) -> list[str]:
    if fit.green_range is None:
        kept = "green_sensitivity is the item's own, and the sales are taken to be at level 0."
        if fit.demand_curve != "quadratic":
            kept += " On this curve it adds to market_potential, not to the sales: check its size."
        return [kept] if sensitivity else []
    low, high = fit.green_range
    if low <= levels[0] and levels[-1] <= high:
        return []
    text = f"The item offers levels outside those in the data, {plain(low)} to {plain(high)}."
    return [warning(FitWarning.UNSEEN_GREENNESS, text)]


def price_cautions(fit: DemandFit, advised: float) -> list[str]:
    """The current price matters too, as gains are reckoned from it. With no advice, any may."""
    history, expected, tries_all, *_ = fit._evidence
    others = {"the current price": fit.current_price or fit.price_range[1]}
    notes = []
    if advised > 0:
        notes = fit_checks.advice_notes(history, expected, advised, tries_all)
    else:
        low, middle, high = np.quantile(history.price, [0.05, 0.5, 0.95], method="nearest")
        others |= {"the middle price": middle, "a low price": low, "a high price": high}
    if FitWarning.MISFIT in kinds_of(notes):
        return notes
    return [*notes, *fit_checks.gross_misfit_notes(history, expected, others, tries_all)]


def fit_history(
    history: History,
    form: str,
    seed: int,
    green_name: str | None,
    time_unit: str | None,
    recent: int | None = None,
) -> DemandFit:
    """Its notes are those that concern this product alone."""
    is_auto = form == AUTO
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a fit that failed shows in its numbers
        forms = Forms(history, seed, green_name)
        form, curve = forms.fit(form)
    if not np.isfinite([*curve.values, *curve.errors.values()]).all():
        raise NoDemandCurveError("the fit does not converge on these sales.")
    factor, level = recent_sales.level_of(
        history, mean_sales(curve.demand_curve, curve.values), recent
    )
    curve = curve.scaled(factor)
    alpha, beta, xi, eta = curve.values.tolist()
    green, outliers = history.green, fit_checks.outlying_price_notes(history)
    return DemandFit(
        market_potential=alpha,
        price_slope=beta,
        price_curvature=xi,
        green_sensitivity=eta,
        intervals=curve.intervals,
        form=form,
        method=curve.method,
        rows=len(history),
        r_squared=float(1 - (history.quantity - curve.expected).var() / history.quantity.var()),
        held_out_error=forms.errors,
        price_range=(float(history.price.min()), float(history.price.max())),
        green_range=None if green is None else (float(green.min()), float(green.max())),
        first_stage_f=curve.first_stage_f,
        notes=(*level, *curve.notes, *outliers, *fit_checks.weakness_notes(curve)),
        demand_curve=curve.demand_curve,
        standard_errors=curve.errors,
        curvature_f=curve.curvature_f,
        lags=noise.lags(history),
        time_unit=time_unit,
        current_price=current_price(history),
        dispersion=noise.dispersion(history, curve.expected),
        last_sold=history.ending.last_sold if history.ending else None,
        recent_demand=recent_sales.recent_facts(history, recent).get("recent_demand"),
        better_form=curve.better_form,
        _evidence=Evidence(history, curve.expected, is_auto, recent, factor),
    )
