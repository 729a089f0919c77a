"""Variable bounds that hold every plan which earns at least a target."""

import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import RANGES
from greenlot.models.item import Item, loose_numbers
from greenlot.models.variable_bounds import VariableBounds
from greenlot.solvers.exact.search import find_optima

_BISECTIONS = 9
_ENDS = RANGES["price"], RANGES["stockout_time"], RANGES["cycle_time"]


def shrunk(item: Item, level: float, box: VariableBounds, target: float) -> VariableBounds:
    """An end moves in only where the built-in bound puts all plans beyond it below the target."""
    low, high = np.array([box.price, box.stockout_time, box.cycle_time]).T
    base = Catalogue.of([item.replace(green_levels=level)]).take(np.zeros(6, dtype=np.intp))

    def ruled_out(cuts: Array) -> Mask:
        """Rows 0 to 2 are the plans below a cut, and rows 3 to 5 those above one."""
        values = {name: base.numbers.get(name).copy() for pair in _ENDS for name in pair}
        for row, (least, most) in enumerate(_ENDS):
            values[most][row] = min(values[most][row], cuts[row])
            values[least][row + 3] = max(values[least][row + 3], cuts[row + 3])
        return np.asarray(find_optima(base.with_values(values), budget=200).upper_bound < target)

    outer, inner = np.concatenate([low, high]), np.concatenate([high, low])
    # A guessed range becomes valid once each end is a limit, or has nothing good beyond it.
    limits = np.array([loose_numbers(item).get(pair[side]) for side in (0, 1) for pair in _ENDS])
    is_limit = np.concatenate([outer[:3] <= limits[:3], outer[3:] >= limits[3:]])
    confirmed = box.valid or bool((ruled_out(outer) | is_limit).all())
    for _ in range(_BISECTIONS):
        floor = 1e-3 * np.maximum(outer, inner)
        cuts = np.sqrt(np.maximum(outer, floor) * np.maximum(inner, floor))
        gone = ruled_out(cuts)
        outer, inner = np.where(gone, cuts, outer), np.where(gone, inner, cuts)
    price, stockout, cycle = ((float(a), float(max(a, b))) for a, b in outer.reshape(2, 3).T)
    no_shortage = item.limits.min_fill_rate == 1
    needed = 0.0 if no_shortage else max(cycle[1] - stockout[0], 0.0)
    longest = min(box.shortage_time[1], needed)
    shortage = min(max(cycle[0] - stockout[1], 0.0), longest), longest
    valid = box.valid or (confirmed and needed == longest)
    return VariableBounds(price, stockout, shortage, cycle, valid, box.margin)
