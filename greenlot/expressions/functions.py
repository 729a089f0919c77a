"""Functions of one argument: their values, two derivatives, and enclosures of both kinds."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np

from greenlot.arrays import Array, Mask, Num
from greenlot.expressions.intervals import EPSILON, SMALL, rounded_up

LIBRARY_ERROR = 8 * EPSILON  # relative, in NumPy's exp, log, power, sin, cos, tanh and arctan


@dataclass(frozen=True)
class Function:
    """By default it is monotone, and so is its second derivative."""

    error: ClassVar[float] = LIBRARY_ERROR

    def value(self, x: Num) -> Num:
        raise NotImplementedError

    def slopes(self, x: Array) -> tuple[Num, Num]:
        """The first two derivatives."""
        raise NotImplementedError

    def symbolic(self, x: Num, library: ModuleType) -> Num:
        """`library` is CasADi or Pyomo."""
        return self.value(x)

    def at(self, x: float) -> float:
        with np.errstate(all="ignore"):
            value = float(self.value(np.float64(x)))
        if not math.isfinite(value):
            raise FloatingPointError("a constant part with no finite value")
        return value

    def domain(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        at_ends = self.value(np.stack([low, high]))
        return at_ends.min(axis=0), at_ends.max(axis=0)

    def wobble(self, low: Array, high: Array) -> Num:
        """0 where the second derivative is monotone, and else a bound on the third."""
        return 0.0

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        """The interval of its values, and where it has none."""
        first, last = self.domain()
        least, most = self.extremes(np.clip(low, first, last), np.clip(high, first, last))
        # A value of 0 may be one that underflowed.
        bounds = np.stack([-least, np.where(most == 0, SMALL, most)], axis=-2)
        return rounded_up(bounds, 2 * self.error), (high < first) | (low > last)

    def expansion(self, at: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
        """The coefficients of (x - at)⁰, ¹ and ², and how far the function may be from them.

        Where the second derivative is monotone, so is that distance, and the ends settle it.
        """
        points = np.stack([at, low, high])
        values, steps = self.value(points), points[1:] - at
        slope, bend = (np.broadcast_to(part, at.shape) for part in self.slopes(at))
        misses = values[1:] - values[0] - steps * (slope + 0.5 * bend * steps)
        reach = np.abs(steps).max(axis=0)
        wobble = self.wobble(low, high)
        shift = np.where(wobble > 0, 0.0, 0.5 * (misses[0] + misses[1]))
        radius = np.where(wobble > 0, wobble * reach**3 / 6, 0.5 * np.abs(misses[0] - misses[1]))
        size = np.abs(values).sum(axis=0) + reach * (np.abs(slope) + reach * np.abs(bend))
        return values[0] + shift, slope, 0.5 * bend, radius + 8 * self.error * (size + radius)


@dataclass(frozen=True)
class Within(Function):
    """The argument itself, which is known to lie between two ends wherever a plan is feasible."""

    low: float = -math.inf
    high: float = math.inf

    def value(self, x: Num) -> Num:
        return x

    def slopes(self, x: Array) -> tuple[Num, Num]:
        return 1.0, 0.0

    def domain(self) -> tuple[float, float]:
        return self.low, self.high

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        ends = np.clip(np.stack([low, high], axis=-2), self.low, self.high)
        return ends * [[-1.0], [1.0]], np.zeros(low.shape, dtype=bool)


@dataclass(frozen=True)
class Exp(Function):
    def value(self, x: Num) -> Num:
        return np.exp(x)

    def symbolic(self, x: Num, library: ModuleType) -> Num:
        return library.exp(x)

    def slopes(self, x: Array) -> tuple[Num, Num]:
        return np.exp(x), np.exp(x)


@dataclass(frozen=True)
class Log(Function):
    def value(self, x: Num) -> Num:
        return np.log(x)

    def symbolic(self, x: Num, library: ModuleType) -> Num:
        return library.log(x)

    def slopes(self, x: Array) -> tuple[Num, Num]:
        return 1 / x, -1 / (x * x)

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf


@dataclass(frozen=True)
class Power(Function):
    """Of an argument that is not negative."""

    exponent: float

    def value(self, x: Num) -> Num:
        return (x + 0.0) ** self.exponent

    def slopes(self, x: Array) -> tuple[Num, Num]:
        slope = self.exponent * self.value(x) / x
        return slope, (self.exponent - 1) * slope / x

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf


@dataclass(frozen=True)
class Square(Function):
    def value(self, x: Num) -> Num:
        return x * x

    def slopes(self, x: Array) -> tuple[Num, Num]:
        return 2 * x, 2.0

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        return np.clip(0.0, low, high) ** 2, np.maximum(low * low, high * high)


@dataclass(frozen=True)
class Reciprocal(Function):
    def value(self, x: Num) -> Num:
        return 1 / x

    def slopes(self, x: Array) -> tuple[Num, Num]:
        return -1 / (x * x), 2 / (x * x * x)

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        has_pole = (low < 0) & (high >= 0), (low <= 0) & (high > 0)
        least = np.where(has_pole[0], -np.inf, 1 / high)
        most = np.where(has_pole[1], np.inf, 1 / low)
        return least, most

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        return super().enclosure(low, high)[0], (low == 0) & (high == 0)

    def wobble(self, low: Array, high: Array) -> Num:
        return np.where((low <= 0) & (high >= 0), np.inf, 0.0)


@dataclass(frozen=True)
class Wave(Function):
    """The sine, or with `is_cosine` the cosine."""

    is_cosine: bool

    def value(self, x: Num) -> Num:
        return np.cos(x) if self.is_cosine else np.sin(x)

    def symbolic(self, x: Num, library: ModuleType) -> Num:
        return library.cos(x) if self.is_cosine else library.sin(x)

    def slopes(self, x: Array) -> tuple[Num, Num]:
        return -np.sin(x) if self.is_cosine else np.cos(x), -self.value(x)

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        def passes(phase: float) -> Mask:
            first, last = low / math.tau - phase, high / math.tau - phase
            doubt = 1e-12 * (1 + np.abs(first) + np.abs(last))
            return np.asarray(~(np.ceil(first - doubt) > last + doubt))

        least, most = super().extremes(low, high)
        crest = 0.0 if self.is_cosine else 0.25
        return np.where(passes(crest + 0.5), -1.0, least), np.where(passes(crest), 1.0, most)

    def wobble(self, low: Array, high: Array) -> Num:
        return 1.0


@dataclass(frozen=True)
class Tanh(Function):
    def value(self, x: Num) -> Num:
        return np.tanh(x)

    def symbolic(self, x: Num, library: ModuleType) -> Num:
        return library.tanh(x)

    def slopes(self, x: Array) -> tuple[Num, Num]:
        slope = 1 / np.cosh(x) ** 2
        return slope, -2 * np.tanh(x) * slope

    def wobble(self, low: Array, high: Array) -> Num:
        return np.where((low > 0.66) | (high < -0.66), 0.0, 2.0)


@dataclass(frozen=True)
class Arctan(Function):
    def value(self, x: Num) -> Num:
        return np.arctan(x)

    def symbolic(self, x: Num, library: ModuleType) -> Num:
        return library.atan(x)

    def slopes(self, x: Array) -> tuple[Num, Num]:
        slope = 1 / (1 + x * x)
        return slope, -2 * x * slope * slope

    def wobble(self, low: Array, high: Array) -> Num:
        return np.where((low > 0.58) | (high < -0.58), 0.0, 2.0)


@dataclass(frozen=True)
class Table(Function):
    """A value for each of a variable's few allowed values, which are in rising order."""

    keys: tuple[float, ...]
    values: tuple[float, ...]

    def value(self, x: Num) -> Num:
        places = np.searchsorted(self.keys, x)
        return np.take(self.values, places, mode="clip")

    def symbolic(self, x: Num, library: ModuleType) -> Num:
        middles = (np.array(self.keys[1:]) + self.keys[:-1]) / 2
        return (
            library.pw_const(x, library.DM(middles), library.DM(self.values))
            if middles.size
            else self.values[0]
        )

    def slopes(self, x: Array) -> tuple[Num, Num]:
        return 0.0, 0.0

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        value, is_one = self.value(low), low == high
        return np.where(is_one, value, min(self.values)), np.where(is_one, value, max(self.values))

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        least, most = self.extremes(low, high)
        return np.stack([-least, most], axis=-2), np.zeros(low.shape, dtype=bool)

    def expansion(self, at: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
        return 0 * at, 0 * at, 0 * at, np.full(at.shape, np.inf)  # its interval serves instead
