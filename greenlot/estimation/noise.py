"""Errors, folds and resamples that allow for uneven noise, and with dates for its persistence."""

import math

import numpy as np
from scipy.special import stdtrit

from greenlot.arrays import Array, Indices
from greenlot.estimation.history import History

FOLDS = 10


def lags(history: History) -> int | None:
    """Over how many periods the noise may be related. None if the rows have no order."""
    if history.dates is None:
        return None
    return math.isqrt(1 + np.count_nonzero(np.diff(history.dates)))


def _by_period(influence: Array, dates: Array) -> Array:
    return np.add.reduceat(influence, np.flatnonzero(np.diff(dates, prepend=-np.inf)))


def covariance(influence: Array, history: History) -> Array:
    """Of estimates to which each row adds its `influence`: White's, or Newey and West's."""
    if history.dates is None:
        return influence.T @ influence
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    return np.asarray(S_hac_simple(_by_period(influence, history.dates), lags(history)))


def standard_errors(influence: Array, history: History) -> Array:
    return np.sqrt(np.maximum(np.diag(covariance(influence, history)), 0.0))


def critical_value(freedom: float) -> float:
    return float(stdtrit(max(freedom, 1), 0.975))


def margins(
    influence: Array, history: History, freedom: int, pooled: Array, deciding: float | None
) -> Array:
    """Half the width of each 95% interval. Dates never narrow one.

    A few `deciding` periods cannot show their own noise, so then the `pooled` errors are a floor.
    """
    independent = critical_value(freedom) * np.linalg.norm(influence, axis=0)
    if deciding is not None:
        independent = np.maximum(independent, critical_value(deciding - 1) * pooled)
    if history.dates is None:
        return np.asarray(independent)
    sums = _by_period(influence, history.dates)
    count = len(sums)
    share = min((math.isqrt(count) + 1) / count, 1.0)
    # Newey and West's errors are noisy, which Kiefer and Vogelsang's critical value allows for.
    critical = 1.96 + share * (2.9694 + share * (0.4160 - 0.5324 * share))
    # They also fall short by the weight that the kernel denies to an AR(1) process's lags.
    persistence = np.sum(sums[1:] * sums[:-1], axis=0) / (np.sum(sums**2, axis=0) + 1e-300)
    r = np.clip(persistence + (1 + 3 * np.maximum(persistence, 0)) / count, 0.0, 0.95)
    missed = 2 * r * (1 - r ** (share * count)) / (share * count * (1 - r * r))
    related = critical * standard_errors(influence, history) / np.sqrt(1 - missed)
    return np.asarray(np.maximum(independent, related))


def folds(history: History, seed: int) -> Indices:
    """Each row's fold: drawn at random, or with dates a run of neighbouring periods."""
    if history.dates is None:
        return np.random.default_rng(seed).permutation(len(history)) % FOLDS
    first_of_date = np.searchsorted(history.dates, history.dates)
    return first_of_date * FOLDS // len(history)


def resample(history: History, rng: np.random.Generator) -> History:
    """Rows drawn one by one, or with dates in blocks that wrap around the ends."""
    count, length = len(history), 1
    if history.dates is not None:
        length = math.ceil((1 + (lags(history) or 0)) * count / len(np.unique(history.dates)))
    starts = rng.integers(count, size=math.ceil(count / length))
    return history.take((starts[:, None] + np.arange(length)).ravel()[:count] % count)


def dispersion(history: History, expected: Array) -> float:
    """The variance of the units sold around their expected number, over that number."""
    misses = history.quantity - expected
    return float(misses @ misses / max(history.quantity.sum() * history.scale, 1e-300))
