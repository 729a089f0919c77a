"""A decay curve from observations of spoilage."""

import math
from collections.abc import Iterable
from statistics import linear_regression
from typing import NamedTuple

from greenlot.errors import InputError
from greenlot.models.fields import finite_number
from greenlot.notebook import fields_of, view
from greenlot.text import plain


class DecayFit(NamedTuple):
    deterioration_rate: float
    deterioration_shape: float
    notes: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        facts = fields_of(self, "deterioration_rate", "deterioration_shape")
        return view("Decay curve.", facts=facts, notes=self.notes)


def deterioration_rate(spoiled_share: float, after: float, *, fresh_period: float = 0.0) -> float:
    """The rate θ at which `spoiled_share` of untouched stock has spoiled by the time `after`.

    Decay starts when `fresh_period` ends, so θ = -ln(1 - share) / (after - fresh_period).

    >>> round(deterioration_rate(0.2, after=5, fresh_period=2), 4)
    0.0744
    """
    share = finite_number("spoiled_share", spoiled_share)
    after = finite_number("after", after)
    fresh_period = finite_number("fresh_period", fresh_period)
    if not 0 <= share < 1:
        raise InputError(
            f"the spoiled share is {plain(share)}, but must be at least 0 and below 1. "
            "Write 20% as 0.2."
        )
    if not 0 <= fresh_period < after:
        raise InputError(
            f"after ({plain(after)}) must be later than fresh_period ({plain(fresh_period)}), "
            "which cannot be negative."
        )
    return -math.log1p(-share) / (after - fresh_period) + 0.0


def fit_decay(
    observations: Iterable[tuple[float, float]], *, fresh_period: float = 0.0
) -> DecayFit:
    """The Weibull curve through pairs of a spoiled share and a time. One pair gives shape 1.

    It is the least-squares line of ln Λ on ln u, where Λ = -ln(1 - share) and u is the time past
    `fresh_period`.

    >>> round(fit_decay([(0.1, 3), (0.6, 6)], fresh_period=1).deterioration_shape, 2)
    2.36
    """
    pairs = [
        (deterioration_rate(share, after, fresh_period=fresh_period), after - fresh_period)
        for share, after in observations
    ]
    if len(pairs) == 1:
        return DecayFit(pairs[0][0], 1.0)
    if len({age for _, age in pairs}) < 2 or not all(rate for rate, _ in pairs):
        raise InputError(
            "a shape needs spoilage seen at two or more different times. A time at which nothing "
            "had spoiled belongs in fresh_period."
        )
    ages, exposures = zip(*((math.log(u), math.log(rate * u)) for rate, u in pairs), strict=True)
    shape, intercept = linear_regression(ages, exposures)
    if shape <= 0:
        raise InputError("the spoiled share must grow with time. Check the order of the values.")
    if shape >= 1:
        return DecayFit(math.exp(intercept / shape), shape)
    note = (
        f"Spoilage slows with age here (shape {shape:.2f}), which the model does not cover. "
        "This is the nearest steady rate."
    )
    return DecayFit(math.exp((sum(exposures) - sum(ages)) / len(ages)), 1.0, (note,))
