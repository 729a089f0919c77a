"""Run a tape backwards: from what some slots may be, to what its inputs then can be.

Intervals are pairs of upper bounds, so the smaller of two is their intersection.
"""

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.expressions import intervals
from greenlot.expressions.functions import Reciprocal
from greenlot.expressions.integrals import OverSpan
from greenlot.expressions.tape import Tape


def narrow(tape: Tape, slots: Array) -> None:
    """`slots` has each one's interval, cut to what is allowed. Each cut is passed on, in place."""
    for outputs, operands, sums, function, _ in reversed(tape.steps):
        results = slots[outputs]
        if sums:
            sums.narrow(slots, results)
        elif function is None:
            others = slots[operands[::-1].ravel()]
            _cut(slots, operands.ravel(), _quotients(np.tile(results, (2, 1, 1)), others))
        elif not isinstance(function, OverSpan):
            _cut(slots, operands[0], function.arguments(results, slots[operands[0]]))


def _cut(slots: Array, which: Indices, allowed: Array) -> None:
    np.minimum.at(slots, which, allowed)


def _quotients(products: Array, factors: Array) -> Array:
    """Where a factor and the product may both be 0, the other factor may be anything."""
    inverses = Reciprocal().enclosure(*intervals.ends(factors))[0]
    is_free = ((products >= 0) & (factors >= 0)).all(axis=-2, keepdims=True)
    return np.where(is_free, np.inf, intervals.product(products, inverses))
