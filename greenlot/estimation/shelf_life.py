"""A deterioration rate from an observation of spoilage."""

import math

from greenlot.errors import InputError
from greenlot.models.item import finite_number
from greenlot.text import plain


def deterioration_rate(spoiled_share: float, after: float, *, fresh_period: float = 0.0) -> float:
    """The rate θ at which `spoiled_share` of untouched stock has spoiled by the time `after`.

    Decay starts when `fresh_period` ends, so θ = -ln(1 - share) / (after - fresh_period).

    >>> round(deterioration_rate(0.2, after=5, fresh_period=2), 4)
    0.0744
    """
    share = finite_number("spoiled_share", spoiled_share)
    after = finite_number("after", after)
    fresh_period = finite_number("fresh_period", fresh_period)
    if not 0 <= share < 1:
        raise InputError(
            f"the spoiled share is {plain(share)}, but must be at least 0 and below 1. "
            "Write 20% as 0.2."
        )
    if not 0 <= fresh_period < after:
        raise InputError(
            f"after ({plain(after)}) must be later than fresh_period ({plain(fresh_period)}), "
            "which cannot be negative."
        )
    return -math.log1p(-share) / (after - fresh_period) + 0.0
