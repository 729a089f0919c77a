"""A solved portfolio as a row for each item, and one for each supplier."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Indices, Mask
from greenlot.files.products.reading import Products
from greenlot.models.plan import DECISIONS, PLAN_FIELDS
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.effort import Effort
from greenlot.planning.portfolio.methods import Solved
from greenlot.planning.result_rows import (
    INVALID,
    NOT_STOCKED,
    Column,
    item_names,
    result_rows,
    texts,
)
from greenlot.solvers.job import Job
from greenlot.text import listed
from greenlot.verification.catalogue_verdict import may_conflict
from greenlot.verification.conflicts import find_conflict
from greenlot.verification.result import MEANINGS, Status

_UNDEFINED_WHEN_IDLE = (*DECISIONS, "fill_rate", "waste_share")
_OVERTIME = 0.3  # seconds


def plan_table(
    products: Products,
    rows: Indices,
    problem: Assortment,
    solved: Solved,
    effort: Effort,
    *,
    with_deliveries: bool,
) -> pd.DataFrame:
    count, catalogue = len(products.catalogue), problem.catalogue
    status, message, stocked = texts(count, INVALID), texts(count), np.zeros(count, dtype=bool)
    numbers = {str(name): np.full(count, np.nan) for name in PLAN_FIELDS}
    message[list(products.errors)] = list(products.errors.values())
    status[rows] = solved.status.value
    if selection := solved.selection:
        stocked[rows] = selection.stocked
        for name, values in catalogue.fields(selection.decisions)._asdict().items():
            idle_value = np.nan if name in _UNDEFINED_WHEN_IDLE else 0.0
            numbers[name][rows] = np.where(selection.stocked, values, idle_value)
        idle = np.flatnonzero(~selection.stocked)
        status[rows[idle]], message[rows[idle]] = _reasons(problem, selection.stocked, effort)
    results = {"status": status, "stocked": stocked, **numbers, "message": message}
    if with_deliveries and solved.choice:
        shared = np.append(solved.choice.delivery_cycles, np.nan)[problem.supplier_of]
        cycles = np.where(problem.shares_deliveries, shared, numbers["cycle_time"][rows])
        results["delivery_cycle"] = np.full(count, np.nan)
        results["delivery_cycle"][rows] = np.where(stocked[rows], cycles, np.nan)
    return result_rows(products, np.arange(count), results)


def _reasons(problem: Assortment, stocked: Mask, effort: Effort) -> tuple[Column, Column]:
    """Why each of the other items is not stocked."""
    idle = problem.catalogue.take(np.flatnonzero(~stocked))
    status = texts(len(idle), NOT_STOCKED)
    message = texts(len(idle), "Not stocked: no plan for it was found that adds to the total.")
    has_rival = np.isin(problem.product_of[~stocked], problem.product_of[stocked])
    message[has_rival] = "Not stocked: another offer of this product is."
    alone = effort.part(1, least_seconds=_OVERTIME).optima(idle)
    hopeless = (alone.upper_bound <= 0) & np.isnan(alone.profit)
    unsettled = np.isnan(alone.profit) & ~hopeless & ~has_rival
    status[unsettled], message[unsettled] = Status.NO_PLAN.value, MEANINGS[Status.NO_PLAN]
    status[hopeless], message[hopeless] = Status.UNPROFITABLE.value, MEANINGS[Status.UNPROFITABLE]
    doubtful = np.flatnonzero(hopeless)
    for row in doubtful[may_conflict(idle.take(doubtful))].tolist():
        if (seconds := effort.seconds_left + _OVERTIME) <= 0:
            break
        job = Job(item=idle.item(row), time_limit=seconds if seconds < np.inf else None)
        if conflict := find_conflict(job):
            status[row], message[row] = (
                Status.INFEASIBLE.value,
                f"No plan satisfies {listed(conflict)}.",
            )
    return status, message


def supplier_rows(problem: Assortment, plans: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """`plans` has the problem's rows. A supplier that delivers on call has no cycle of its own."""
    suppliers = problem.suppliers
    names = np.array(item_names(plans) if suppliers.names else [], dtype=object)
    for place, name in enumerate(suppliers.names):
        is_theirs = (problem.supplier_of == place) & plans["stocked"].to_numpy()
        has_cycle = is_theirs.any() and not suppliers.delivers_on_call[place]
        cycle = float(plans["delivery_cycle"][is_theirs].iloc[0]) if has_cycle else None
        yield {
            "supplier": name,
            "delivery_cycle": cycle,
            "delivery_cost_rate": float(suppliers.delivery_cost[place] / cycle) if cycle else 0.0,
            "products": names[is_theirs].tolist(),
        }
