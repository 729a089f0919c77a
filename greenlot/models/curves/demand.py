"""How demand falls with price.

The proof asks two things of a curve. Revenue must bend one way as a function of demand, and
(p - c)|D'|/D must rise with the price p for any cost c >= 0.
"""

from typing import Generic, NamedTuple

from greenlot.arrays import Num, Num_co, Numeric
from greenlot.models.curves.elementary import FAR, TINY, at_least, exp, log1p, power, sqrt

NAMES = ("quadratic", "exponential", "constant_elasticity")
QUADRATIC, EXPONENTIAL, CONSTANT_ELASTICITY = 0, 1, 2
WITH_CURVATURE = (QUADRATIC,)


class Demand(NamedTuple, Generic[Num_co]):
    kind: Num_co | float  # its position in NAMES, or for `by_kind` an array of them
    potential: Num_co  # α + ηw
    slope: Num_co
    curvature: Num_co


def rate(curve: Demand[Num | float], price: Num) -> Num:
    """α - βp - ξp², or α·e^(-βp), or α·p^(-β), with α + ηw for α."""
    if curve.kind == QUADRATIC:
        # Global solvers relax this more tightly than Horner's form.
        return curve.potential - (curve.slope * price + curve.curvature * (price * price))
    if curve.kind == EXPONENTIAL:
        return curve.potential * exp(-curve.slope * price)
    return curve.potential * power(price, -curve.slope)


def rate_and_slopes(curve: Demand, price: float) -> tuple[float, float, float]:
    demand = rate(curve, price)
    if curve.kind == QUADRATIC:
        slope = -curve.slope - 2.0 * curve.curvature * price
        return (demand if demand > 0.0 else 0.0), slope, -2.0 * curve.curvature
    if curve.kind == EXPONENTIAL:
        return demand, -curve.slope * demand, curve.slope * curve.slope * demand
    slope = -curve.slope * demand / (price + TINY)
    return demand, slope, -(curve.slope + 1.0) * slope / (price + TINY)


def least_elasticity(curve: Demand, price: float) -> float:
    """From this price on. No curve's elasticity falls as the price rises."""
    demand, slope, _ = rate_and_slopes(curve, price)
    return -slope * price / (demand + TINY)


def best_price(curve: Demand[Num | float], cost: Num) -> Num:
    """The price that maximises D(p)(p - cost). It is beyond FAR where none does."""
    if curve.kind == QUADRATIC:
        half = curve.slope - curve.curvature * cost
        constant = curve.potential + curve.slope * cost
        return constant / (half + sqrt(half * half + 3.0 * curve.curvature * constant) + 1e-200)
    if curve.kind == EXPONENTIAL:
        return cost + 1.0 / (curve.slope + 1e-200)
    return (cost + 1e-100) * (curve.slope + 1e-30) / at_least(curve.slope - 1.0, 1e-200)


def price_for(curve: Demand[Numeric | float], demand: Numeric) -> Numeric:
    """The price at which demand has fallen to this rate. It is FAR or beyond if it never does."""
    if curve.kind == QUADRATIC:
        fall = at_least(curve.potential - demand, 0.0)
        root = sqrt(curve.slope * curve.slope + 4.0 * curve.curvature * fall)
        return 2.0 * fall / (curve.slope + root + 1e-200)
    ratio, never = curve.potential / (demand + 1e-200), FAR * (demand <= 0.0)
    if curve.kind == EXPONENTIAL:
        return log1p(at_least(ratio - 1.0, 0.0)) / (curve.slope + 1e-200) + never
    return power(ratio, 1.0 / (curve.slope + 1e-200)) + never


def slope_for_elasticity(curve: Demand[Num | float], price: Num, elasticity: Num) -> Num:
    """The β that gives a curve of this kind and potential that elasticity at that price."""
    if curve.kind == QUADRATIC:
        return curve.potential * elasticity / (price * (1.0 + elasticity))
    return elasticity / price if curve.kind == EXPONENTIAL else elasticity


def rescaled(curve: Demand[Num], price_unit: Num, rate_unit: Num) -> Demand[Num]:
    """The same curve when an old unit of price and of demand are worth so many new ones."""
    potential = curve.potential * rate_unit
    if curve.kind == QUADRATIC:
        slope = curve.slope * rate_unit / price_unit
        return Demand(curve.kind, potential, slope, curve.curvature * rate_unit / price_unit**2)
    if curve.kind == EXPONENTIAL:
        return Demand(curve.kind, potential, curve.slope / price_unit, curve.curvature)
    return curve._replace(potential=potential * price_unit**curve.slope)


def last_useful_price(
    curve: Demand, cost: float, start: float, end: float, least_margin: float, least_square: float
) -> float:
    """A price up to `end` beyond which D(p - c) stays below one floor, or D(p - c)² the other.

    `start` must be the best price for the cost, or lie above it.
    """
    margin = rate(curve, start) * (start - cost)
    step = 1.001 * (start - cost) * sqrt(1.0 - least_margin / (margin + TINY)) + 1e-9 * start
    growth = 1.5
    while 0.0 < step < end - start:
        price: float = start + step
        demand, slope, _ = rate_and_slopes(curve, price)
        above = price - cost
        if demand * above <= least_margin:
            return price
        if demand * above * above <= least_square and 2.0 * demand + slope * above <= 0.0:
            return price
        step, growth = step * growth, growth * 1.5
    return end
