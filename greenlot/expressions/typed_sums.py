"""Sums of typed numbers. They are apart from the terms, so that parsing needs no SciPy."""

import math


def typed_sum(total: float, *summands: float) -> float:
    """Without the rounding of what cancels: 0.1 + 0.2 - 0.3 is 0, and 1000.4 - 1000.1 is 0.3."""
    size = max(map(abs, summands), default=0.0)
    if not abs(total) < 0.01 * size:
        return total
    if abs(total) < 1e-14 * size:
        return 0.0
    short = round(total, 14 - math.floor(math.log10(size)))
    return short if abs(short - total) < 4e-16 * size else total
