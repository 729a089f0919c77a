"""Functions of one argument: their values, two derivatives, and enclosures of both kinds."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np

from greenlot.arrays import Array, Floats, Mask, Symbolic
from greenlot.expressions.intervals import EPSILON, SMALL, ends, rounded_up

LIBRARY_ERROR = 8 * EPSILON  # relative, in NumPy's exp, log, power, sin, cos, tanh and arctan
Strip = tuple[Array, Array, Array]


def _polar(least: Array, most: Array, angle: Array) -> Strip:
    """The numbers with a modulus between two ends, and within an angle of the positive axis."""
    cosine = np.cos(np.minimum(angle, math.pi))
    return np.minimum(least * cosine, most * cosine), most + SMALL, most * np.minimum(angle, 1)


def _distance_from_0(low: Array, high: Array) -> Array:
    return np.asarray(np.abs(np.clip(0.0, low, high)))


@dataclass(frozen=True)
class Function:
    """By default it is monotone, and so is its second derivative."""

    error: ClassVar[float] = LIBRARY_ERROR
    is_pointwise: ClassVar[bool] = True
    is_identity: ClassVar[bool] = False

    def value(self, x: Array) -> Array:
        raise NotImplementedError

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        """The first two derivatives."""
        raise NotImplementedError

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        """`library` is CasADi or Pyomo."""
        return self.value(x)

    def at(self, x: float) -> float:
        with np.errstate(all="ignore"):
            value = float(self.value(np.float64(x)))  # type: ignore[arg-type]  # as an array
        if not math.isfinite(value):
            raise FloatingPointError("a constant part with no finite value")
        return value

    def domain(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        at_ends = self.value(np.stack([low, high]))
        return at_ends.min(axis=0), at_ends.max(axis=0)

    def wobble(self, low: Array, high: Array) -> Floats:
        """0 where the second derivative is monotone, and else a bound on the third."""
        return 0.0

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        """Its values for real parts between two ends, and imaginary parts within a reach of 0.

        They are given in the same way, with a reach of inf where it may not be analytic.
        """
        return low, high, np.full(reach.shape, np.inf)

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        """The interval of its values, and where it has none."""
        first, last = self.domain()
        least, most = self.extremes(np.clip(low, first, last), np.clip(high, first, last))
        # A value of 0 may be one that underflowed.
        bounds = np.stack([-least, np.where(most == 0, SMALL, most)], axis=-2)
        return rounded_up(bounds, 2 * self.error), (high < first) | (low > last)

    def arguments(self, values: Array, known: Array) -> Array:
        """The interval of those `known` arguments that may give these values."""
        first, last = self.domain()
        return np.broadcast_to([[-first], [last]], known.shape)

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

    is_identity: ClassVar[bool] = True
    low: float = -math.inf
    high: float = math.inf

    def value(self, x: Array) -> Array:
        return x

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return 1.0, 0.0

    def domain(self) -> tuple[float, float]:
        return self.low, self.high

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        clipped = np.clip(np.stack([low, high], axis=-2), self.low, self.high)
        return clipped * [[-1.0], [1.0]], np.zeros(low.shape, dtype=bool)

    def arguments(self, values: Array, known: Array) -> Array:
        return np.where(values < [[-self.low], [self.high]], values, np.inf)


@dataclass(frozen=True)
class Complement(Function):
    """1 - b, of a binary variable. Its interval is exact, so that 0 switches off anything."""

    def value(self, x: Array) -> Array:
        return 1 - x

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return -1.0, 0.0

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        bounds = np.stack([np.ceil(high) - 1, 1 - np.floor(low)], axis=-2)
        return bounds, np.zeros(low.shape, dtype=bool)

    def arguments(self, values: Array, known: Array) -> Array:
        low, high = ends(values)
        return np.stack([np.floor(high) - 1, 1 - np.ceil(low)], axis=-2)


@dataclass(frozen=True)
class Exp(Function):
    def value(self, x: Array) -> Array:
        return np.exp(x)

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        return library.exp(x)

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return np.exp(x), np.exp(x)

    def arguments(self, values: Array, known: Array) -> Array:
        return Log().enclosure(*ends(values))[0]

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        return _polar(np.exp(low), np.exp(high), reach)


@dataclass(frozen=True)
class Log(Function):
    def value(self, x: Array) -> Array:
        return np.log(x)

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        return library.log(x)

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return 1 / x, -1 / (x * x)

    def arguments(self, values: Array, known: Array) -> Array:
        return Exp().enclosure(*ends(values))[0]

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        angle = np.where(low > 0, np.arctan2(reach, low), np.inf)
        return np.log(low), np.log(np.hypot(high, reach)) + 4 * EPSILON, angle


@dataclass(frozen=True)
class Entropy(Function):
    """x·log x, which is 0 at 0."""

    def value(self, x: Array) -> Array:
        return x * np.log(np.where(x == 0, 1.0, x))

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        return x * library.log(x + 1e-300)

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return np.log(x) + 1, 1 / x

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self.value(np.clip(1 / math.e, low, high)), super().extremes(low, high)[1]


@dataclass(frozen=True)
class Power(Function):
    """Of an argument that is not negative."""

    exponent: float

    def value(self, x: Array) -> Array:
        return (x + 0.0) ** self.exponent

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        slope = self.exponent * self.value(x) / x
        return slope, (self.exponent - 1) * slope / x

    def arguments(self, values: Array, known: Array) -> Array:
        # The inverse's exponent is rounded, which a logarithm of up to 710 magnifies.
        return rounded_up(Power(1 / self.exponent).enclosure(*ends(values))[0], 1e-12)

    def domain(self) -> tuple[float, float]:
        return 0.0, math.inf

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        moduli = self.value(np.stack([low, np.hypot(high, reach)]))
        angle = abs(self.exponent) * np.arctan2(reach, low)
        first, last, reach = _polar(moduli.min(axis=0), moduli.max(axis=0), angle)
        return first, last, np.where(low > 0, reach, np.inf)


@dataclass(frozen=True)
class Square(Function):
    def value(self, x: Array) -> Array:
        return x * x

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return 2 * x, 2.0

    def arguments(self, values: Array, known: Array) -> Array:
        roots = Power(0.5).enclosure(*ends(values))[0]
        minus_least, most = roots[..., :1, :], roots[..., 1:, :]
        return np.where(known < -minus_least, minus_least, most)  # a side may be out of reach

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        return np.clip(0.0, low, high) ** 2, np.maximum(low * low, high * high)

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        least, most = self.extremes(low, high)
        return least * (1 - 1e-12) - reach * reach, most, 2 * np.sqrt(most) * reach


@dataclass(frozen=True)
class Reciprocal(Function):
    def value(self, x: Array) -> Array:
        return 1 / x

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return -1 / (x * x), 2 / (x * x * x)

    def arguments(self, values: Array, known: Array) -> Array:
        return self.enclosure(*ends(values))[0]

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        has_pole = (low < 0) & (high >= 0), (low <= 0) & (high > 0)
        least = np.where(has_pole[0], -np.inf, 1 / high)
        most = np.where(has_pole[1], np.inf, 1 / low)
        return least, most

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        return super().enclosure(low, high)[0], (low == 0) & (high == 0)

    def wobble(self, low: Array, high: Array) -> Floats:
        return np.where((low <= 0) & (high >= 0), np.inf, 0.0)

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        near, far = _distance_from_0(low, high), np.maximum(-low, high)
        least, most, reach = _polar(1 / np.hypot(far, reach), 1 / near, np.arctan2(reach, near))
        first, last = np.where(low > 0, [least, most], [-most, -least])
        return first, last, np.where(near > 0, reach, np.inf)


@dataclass(frozen=True)
class Wave(Function):
    """The sine, or with `is_cosine` the cosine."""

    is_cosine: bool

    def value(self, x: Array) -> Array:
        return np.cos(x) if self.is_cosine else np.sin(x)

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        return library.cos(x) if self.is_cosine else library.sin(x)

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return -np.sin(x) if self.is_cosine else np.cos(x), -self.value(x)

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        def passes(phase: float) -> Mask:
            first, last = low / math.tau - phase, high / math.tau - phase
            doubt = 1e-12 * (1 + np.abs(first) + np.abs(last))
            return np.asarray(~(np.ceil(first - doubt) > last + doubt))

        least, most = super().extremes(low, high)
        crest = 0.0 if self.is_cosine else 0.25
        return np.where(passes(crest + 0.5), -1.0, least), np.where(passes(crest), 1.0, most)

    def wobble(self, low: Array, high: Array) -> Floats:
        return 1.0

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        (least, most), growth = self.extremes(low, high), np.cosh(reach)
        return np.minimum(least, least * growth), np.maximum(most, most * growth), np.sinh(reach)


@dataclass(frozen=True)
class Tanh(Function):
    def value(self, x: Array) -> Array:
        return np.tanh(x)

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        return library.tanh(x)

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        slope = 1 / np.cosh(x) ** 2
        return slope, -2 * np.tanh(x) * slope

    def wobble(self, low: Array, high: Array) -> Floats:
        return np.where((low > 0.66) | (high < -0.66), 0.0, 2.0)

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        # Its slope is at most 1 / cos² of the imaginary part, and 1 / sinh² of the real part.
        by_height = np.where(reach < 1.5, np.tan(reach), np.inf)
        moved = np.fmin(by_height, reach / np.sinh(_distance_from_0(low, high)) ** 2)
        return np.tanh(low) - moved, np.tanh(high) + moved, moved


@dataclass(frozen=True)
class Erf(Function):
    error: ClassVar[float] = 4 * LIBRARY_ERROR

    def value(self, x: Array) -> Array:
        from scipy.special import erf

        values: Array = erf(x)
        return values

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        if hasattr(library, "erf"):
            return library.erf(x)
        # Pyomo has none. 1 - erf² is the mean of exp(-x² / cos²) over an eighth of a turn.
        points, weights = np.polynomial.legendre.leggauss(12)
        rates = (1 / np.cos((points + 1) * math.pi / 8) ** 2).tolist()
        pairs = zip(weights.tolist(), rates, strict=True)
        rest = sum(weight / 2 * library.exp(-rate * x * x) for weight, rate in pairs)
        return x * ((1 - rest + 4e-12 / math.pi) / (x * x + 1e-12)) ** 0.5

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        slope = 2 / math.sqrt(math.pi) * np.exp(-x * x)
        return slope, -2 * x * slope

    def wobble(self, low: Array, high: Array) -> Floats:
        return np.where((low > 0.71) | (high < -0.71), 0.0, 2.26)

    def on_strip(self, low: Array, high: Array, reach: Array) -> Strip:
        moved = 1.13 * reach * np.exp(reach**2 - _distance_from_0(low, high) ** 2)
        return self.value(low) - moved, self.value(high) + moved, moved


@dataclass(frozen=True)
class Arctan(Function):
    def value(self, x: Array) -> Array:
        return np.arctan(x)

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        return library.atan(x)

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        slope = 1 / (1 + x * x)
        return slope, -2 * x * slope * slope

    def wobble(self, low: Array, high: Array) -> Floats:
        return np.where((low > 0.58) | (high < -0.58), 0.0, 2.0)


@dataclass(frozen=True)
class Lookup(Function):
    """A value for each of a variable's few allowed values, which are in rising order."""

    keys: tuple[float, ...]
    values: tuple[float, ...]

    def value(self, x: Array) -> Array:
        places = np.searchsorted(self.keys, x)
        return np.take(self.values, places, mode="clip")

    def symbolic(self, x: Symbolic, library: ModuleType) -> Symbolic:
        middles = (np.array(self.keys[1:]) + self.keys[:-1]) / 2
        return (
            library.pw_const(x, library.DM(middles), library.DM(self.values))
            if middles.size
            else self.values[0]
        )

    def slopes(self, x: Array) -> tuple[Floats, Floats]:
        return 0.0, 0.0

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        value, is_one = self.value(low), low == high
        return np.where(is_one, value, min(self.values)), np.where(is_one, value, max(self.values))

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Mask]:
        least, most = self.extremes(low, high)
        return np.stack([-least, most], axis=-2), np.zeros(low.shape, dtype=bool)

    def expansion(self, at: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
        return 0 * at, 0 * at, 0 * at, np.full(at.shape, np.inf)  # its interval serves instead
