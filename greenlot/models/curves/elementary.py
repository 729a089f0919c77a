"""Elementary functions for floats, arrays and expressions. On floats they never raise."""

# Each gives the kind that it takes. mypy cannot follow a type variable through a test of its type.
# mypy: disable-error-code="arg-type, call-overload, no-any-return, return-value"

import math
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

import numpy as np

from greenlot.arrays import Num

TINY = 1e-300
FAR = 1e60  # stands for no end, and can still be squared and multiplied
LARGEST_EXPONENT = 200.0
SERIES_BELOW = 0.02  # where a closed form would cancel, and `SERIES_TERMS` are exact to rounding
SERIES_TERMS = 9


def _float_exp(y: float) -> float:
    return math.exp(y if y < LARGEST_EXPONENT else LARGEST_EXPONENT)


def _float_expm1(y: float) -> float:
    return math.expm1(y) if abs(y) < SERIES_BELOW else _float_exp(y) - 1.0  # exp is far quicker


def _float_log1p(y: float) -> float:
    return math.log(1.0 + y) if y > SERIES_BELOW else math.log1p(y) if y > -1.0 else -FAR


def _float_power(base: float, exponent: float) -> float:
    if base <= 0.0:
        return 0.0 if exponent > 0.0 else 1.0 if exponent == 0.0 else FAR
    return math.exp(min(exponent * math.log(base), 2.0 * LARGEST_EXPONENT))


def _float_sqrt(y: float) -> float:
    return math.sqrt(y) if y > 0.0 else 0.0


def _float_at_least(y: float, floor: float) -> float:
    return y if y > floor else floor


def _float_nan_as_0(y: float) -> float:
    return y if y == y else 0.0


def _library(y: object) -> ModuleType:
    """The one whose functions take this kind of value."""
    if hasattr(y, "is_expression_type"):
        return import_module("pyomo.core")
    return import_module("casadi") if hasattr(y, "is_symbolic") else np


def exp(y: Num) -> Num:
    return _float_exp(y) if type(y) is float else _library(y).exp(y)


def expm1(y: Num) -> Num:
    if type(y) is float:
        return _float_expm1(y)
    return np.expm1(y) if _library(y) is np else exp(y) - 1


def log1p(y: Num) -> Num:
    if type(y) is float:
        return _float_log1p(y)
    return np.log1p(y) if _library(y) is np else _library(y).log(1 + y)


def power(base: Num, exponent: Num | float) -> Num:
    if type(base) is float and type(exponent) is float:
        return _float_power(base, exponent)
    return base**exponent


def sqrt(y: Num) -> Num:
    return _float_sqrt(y) if type(y) is float else np.sqrt(y)


def at_least(y: Num, floor: float) -> Num:
    return _float_at_least(y, floor) if type(y) is float else np.maximum(y, floor)


def nan_as_0(y: Num) -> Num:
    if type(y) is float:
        return _float_nan_as_0(y)
    return np.fmax(y, 0.0) if isinstance(y, np.ndarray | np.generic) else y


def polynomial(c: tuple[float, ...], y: Num, terms: int) -> Num | float:
    """The first 1, 4 or 9 terms, spelled out because compiled loops over tuples are slow."""
    if terms == 1:
        return c[0]
    square = y * y
    total = c[0] + c[1] * y + square * (c[2] + c[3] * y)
    if terms == 4:
        return total
    return total + square * square * (c[4] + c[5] * y + square * (c[6] + c[7] * y + c[8] * square))


def series_terms(largest: float) -> int:
    """How many terms of a series serve arguments up to `largest`. 0 asks for the closed form."""
    if largest >= SERIES_BELOW:
        return 0
    return SERIES_TERMS if largest > 1e-4 else 4 if largest > 1e-17 else 1


ON_FLOATS: dict[object, Callable[..., float]] = {
    exp: _float_exp,
    expm1: _float_expm1,
    log1p: _float_log1p,
    power: _float_power,
    sqrt: _float_sqrt,
    at_least: _float_at_least,
    nan_as_0: _float_nan_as_0,
}
