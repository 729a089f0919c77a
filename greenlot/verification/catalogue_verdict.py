"""The verdict on the exact solver's plans for a whole catalogue, where arrays can settle it."""

from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import Array, Mask, Values, numeric_fields
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import LIMITS, limits_set
from greenlot.models.item_at_level import TINY, ItemAtLevel
from greenlot.models.plan import limit_excess
from greenlot.solvers.exact.search import Optima

_TOLERANCE = 1e-9


class Settled(NamedTuple):
    """Rows that are neither optimal nor unprofitable need the full verdict, one at a time."""

    fields: dict[str, Array]
    optimal: Mask
    unprofitable: Mask


def keeps_limits(values: Values, fields: Values, tolerance: float = _TOLERANCE) -> Mask:
    kept = np.isfinite(fields["profit_rate"])
    for excess in limit_excess(values, fields, limits_set(values)).values():
        kept &= excess <= tolerance
    return np.asarray(kept)


def settle(catalogue: Catalogue, optima: Optima, gap: float = 1e-6) -> Settled:
    fields = numeric_fields(catalogue.values, *optima[:4])
    profit = fields["profit_rate"]
    optimal = keeps_limits(catalogue.values, fields) & (profit > 0)
    optimal &= optima.upper_bound <= profit * (1 + gap)
    return Settled(fields, optimal, (optima.upper_bound <= 0) & ~may_conflict(catalogue))


def may_conflict(catalogue: Catalogue) -> Mask:
    """False where the limits surely leave some plan, so that no profit means unprofitable."""
    v = catalogue.values
    with np.errstate(all="ignore"):
        priced_out = ItemAtLevel.of(v, catalogue.highest_levels).demand(v["min_price"]) <= TINY
    given = {name: v[name] != field.absent for name, field in LIMITS.items()}
    harmless = given["min_price"] * 1 + given["max_price"] + given["min_fill_rate"]
    others = sum(given.values()) - harmless
    return np.asarray(
        priced_out | given["max_emissions"] | ((others > 0) & (others + harmless > 1))
    )
