"""Suppliers, whose deliveries several items share."""

from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask

NO_SUPPLIER = -1
_MOST_MULTIPLES = 400


class Suppliers(NamedTuple):
    """An entry for each. The three rules are on the delivery cycle; a multiple of 0 is none."""

    names: tuple[str, ...] = ()
    delivery_cost: Array = np.zeros(0)
    cycle_multiple: Array = np.zeros(0)
    min_cycle: Array = np.zeros(0)
    max_cycle: Array = np.zeros(0)

    @property
    def delivers_on_call(self) -> Mask:
        """Where deliveries are free and as frequent as wished, so that nothing is shared."""
        return np.asarray(self.delivery_cost + self.cycle_multiple + self.min_cycle == 0)

    def are_shared_by(self, supplier_of: Indices) -> Mask:
        """For rows with these suppliers, or none: whether their orders wait for a delivery."""
        return np.asarray(np.append(~self.delivers_on_call, False)[supplier_of])

    def cycle_range(self) -> tuple[Array, Array]:
        """The shortest and the longest delivery cycle that the rules allow."""
        step = np.where(self.cycle_multiple > 0, self.cycle_multiple, np.nan)
        shortest = np.maximum(np.ceil(self.min_cycle / step - 1e-9), 1) * step
        longest = np.floor(self.max_cycle / step + 1e-9) * step
        is_free = np.isnan(step)
        return np.where(is_free, self.min_cycle, shortest), np.where(
            is_free, self.max_cycle, longest
        )


def can_deliver(suppliers: Suppliers, one: int, least: float, most: float, step: float) -> bool:
    """Whether some whole number of deliveries makes a cycle that keeps an item's three rules."""
    if most == np.inf and not step:
        return True
    shortest, longest = (float(ends[one]) for ends in suppliers.cycle_range())
    own_step, counts = float(suppliers.cycle_multiple[one]), np.arange(_MOST_MULTIPLES)
    if not (grid := step or own_step):
        return bool(max(np.ceil(least / longest - 1e-9), 1) * shortest <= most * (1 + 1e-9))
    cycles = grid * (max(np.ceil(max(least, shortest) / grid - 1e-9), 1) + counts)
    cycles = cycles[cycles <= most * (1 + 1e-9), None]
    deliveries = cycles / (np.maximum(np.ceil(cycles / longest - 1e-9), 1) + counts[:40])
    steps = deliveries / own_step if own_step else np.round(deliveries)
    return bool(
        ((deliveries >= shortest * (1 - 1e-9)) & (np.abs(steps - steps.round()) < 1e-9)).any()
    )
