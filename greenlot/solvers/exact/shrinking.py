"""Variable bounds that hold every plan which earns at least a target."""

import numpy as np

from greenlot.models.arithmetic import Array, Mask
from greenlot.models.catalogue import Catalogue
from greenlot.models.item import Item, loose_values
from greenlot.models.variable_bounds import VariableBounds
from greenlot.solvers.exact.search import find_optima

_BISECTIONS = 9
_KINDS = ("price", "stockout_time", "cycle")


def shrunk(item: Item, level: float, box: VariableBounds, target: float) -> VariableBounds:
    """An end moves in only where the built-in bound puts all plans beyond it below the target."""
    low, high = np.array([box.price, box.stockout_time, box.cycle_time]).T
    base = Catalogue.of([item.replace(green_levels=level)]).take(np.zeros(6, dtype=np.intp))

    def ruled_out(cuts: Array) -> Mask:
        """Rows 0 to 2 are the plans below a cut, and rows 3 to 5 those above one."""
        values = {name: column.copy() for name, column in base.values.items()}
        for row, kind in enumerate(_KINDS):
            values[f"max_{kind}"][row] = min(values[f"max_{kind}"][row], cuts[row])
            values[f"min_{kind}"][row + 3] = max(values[f"min_{kind}"][row + 3], cuts[row + 3])
        return np.asarray(find_optima(base.with_values(values), budget=200).upper_bound < target)

    outer, inner = np.concatenate([low, high]), np.concatenate([high, low])
    # A guessed range becomes valid once each end is a limit, or has nothing good beyond it.
    limits = np.array(
        [loose_values(item)[f"{end}_{kind}"] for end in ("min", "max") for kind in _KINDS]
    )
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
