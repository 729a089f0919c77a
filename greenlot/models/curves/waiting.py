"""Which customers wait. Facing a wait v, a share g(v) of them stay."""

from typing import Generic, NamedTuple

from greenlot.arrays import Num, Num_co
from greenlot.models.curves.elementary import FAR, TINY, exp, expm1, log1p, polynomial, series_terms

NAMES = ("hyperbolic", "exponential")
HYPERBOLIC, EXPONENTIAL = 0, 1

_HYPERBOLIC_WAIT = (1 / 2, -1 / 3, 1 / 4, -1 / 5, 1 / 6, -1 / 7, 1 / 8, -1 / 9, 1 / 10)
_EXPONENTIAL_WAIT = (
    1 / 2,
    -1 / 3,
    1 / 8,
    -1 / 30,
    1 / 144,
    -1 / 840,
    1 / 5760,
    -1 / 45360,
    1 / 403200,
)
_EXPONENTIAL_LOSS = (
    1 / 2,
    -1 / 6,
    1 / 24,
    -1 / 120,
    1 / 720,
    -1 / 5040,
    1 / 40320,
    -1 / 362880,
    1 / 3628800,
)


class Waiting(NamedTuple, Generic[Num_co]):
    kind: Num_co | float
    impatience: Num_co
    share: Num_co


def shortage_totals(curve: Waiting[Num | float], x: Num, terms: int) -> tuple[Num, Num, Num]:
    """The backlog L, the waiting time W and the sales lost in a shortage x, for a demand of 1."""
    rate, y = curve.impatience, curve.impatience * x
    if terms and curve.kind == HYPERBOLIC:
        waited = x * x * polynomial(_HYPERBOLIC_WAIT, y, terms)
        lost = rate * waited
        backlog = x - lost
    elif terms:
        waited = x * x * polynomial(_EXPONENTIAL_WAIT, y, terms)
        lost = x * y * polynomial(_EXPONENTIAL_LOSS, y, terms)
        backlog = x - lost
    elif curve.kind == HYPERBOLIC:
        backlog = log1p(y) / rate
        lost = x - backlog
        waited = lost / rate
    else:
        backlog = -expm1(-y) / rate
        lost = x - backlog
        waited = (backlog - x * exp(-y)) / rate
    return curve.share * backlog, curve.share * waited, curve.share * lost + (1 - curve.share) * x


def lost_by_waiting(curve: Waiting[Num | float], x: Num, waited: Num) -> Num | None:
    """The lost sales, where they are linear in x and W. A model then needs no variable for them."""
    return (1 - curve.share) * x + curve.impatience * waited if curve.kind == HYPERBOLIC else None


def totals(curve: Waiting, x: float) -> tuple[float, float, float]:
    if x == 0.0:
        return 0.0, 0.0, 0.0
    return shortage_totals(curve, x, series_terms(curve.impatience * x))


def staying(curve: Waiting, wait: float) -> tuple[float, float]:
    """g and its slope."""
    if curve.kind == HYPERBOLIC:
        fall = 1.0 / (1.0 + curve.impatience * wait)
        return curve.share * fall, -curve.share * curve.impatience * fall * fall
    share = curve.share * exp(-curve.impatience * wait)
    return share, -curve.impatience * share


def best_shortage(curve: Waiting, gain: float, owing: float, charge: float) -> tuple[float, bool]:
    """The one peak of gain·L - owing·W - charge·x, and whether that may rise again further on.

    Only `owing` is sure not to be negative. The peak may lie at 0, or at FAR.
    """
    first = curve.share * gain - charge
    fall = curve.share * owing + curve.impatience * charge
    if curve.kind == HYPERBOLIC or curve.impatience == 0.0:  # the slope's sign is first - fall·x
        if first <= 0.0:
            return 0.0, fall < 0.0
        return (first / fall if first < FAR * fall else FAR), False
    if first <= 0.0:
        return 0.0, charge < 0.0
    # The slope's sign is that of a function which bends one way, so Newton never oversteps.
    x = 0.0
    if charge > 0.0:
        x = min(log1p(first / charge) / curve.impatience, first / (fall + TINY))
    for _ in range(300):
        rising = charge * exp(curve.impatience * x)
        fall = curve.share * owing + curve.impatience * rising
        if fall <= 0.0:
            return FAR, False
        step = (curve.share * (gain - owing * x) - rising) / fall
        x += step
        if not abs(step) > 1e-8 * x:
            break
    return min(x, FAR), charge < 0.0


def most_backlog(
    curve: Waiting, price: float, owing: float, missed: float, longest: float
) -> tuple[float, float]:
    """A shortage that gains most at a price p has L <= first + second·ln(p/price), for p above."""
    if longest < FAR or curve.impatience == 0.0 or curve.share == 0.0:
        return curve.share * longest, 0.0
    if curve.kind == EXPONENTIAL:
        return 1.0 / curve.impatience, 0.0
    peak = (price + missed) / (curve.share * owing + curve.impatience * missed + TINY)
    if not peak < FAR:
        return FAR, 0.0
    return log1p(curve.impatience * peak) / curve.impatience, 1.0 / curve.impatience
