"""How stock spoils. A unit survives a time u past its fresh period with probability e^(-(θu)^k)."""

from typing import Generic, NamedTuple

from greenlot.arrays import Num, Num_co
from greenlot.models.curves.elementary import (
    FAR,
    LARGEST_EXPONENT,
    TINY,
    expm1,
    log1p,
    polynomial,
    power,
    series_terms,
    sqrt,
)

_AREA_SERIES = (
    1 / 2,
    1 / 6,
    1 / 24,
    1 / 120,
    1 / 720,
    1 / 5040,
    1 / 40320,
    1 / 362880,
    1 / 3628800,
)
ROUNDING = 1e-16


class Decay(NamedTuple, Generic[Num_co]):
    fresh_period: Num_co
    rate: Num_co
    shape: Num_co


def exposure(curve: Decay[Num | float], aged: Num) -> Num:
    """Λ, the hazard summed over a time `aged` past the fresh period."""
    return power(curve.rate * aged, curve.shape)


def age_at(curve: Decay[Num | float], exposed: Num) -> Num:
    """The time past the fresh period at which Λ reaches this value."""
    return power(exposed, 1.0 / curve.shape) / (curve.rate + 1e-200)


def terms_for(exposed: float, error: float) -> int:
    """How many terms give the Weibull series this relative error up to Λ. Each is below Λⁿ/n!."""
    terms, size, total = 1, 1.0, 1.0
    while size > 0.1 * error * total and terms < 400:
        terms += 1
        size *= exposed / terms
        total += size / (terms * terms)
    return terms


def exponential_totals(curve: Decay[Num | float], aged: Num, terms: int) -> tuple[Num, Num]:
    """The units spoiled and the stock-time G while stock decays, for k = 1 and a demand of 1."""
    y = curve.rate * aged
    if terms:
        area = aged * aged * polynomial(_AREA_SERIES, y, terms)
    else:
        area = (expm1(y) - y) / (curve.rate * curve.rate)
    return curve.rate * area, area


def weibull_totals(
    curve: Decay[Num | float], aged: Num, exposed: Num, terms: int
) -> tuple[Num, Num, Num]:
    """The same for any shape, and the slope of G. No term of these series is negative."""
    shape, by_factorial = curve.shape, 1.0
    rise: Num | float = 1.0
    by_product: Num | float = 1.0
    spoiled: Num | float = 0.0
    area: Num | float = 0.5
    slope: Num | float = 1.0
    for n in range(1, terms + 1):
        rise = rise * exposed
        by_factorial = by_factorial / n
        by_product = by_product * shape / (n * shape + 1.0)
        spoiled = spoiled + by_factorial / (n * shape + 1.0) * rise
        area = area + by_product / (n * shape + 2.0) * rise
        slope = slope + by_product * rise
        if n % 4 == 0 and terms > 100:  # so that neither factor leaves the range of floats
            rise, by_factorial, by_product = rise * by_factorial, 1.0, by_product / by_factorial
    return aged * spoiled, aged * aged * area, aged * slope


def totals(curve: Decay, stockout_time: float) -> tuple[float, float]:
    """The units spoiled and the stock-time H of a cycle, for a demand rate of 1."""
    aged = stockout_time - curve.fresh_period
    if aged <= 0.0 or curve.rate == 0.0:
        return 0.0, 0.5 * stockout_time * stockout_time
    if curve.shape == 1.0:
        if curve.rate * aged > LARGEST_EXPONENT:
            aged = LARGEST_EXPONENT / curve.rate
        spoiled, area = exponential_totals(curve, aged, series_terms(curve.rate * aged))
    else:
        exposed = min(exposure(curve, aged), LARGEST_EXPONENT)
        spoiled, area, _ = weibull_totals(curve, aged, exposed, terms_for(exposed, ROUNDING))
    return spoiled, curve.fresh_period * (0.5 * curve.fresh_period + aged + spoiled) + area


def slopes(curve: Decay, stockout_time: float) -> tuple[float, float, float]:
    """The slopes of the two totals in the stockout time, and the hazard there."""
    aged = stockout_time - curve.fresh_period
    if aged < 0.0 or curve.rate == 0.0:
        return 0.0, stockout_time, 0.0
    if curve.shape == 1.0:
        grown = expm1(curve.rate * aged)
        kept = grown / curve.rate if curve.rate * aged > 1e-17 else aged
        return grown, curve.fresh_period * (1.0 + grown) + kept, curve.rate
    exposed = min(exposure(curve, aged), LARGEST_EXPONENT)
    grown, kept = (
        expm1(exposed),
        weibull_totals(curve, aged, exposed, terms_for(exposed, ROUNDING))[2],
    )
    return grown, curve.fresh_period * (1.0 + grown) + kept, curve.shape * exposed / (aged + TINY)


def is_concave(curve: Decay, spoiling: float, holding: float) -> bool:
    """Whether -spoiling·spoiled - holding·H is known to be, though spoilage may be rewarded."""
    growth = holding + curve.rate * (spoiling + holding * curve.fresh_period)
    return bool(spoiling >= 0.0 or (curve.shape == 1.0 and growth > 0.0))


def best_stockout_time(curve: Decay, gain: float, spoiling: float, holding: float) -> float:
    """The t1 that maximises gain·t1 - spoiling·spoiled - holding·H, which must be concave."""
    if gain <= 0.0:
        return 0.0
    left = gain - holding * curve.fresh_period
    if left <= 0.0 or curve.rate == 0.0:
        return gain / holding if gain < FAR * holding else FAR
    at_onset = spoiling + holding * curve.fresh_period
    growth = holding + curve.rate * at_onset
    if left >= FAR * growth:
        return FAR
    if curve.shape == 1.0:
        stock = left / growth
        y = curve.rate * stock
        return float(curve.fresh_period + (log1p(y) / curve.rate if y > 1e-17 else stock))
    # Each cost alone would stop later. From there Newton's steps fall to the root.
    exposed = min(log1p(left / (at_onset + TINY)), LARGEST_EXPONENT)
    aged = min(age_at(curve, exposed), left / (holding + TINY))
    for _ in range(300):
        grown, kept, hazard = slopes(curve, curve.fresh_period + aged)
        cost = spoiling * grown + holding * kept
        step = (cost - gain) / (hazard * (cost + spoiling) + holding + TINY)
        if not step > 0.0:
            break
        aged -= step
        if step < 1e-5 * aged / sqrt(curve.shape):
            break
    return float(curve.fresh_period + aged)
