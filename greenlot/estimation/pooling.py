"""Elasticities that borrow from their group's, where a product's own history is thin.

A group's elasticities are taken to be normal, with an unknown mean and spread. Both are integrated
out, so the intervals allow for not knowing them.
"""

from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import GreenlotError
from greenlot.estimation.forms import require_evidence
from greenlot.estimation.history import History
from greenlot.estimation.poisson import Poisson

FEWEST = 3  # products with an estimate, in a group
_SPREADS = np.linspace(0.01, 3, 100)[:, None]
_USUAL_SPREAD = 1.0  # the scale of its half-normal prior


class Pooled(NamedTuple):
    """An entry for each product. `own_share` is the weight of its own estimate."""

    elasticity: Array
    error: Array
    own_share: Array
    group_elasticity: float


def own_estimate(history: History, green_name: str | None) -> tuple[float, float]:
    """The elasticity, of either sign, and its standard error. That is inf if there is none."""
    try:
        require_evidence(history, green_name)
        with np.errstate(all="ignore"):
            value, error = Poisson(history).elasticity()
    except (GreenlotError, np.linalg.LinAlgError):
        return 0.0, np.inf
    return (value, max(error, 1e-6)) if np.isfinite(value + error) else (0.0, np.inf)


def pooled(estimates: Array, errors: Array) -> Pooled | None:
    """None unless the group's sales clearly fall with price."""
    if (is_known := np.isfinite(errors)).sum() < FEWEST:
        return None
    weights = 1 / (errors**2 + _SPREADS**2)  # a row for each spread
    precision = weights.sum(axis=1, keepdims=True)
    means = (weights * estimates).sum(axis=1, keepdims=True) / precision
    misfit = (weights * (estimates - means) ** 2).sum(axis=1) - np.log(weights[:, is_known]).sum(
        axis=1
    )
    logs = -0.5 * (misfit + (np.log(precision) + (_SPREADS / _USUAL_SPREAD) ** 2)[:, 0])
    odds = np.exp(logs - logs.max())
    odds /= odds.sum()

    def over_spreads(centres: Array, variances: Array) -> tuple[Array, Array]:
        centre = odds @ centres
        return centre, np.sqrt(odds @ (variances + (centres - centre) ** 2))

    (mean,), (mean_error,) = over_spreads(means, 1 / precision)
    if mean < 1.96 * mean_error:
        return None
    own = _SPREADS**2 * weights
    variances = (1 - own) * _SPREADS**2 + (1 - own) ** 2 / precision
    return Pooled(
        *over_spreads(means + own * (estimates - means), variances), odds @ own, float(mean)
    )
