"""Each allowed plan lies in some region of the translated problem, with its objective and rows."""

import math
from itertools import product

import numpy as np

import greenlot as gl
from greenlot.expressions.enclosing import AtPoints
from greenlot.models.formulas.names import BACKLOG, RUN_END
from greenlot.models.problem_of import problem_of
from greenlot.models.terms.decision_terms import CATCHING_UP
from greenlot.models.terms.translation.translator import excess_name
from tests.support.generated.claims import ROUNDING, shown

_INSIDE = 1e-7  # of a row's size: the evaluator's ties and its times of a run are within this
_WIDEST = 1e-5  # of the turnover. A wider enclosure of the objective agrees with too much
_MOST_CHOICES = 5000
# From the worst to the nearest miss. A plan is given its nearest over all the regions.
_MISSES = ("lost plan", "mistranslated objective", "mistranslated row", "wide enclosure")


def regions_of(model):
    item, edits = gl.Item.from_dict(model.item), None
    if extend := model.extend():
        from greenlot.models.algebraic.editing.snapshot import Snapshot

        extend(built := gl.build_model(item))
        edits = Snapshot(built)
    return list(problem_of(item, edits).regions())


def translation_faults(regions, search, count=12):
    """The faults at up to `count` of a finished search's witnesses."""
    regions = [_Region(region) for region in regions]
    faults = {}
    for plan in search.varied_witnesses(count):
        misses = [("lost plan", "no region holds it")]
        for miss in (miss for region in regions for miss in region.misses(plan)):
            if miss is None:
                break
            misses.append(miss)
        else:
            kind, seen = max(misses, key=lambda miss: _MISSES.index(miss[0]))
            faults.setdefault(kind, f"{seen}, for {plan.gain:.10g} at {shown(plan.decisions)}")
    return faults


class _Region:
    def __init__(self, region):
        self.variables, self.rows = region.variables, region.rows
        terms = [region.objective, *(row.body for row in region.rows)]
        self._values = AtPoints([variable.atom for variable in self.variables], terms)

    def misses(self, plan):
        """For each point of the region that stands for the plan: None, or how it differs."""
        choices = [_values_of(variable, plan) for variable in self.variables]
        assert math.prod(map(len, choices)) <= _MOST_CHOICES
        for point in product(*choices):
            low, high, _ = self._values.at(np.array(point, float))
            ends = list(zip(self.rows, low[1:], high[1:], strict=True))
            if all(_holds(*row_ends, plan) for row_ends in ends):
                yield _objective_miss(low[0], high[0], plan) or _row_miss(ends, plan)


def _values_of(variable, plan):
    """Those within its range that a variable may have at the plan."""
    known, name = plan.values, variable.name
    if name in plan.decisions or name == "order_quantity":
        values = [known[name]]
    elif name == RUN_END:
        values = [known["run_end"]]
    elif name == "shortage_time":
        values = [known["cycle_time"] - known["stockout_time"]]
    elif name == CATCHING_UP:
        values = [known["cycle_time"] - known["restart"]]
    elif name == excess_name("stock"):
        usual = known["run_end"] if known.rules.has_production else 0.0
        values = [known["max_stock"] - known.stock_at(usual, "stock")]
    elif name == excess_name(BACKLOG):  # the generator draws no use of it
        values = [0.0]
    elif variable.grid and variable.grid.period == math.inf:  # a tier, or a sign
        values = variable.grid.offsets
    elif variable.grid:  # a floor, or minus a ceiling
        wholes = {one for one in plan.outcomes.values() if not isinstance(one, bool)}
        steps = wholes | {-one for one in wholes}
        values = sorted(steps) or [variable.nearest(np.float64(0))]
    else:
        raise NotImplementedError(f"the variable {name!r}")
    nearest = [float(variable.nearest(np.float64(value))) for value in values]
    pairs = zip(nearest, values, strict=True)
    return [near for near, value in pairs if abs(near - value) <= _INSIDE * (1 + abs(value))]


def _holds(row, low, high, plan):
    size = 1 + row.size + abs(row.body.offset) + abs(plan.values["order_quantity"]) / 10
    return low <= _INSIDE * size and (not row.is_equality or high >= -_INSIDE * size)


def _objective_miss(low, high, plan):
    seen, room = f"its region gives {low:.10g} to {high:.10g}", ROUNDING * plan.turnover
    if not low - room <= plan.gain <= high + room:
        return "mistranslated objective", seen
    return ("wide enclosure", seen) if not high - low <= _WIDEST * plan.turnover else None


def _row_miss(ends, plan):
    """A limit or constraint must be one of the rows of its name, where the region has any."""
    for name, own in plan.rows.items():
        named = [(low, high) for row, low, high in ends if row.name == name.split("#")[0]]
        room = _INSIDE * own.size
        if name == "max_stock" and plan.values.rules.has_production:
            # A peak within a run is asked at only a few times, so the row may fall short of it.
            named = [(low, math.inf) for low, _ in named]
        if named and not any(low - room <= own.past <= high + room for low, high in named):
            low, high = named[0]
            return "mistranslated row", f"{name} is {low:.10g} to {high:.10g}, not {own.past:.10g}"
    return None
