"""Feasibility programs with none of the bounds that profit or a guess would give."""

import dataclasses
import math
from collections.abc import Collection, Iterator

from greenlot.models.algebraic.building.item_block import Region
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.programs.program import Program, program_for
from greenlot.models.algebraic.rows import Row
from greenlot.models.item import buying_rules
from greenlot.models.item_at_level import choke_price
from greenlot.models.variable_bounds import VariableBounds

# These rows hold a guessed longest decay, or serve only the objective.
_LEFT_OUT = ("core.fresh_before_decay", "core.decay_only_if_chosen", "core.cover_loss")


def is_exact_under(snapshot: Snapshot, names: Collection[str]) -> bool:
    """Whether the named limits keep every plan within the range of the model's series."""
    part = snapshot.parts[0]
    if buying_rules(part.item):  # their variables have ranges that assume a profit
        return False
    numbers = part.numbers.with_only_limits(names)
    decay = min(numbers.max_stockout_time, numbers.max_cycle) - part.item.fresh_period
    shortage = 0.0 if numbers.min_fill_rate == 1 else numbers.max_cycle
    return decay <= part.exact_up_to[0] and shortage <= part.exact_up_to[1]


def natural_programs(snapshot: Snapshot, names: Collection[str]) -> Iterator[Program]:
    """One program for each regime, with only the named limits and user rows."""
    part = snapshot.parts[0]
    prices = 0.0, choke_price(part.numbers, part.item.green_levels[-1])
    forever = 0.0, math.inf
    box = VariableBounds(prices, forever, forever, forever, True)
    optional = {row.name for row in snapshot.user_rows} - set(names)
    limits = [
        dataclasses.replace(row, size=part.sizes(part.start).get(size, 1.0))
        for row, size in snapshot.built_rows[0]
        if row.name.removeprefix("limits.") in names and row.name.startswith("limits.")
    ]
    if part.numbers.min_order == part.numbers.max_order:  # built as a single equality
        limits = [row for row in limits if row.name != "limits.max_order"]
        order = part.numbers.min_order
        lower = order if "min_order" in names else -math.inf
        upper = order if "max_order" in names else math.inf
        if lower > 0 or upper < math.inf:
            limits.append(Row("order", part.block.order_quantity, lower, upper, order))
    for decays, region in part.regimes(box).items():
        program = program_for(snapshot, [Region(part.start, region, None, decays)])
        rows = [
            row
            for row in program.rows
            if not (row.name in _LEFT_OUT or row.name in optional or row.name.startswith("limits."))
        ]
        objective = dataclasses.replace(program.objective, body=0.0)
        yield dataclasses.replace(program, rows=rows + limits, objective=objective)
