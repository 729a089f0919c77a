"""Where a plan's cycle passes from one phase to the next."""

from typing import NamedTuple

from greenlot.models.formulas.names import CARRIED, CLEARED, RESTART, RUN_END
from greenlot.models.item import Item, definitions_of
from greenlot.models.plan import Plan, outcome_at


class Milestones(NamedTuple):
    """When the line stops and starts, and the stock left over. A delivery is a run of no length."""

    run_end: float
    restart: float
    carried: float = 0.0
    cleared: float = 0.0


def milestones(item: Item, plan: Plan) -> Milestones:
    if not item.cycle:
        return Milestones(0.0, plan.cycle_time)
    scope = outcome_at(plan, definitions_of(item)).scope
    carried, cleared = scope.get(lambda: (scope.value(CARRIED), scope.value(CLEARED)))
    run_end, restart = scope.known.get(RUN_END, 0.0), scope.known.get(RESTART, plan.cycle_time)
    return Milestones(float(run_end), float(restart), float(carried), float(cleared))
