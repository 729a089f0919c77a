"""Where a best plan wastes good stock."""

import math

from greenlot.models.curves import decay
from greenlot.models.item_numbers import ItemNumbers, decay_curve

DISCARD_NOTE = (
    "The plan discards {:.0%} of each order on arrival, though it would keep until the next cycle. "
    "Carrying it over may earn more: try simulate --tune."
)
_NOTABLE_SURPLUS, _KEEPS = 0.02, 0.5  # shares of an order, and of that surplus after a cycle


def discard_notes(item: ItemNumbers, cycle: float, surplus: float, order: float) -> list[str]:
    """The model starts each cycle afresh, so it cannot carry a surplus over."""
    if not surplus > _NOTABLE_SURPLUS * order:
        return []
    aged = max(cycle - item.fresh_period, 0.0)
    keeps = decay.exposure(decay_curve(item), aged) <= -math.log(_KEEPS)
    return [DISCARD_NOTE.format(surplus / order)] if keeps else []
