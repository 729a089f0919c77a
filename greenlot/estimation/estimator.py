"""What each way of fitting a curve provides."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from greenlot.arrays import Array, Indices
from greenlot.errors import NoDemandCurveError
from greenlot.models.fields import FieldName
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


class Estimator(Protocol):
    """Made from one history. `forms` are those of its own that the history can show."""

    @property
    def forms(self) -> list[str]: ...

    def curve(self, form: str) -> Curve:
        """Raises NoDemandCurveError unless sales clearly fall with price."""

    def coefficients(self, form: str) -> Array: ...

    def held_out_misses(self, form: str, folds: Indices) -> Array:
        """Each row's sales, less what the other folds predict."""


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
