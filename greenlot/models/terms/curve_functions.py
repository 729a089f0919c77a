"""The built-in curves' totals as functions of one argument, so that nothing in them cancels."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np

from greenlot.arrays import Array, Floats, Num, Symbolic
from greenlot.expressions.functions import Function
from greenlot.models.closed_forms import LARGEST_EXPOSURE, decay_totals, stock_time
from greenlot.models.curves import decay, demand, waiting
from greenlot.models.curves.elementary import SERIES_BELOW, SERIES_TERMS

CURVE_ERROR = 1e-11  # relative. The tests hold each total and its slopes to a tenth of this
_SYMBOLIC_EXPOSURE = 8.0  # a local solve only guides the search, so it may be wrong beyond this


@dataclass(frozen=True)
class Total(Function):
    """Of a time, for a demand rate of 1. It is 0 at 0, and rises."""

    error: ClassVar[float] = CURVE_ERROR

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf

    def last_exact(self) -> float:
        """Beyond this time, the total counts as overflowing."""
        return math.inf

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        last = min(self.last_exact(), 1e100)
        least, most = self.value(np.minimum(np.stack([low, high]), last))
        return least, np.where(high > last, self.ceiling(), most)

    def ceiling(self) -> float:
        return math.inf

    def average_ends(self) -> tuple[float, float] | None:
        """The limits of total/time at 0 and at inf, if it is monotone between."""
        return None


@dataclass(frozen=True)
class Average(Function):
    """A total over its time. Only its interval is ever asked for."""

    error: ClassVar[float] = 2 * CURVE_ERROR
    total: Total

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        first, final = self.total.average_ends() or (math.nan, math.nan)
        last = min(self.total.last_exact(), 1e100)
        times = np.clip(np.stack([low, high]), 1e-100, last)
        near, far = self.total.value(times) / times
        near, far = np.where(low < 1e-100, first, near), np.where(high > last, final, far)
        return np.minimum(near, far), np.maximum(near, far)


@dataclass(frozen=True)
class StockTotal(Total):
    """The units spoiled by the stockout time, or with `is_held` their time in stock."""

    curve: decay.Decay
    is_held: bool

    def last_exact(self) -> float:
        aged = decay.age_at(self.curve, 0.99 * LARGEST_EXPOSURE)
        return float(self.curve.fresh_period + aged)

    def average_ends(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _chosen(self, t1: Num, fresh: Num, spoiled: Num, area: Num) -> Num:
        return stock_time(t1, fresh, spoiled, area) if self.is_held else spoiled

    def value(self, x: Array) -> Array:
        fresh = np.minimum(x, self.curve.fresh_period)
        return self._chosen(x, fresh, *decay_totals(self.curve, x - fresh))

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        curve, fresh = self.curve, library.fmin(x, self.curve.fresh_period)
        aged = library.fmax(x - curve.fresh_period, 1e-100)
        if curve.shape == 1:
            forms = [decay.exponential_totals(curve, aged, n)[1] for n in (SERIES_TERMS, 0)]
            area = library.if_else(curve.rate * aged < SERIES_BELOW, *forms)
            return self._chosen(x, fresh, curve.rate * area, area)
        terms = decay.terms_for(_SYMBOLIC_EXPOSURE, decay.ROUNDING)
        totals = decay.weibull_totals(curve, aged, decay.exposure(curve, aged), terms)
        return self._chosen(x, fresh, *totals[:2])

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        curve, aged = self.curve, np.maximum(x - self.curve.fresh_period, 0.0)
        exposed = np.minimum(decay.exposure(curve, aged), LARGEST_EXPOSURE)
        grown, hazard = np.expm1(exposed), np.where(aged > 0, curve.shape * exposed / aged, 0.0)
        if not self.is_held:
            return grown, hazard * (1 + grown)
        kept = grown / curve.rate
        if curve.shape != 1:
            terms = decay.terms_for(float(np.fmax.reduce(exposed, axis=None)), decay.ROUNDING)
            kept = decay.weibull_totals(curve, aged, exposed, terms)[2]
        slope = np.minimum(x, curve.fresh_period) * (1 + grown) + kept
        return slope, 1 + hazard * slope


BACKLOG, WAITED, LOST = range(3)


@dataclass(frozen=True)
class ShortageTotal(Total):
    """One of the three totals of a shortage, where all would wait but for their impatience."""

    curve: waiting.Waiting
    which: int

    def __post_init__(self) -> None:
        if self.curve.kind not in (waiting.HYPERBOLIC, waiting.EXPONENTIAL):
            raise NotImplementedError("a new backlog curve needs its own slopes and ends here")

    @property
    def _is_hyperbolic(self) -> bool:
        return bool(self.curve.kind == waiting.HYPERBOLIC)

    def ceiling(self) -> float:
        if self._is_hyperbolic or self.which == LOST:
            return math.inf
        return float(self.curve.impatience ** -(1 + self.which))

    def average_ends(self) -> tuple[float, float] | None:
        if self.ceiling() < math.inf:
            return None
        return [(1.0, 0.0), (0.0, 1 / self.curve.impatience), (0.0, 1.0)][self.which]

    def _forms(self, x: Num) -> list[Num]:
        return [waiting.shortage_totals(self.curve, x, n)[self.which] for n in (SERIES_TERMS, 0)]

    def value(self, x: Array) -> Array:
        return np.where(self.curve.impatience * x < SERIES_BELOW, *self._forms(x))

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        return library.if_else(self.curve.impatience * x < SERIES_BELOW, *self._forms(x))

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        rate, y = self.curve.impatience, self.curve.impatience * x
        if self._is_hyperbolic:
            staying = 1 / (1 + y)
            leaving, fall, waited_bend = y * staying, rate * staying**2, staying**2
        else:
            staying = np.exp(-y)
            leaving, fall, waited_bend = -np.expm1(-y), rate * staying, (1 - y) * staying
        return [(staying, -fall), (x * staying, waited_bend), (leaving, fall)][self.which]

    def wobble(self, low: Array, high: Array) -> Floats:
        rate = self.curve.impatience
        if self._is_hyperbolic or self.which != WAITED:
            return 0.0
        return np.where((rate * low < 2.001) & (rate * high > 1.999), 2 * rate, 0.0)


@dataclass(frozen=True)
class Takings(Function):
    """Price times demand, for a curve that never ends. Only its interval is ever asked for."""

    error: ClassVar[float] = CURVE_ERROR
    curve: demand.Demand

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        if self.curve.kind == demand.CONSTANT_ELASTICITY:
            at = np.stack([low, high]) ** (1 - self.curve.slope)
            return at.min(axis=0), at.max(axis=0)
        prices = np.minimum(np.stack([low, high, np.clip(1 / self.curve.slope, low, high)]), 1e100)
        at = prices * demand.rate(self.curve, prices)
        return at.min(axis=0), at.max(axis=0)
