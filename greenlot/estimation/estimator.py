"""What each way of fitting a curve provides."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from greenlot.arrays import Array, Floats, Indices
from greenlot.errors import NoDemandCurveError
from greenlot.models.closed_forms import demand_at
from greenlot.models.fields import CURVES, FieldName
from greenlot.models.item_numbers import ItemNumbers
from greenlot.text import number

COEFFICIENTS: tuple[FieldName, ...] = (
    "market_potential",
    "price_slope",
    "price_curvature",
    "green_sensitivity",
)
_SYMBOLS = ("alpha", "beta", "xi", "eta")


class Curve(NamedTuple):
    """`values` follow COEFFICIENTS, with 0 for those left out. `expected` is each row's mean."""

    demand_curve: str
    method: str
    values: Array
    errors: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    expected: Array
    first_stage_f: float | None
    curvature_f: float | None
    notes: list[str]
    better_form: str | None = None

    def scaled(self, factor: float) -> "Curve":
        """With demand at every price times this. `expected` stays that of the whole history."""
        scaled = scaled_coefficients(self.demand_curve)
        by = {str(name): factor if name in scaled else 1.0 for name in COEFFICIENTS}
        return self._replace(
            values=self.values * list(by.values()),
            errors={name: error * by[name] for name, error in self.errors.items()},
            intervals={n: (low * by[n], high * by[n]) for n, (low, high) in self.intervals.items()},
        )


class Estimator(Protocol):
    """Made from one history. `forms` are those of its own that the history can show."""

    @property
    def forms(self) -> list[str]: ...

    def curve(self, form: str) -> Curve:
        """Raises NoDemandCurveError unless sales clearly fall with price."""

    def coefficients(self, form: str) -> Array: ...

    def held_out_misses(self, form: str, folds: Indices) -> Array:
        """Each row's sales, less what the other folds predict."""


def mean_sales(
    demand_curve: str, values: Sequence[float] | Array
) -> Callable[[Floats, Floats], Floats]:
    """The curve with these COEFFICIENTS, as a function of the price and the level of greenness."""
    kind = CURVES["demand_curve"].index(demand_curve)
    given: dict[FieldName, float] = dict(zip(COEFFICIENTS, values, strict=True))
    given["demand_curve"] = kind
    return functools.partial(demand_at, ItemNumbers.of(given))


def scaled_coefficients(demand_curve: str) -> tuple[FieldName, ...]:
    """Those that change when demand at every price changes by one factor."""
    return (
        COEFFICIENTS if demand_curve == "quadratic" else ("market_potential", "green_sensitivity")
    )


def not_falling(change: float, margin: float, unit: str) -> NoDemandCurveError:
    return NoDemandCurveError(
        f"sales do not clearly fall with price: they change by {number(change)}{unit} "
        f"(95% interval {number(change - margin)} to {number(change + margin)}), so "
        "there is no usable demand curve. Try a narrower filter, controls or instruments."
    )


def forced_note(index: int, free_value: float) -> str:
    return (
        f"The data force {COEFFICIENTS[index]} ({_SYMBOLS[index]}) to 0: "
        f"left free it would be {number(free_value)}."
    )
