"""Fit the demand curve to a sales history."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from greenlot.errors import InputError, NoDemandCurveError
from greenlot.estimation.least_squares import COEFFICIENTS, Estimate, Regression, held_out_error
from greenlot.files.sales import Sales, read_sales
from greenlot.files.table import TableOptions
from greenlot.files.table_reading import TableSource
from greenlot.models.arithmetic import Array
from greenlot.models.fields import finite_number
from greenlot.models.item import Item, flatten
from greenlot.text import number, plain, quoted

_SPARE_ROWS = 3
_WEAK_INSTRUMENT_F = 10


@dataclass(frozen=True, kw_only=True)
class DemandFit:
    """A demand curve per period of one row, at the means of the controls.

    `intervals` are at 95%. `held_out_error` is the root mean squared error of each form.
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
    _sales: Sales = field(repr=False, compare=False)
    _free: list[int] = field(repr=False, compare=False)
    _residuals: Array = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @property
    def _fitted(self) -> Sequence[str]:
        return COEFFICIENTS if self.green_range else COEFFICIENTS[:3]

    def item_fields(self) -> dict[str, Any]:
        """The part of an item that the data settle."""
        limits = dict(zip(("min_price", "max_price"), self.price_range, strict=True))
        return {name: getattr(self, name) for name in self._fitted} | {"limits": limits}

    def apply(self, costs: Item | Mapping[str, Any]) -> Item:
        """An item with this curve and the given costs, its price held to the range in the data.

        With no greenness column, the given `green_sensitivity` is kept.
        """
        given = flatten(costs.to_dict() if isinstance(costs, Item) else costs)
        low, high = self.price_range
        if given.get("min_price") is not None:
            low = max(low, finite_number("min_price", given["min_price"]))
        if given.get("max_price") is not None:
            high = min(high, finite_number("max_price", given["max_price"]))
        if low > high:
            raise InputError(
                f"min_price and max_price leave no price in the range seen in the data, "
                f"{plain(self.price_range[0])} to {plain(self.price_range[1])}. Widen or "
                "remove them."
            )
        return Item.from_dict(
            given | flatten(self.item_fields()) | {"min_price": low, "max_price": high}
        )

    def cautions(self, item: Item) -> list[str]:
        """Where an item made by `apply` goes beyond what the data show."""
        if self.green_range is None:
            kept = "green_sensitivity is the item's own, and the sales are taken to be at level 0."
            return [kept] if item.green_sensitivity else []
        low, high = self.green_range
        if low <= item.green_levels[0] and item.green_levels[-1] <= high:
            return []
        return [f"The item offers levels outside those in the data, {plain(low)} to {plain(high)}."]


def fit(
    sales: TableSource,
    *,
    price: str,
    quantity: str,
    green: str | None = None,
    where: Mapping[str, Any] | None = None,
    controls: Sequence[str] = (),
    instruments: Sequence[str] = (),
    form: str = "quadratic",
    seed: int = 0,
    table_options: TableOptions | None = None,
) -> DemandFit:
    """Estimate α - βp - ξp² + ηw from a DataFrame or file, with β, ξ and η kept at 0 or above.

    `where` maps a column to the value, or list of values, that rows must have. With `instruments`
    the fit is by two-stage least squares. Raises `NoDemandCurveError` where sales do not clearly
    fall with price.
    """
    if form not in ("quadratic", "linear"):
        raise InputError(f"form is {quoted(form)}. Choose quadratic or linear.")
    if seed < 0:
        raise InputError("seed cannot be negative.")
    controls, instruments = ([c] if isinstance(c, str) else c for c in (controls, instruments))
    data = read_sales(
        sales,
        price,
        quantity,
        green,
        controls,
        instruments,
        where or {},
        table_options or TableOptions(),
    )
    rows = len(data.price)
    needed = 3 + bool(green) + len(data.controls) + len(data.instruments) + _SPARE_ROWS
    if rows < needed:
        raise InputError(
            f"only {rows} usable row(s) are left, and this fit needs at least {needed}."
        )
    regression, linear = Regression(data), [1, 3] if green else [1]
    notes = [
        *data.notes,
        "The rates are per period of one row. Give the item's costs in that time unit.",
    ]
    if not regression.is_identified([1]):
        raise NoDemandCurveError(
            "the price does not vary apart from the controls, so no demand curve can be fitted."
        )
    if not regression.is_identified(linear):
        raise InputError(
            f"the column {quoted(green)} does not vary apart from price and the controls. "
            "Leave it out."
        )
    _require_falling(regression.unsigned(linear), regression)
    forms = {"linear": linear}
    if regression.is_identified([*linear, 2]):
        forms["quadratic"] = [*linear, 2]
    elif form == "quadratic":
        form = "linear"
        notes.append("The data cannot show any curvature, so the curve is linear and xi is 0.")

    free = forms[form]
    values, unsigned = regression.signed(free), regression.unsigned(free)
    positive = [index for index in free if values[index] > 0]
    if 2 in free and 2 not in positive:  # so that the curve is exactly the linear form's
        values = regression.signed(linear)
    for index in sorted(set(free) - set(positive)):
        notes.append(
            f"The data force {COEFFICIENTS[index]} ({('alpha', 'beta', 'xi', 'eta')[index]}) to 0: "
            f"left free it would be {number(unsigned.values[index])}."
        )
    errors = {}
    for name, terms in forms.items():
        with contextlib.suppress(InputError):  # a fold can lose all of a rare instrument
            errors[name] = held_out_error(data, terms, seed)
    residuals = regression.residuals(values)
    alpha, beta, xi, eta = values.tolist()
    return DemandFit(
        market_potential=alpha,
        price_slope=beta,
        price_curvature=xi,
        green_sensitivity=eta,
        intervals=_intervals([unsigned, regression.unsigned(positive)], free),
        form=form,
        method="two-stage least squares" if instruments else "least squares",
        rows=rows,
        r_squared=float(1 - residuals.var() / data.quantity.var()),
        held_out_error=errors,
        price_range=(float(data.price.min()), float(data.price.max())),
        green_range=None
        if data.green is None
        else (float(data.green.min()), float(data.green.max())),
        first_stage_f=regression.first_stage_f,
        notes=(*notes, *_method_notes(regression)),
        _sales=data,
        _free=free,
        _residuals=residuals,
    )


def _require_falling(line: Estimate, regression: Regression) -> None:
    """The straight line's 95% interval must hold only falling slopes."""
    slope, margin = -line.values[1], stdtrit(line.freedom, 0.975) * line.errors[1]
    sales = regression.sales
    noise = 1e-9 * np.abs(sales.quantity).max() / np.ptp(sales.price)
    if not slope + margin < -noise:
        raise NoDemandCurveError(
            f"sales do not clearly fall with price: they change by {number(slope)} for each unit "
            f"of price (95% interval {number(slope - margin)} to {number(slope + margin)}), so "
            "there is no usable demand curve. Try a narrower filter, controls or instruments."
        )


def _intervals(estimates: Sequence[Estimate], free: list[int]) -> dict[str, tuple[float, float]]:
    """Each spans the fit with free signs and the one with forced terms left out.

    The second alone would treat a forced 0 as known, and cover too rarely.
    """
    margins = [stdtrit(e.freedom, 0.975) * e.errors for e in estimates]
    low = np.min([e.values - m for e, m in zip(estimates, margins, strict=True)], axis=0)
    high = np.max([e.values + m for e, m in zip(estimates, margins, strict=True)], axis=0)
    return {
        COEFFICIENTS[i]: (max(float(low[i]), 0.0), max(float(high[i]), 0.0))
        for i in sorted([0, *free])
    }


def _method_notes(regression: Regression) -> list[str]:
    notes = (
        ["The curve is stated at the means of the controls."] if regression.sales.controls else []
    )
    strength = regression.first_stage_f
    if strength is None:
        notes.append(
            "If prices were set in response to demand, the slope is biased. An instrument "
            "corrects that."
        )
    elif strength < _WEAK_INSTRUMENT_F:
        notes.append(
            f"The instruments are weak (first-stage F = {strength:.1f}), so the intervals may "
            "be too narrow."
        )
    return notes
