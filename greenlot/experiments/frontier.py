"""The most profit that each cap on emissions allows."""

import math
from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.experiments.sensitivity import study_columns, study_of
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.item import Item, require_item
from greenlot.planning.request import Request
from greenlot.planning.solve import best_plan
from greenlot.processes.pool import Progress
from greenlot.solvers.protocol import Solver

MAX_POINTS = 200
_PRECISION = 1e-5  # of the lowest cap, relative
_SOURCES = ("emissions_per_order", "emissions_per_unit", "emissions_per_unit_held")


def frontier(
    item: Item,
    points: int = 12,
    *,
    solver: str | Solver | None = None,
    extend: Extension | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each of `points` caps, evenly spaced from the best plan's emissions downwards.

    They end at the least that any plan emits, or run towards 0 where a plan can emit next to none.
    `shadow_price` is the profit that one more unit of allowed emissions would add.
    Emissions and profits are per unit time.

    >>> import greenlot as gl
    >>> gl.frontier(gl.load("berries"), points=3)["profit_rate"].round().tolist()
    [446.0, 406.0, 224.0]
    """
    require_item(item)
    if points not in range(2, MAX_POINTS + 1):
        raise InputError(f"points is {points}. Give a whole number from 2 to {MAX_POINTS}.")
    if not any(getattr(item, name) or name in item.formulas for name in _SOURCES):
        raise InputError(
            "the item has no emissions. Set emissions_per_order, emissions_per_unit or "
            "emissions_per_unit_held."
        )
    request = Request(solver, extend=extend, time_limit=time_limit, needs_prices=True)
    base = best_plan(item, request)
    top = base.plan.emissions_rate if base.plan else math.nan
    rows: list[dict[str, Any]] = []
    for cap in _caps(item, top, points, request) if top > 0 else [top]:
        capped = item.replace(max_emissions=cap) if rows else item
        result = best_plan(capped, request) if rows else base
        plan = study_columns(item, result.plan)
        plan["objective"] = result.objective or math.nan
        price = result.shadow_prices.get("max_emissions", 0.0) if result.plan else math.nan
        rows.append(
            {"max_emissions": cap, "status": result.status.value, **plan, "shadow_price": price}
        )
        if progress:
            progress(len(rows), points)
    return study_of(item, rows)


def _caps(item: Item, top: float, points: int, request: Request) -> list[float]:
    """Towards 0 if the last such cap leaves a plan, and else to the lowest cap that does."""

    def emissions_under(cap: float) -> float | None:
        plan = best_plan(item.replace(max_emissions=cap), request).plan
        return min(plan.emissions_rate, cap) if plan else None

    too_low, lowest = top / points, top
    if emissions_under(too_low) is not None:
        return list(np.linspace(top, 0, points, endpoint=False).tolist())
    while lowest - too_low > _PRECISION * lowest:
        middle = 0.5 * (too_low + lowest)
        if (emitted := emissions_under(middle)) is None:
            too_low = middle
        else:
            lowest = emitted
    return list(np.linspace(top, lowest, points).tolist()) if lowest < top else [top]
