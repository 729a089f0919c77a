"""The decay and waiting curves G, L and W as Pyomo expressions that keep their precision."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

# The closed forms divide by θ² or δ². Where θu or δx stays below this, a series replaces them.
_SERIES_BELOW = 0.05


def exact_up_to(rate: float, longest: float) -> float:
    """How far a curve that was built for times up to `longest` can be trusted."""
    return longest if rate > 0 and rate * longest < _SERIES_BELOW else math.inf


def decay_area(u: Any, theta: float, longest: float) -> Any:
    """G = (e^(θu) - 1 - θu) / θ², for u up to `longest`."""
    if theta * longest < _SERIES_BELOW:
        return _series(u, theta, longest, lambda k: 1 / math.factorial(k + 2))
    return (pyo.exp(theta * u) - 1 - theta * u) / theta**2


def backlog_and_wait_area(x: Any, delta: float, longest: float) -> tuple[Any, Any]:
    """L = ln(1 + δx) / δ and W = (x - L) / δ, for x up to `longest`."""
    if delta * longest < _SERIES_BELOW:
        area = _series(x, delta, longest, lambda k: (-1) ** k / (k + 2))
        return x - delta * area, area
    backlog = pyo.log(1 + delta * x) / delta
    return backlog, (x - backlog) / delta


def _series(t: Any, rate: float, longest: float, coefficient: Callable[[int], float]) -> Any:
    """t² Σ coefficient(k) (rate·t)^k, with every term that rounding would not hide."""
    terms = [k for k in range(1, 16) if abs(coefficient(k)) * (rate * longest) ** k > 1e-16]
    return t**2 * (coefficient(0) + sum(coefficient(k) * (rate * t) ** k for k in terms))
