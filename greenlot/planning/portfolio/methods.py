"""The two ways to solve a portfolio, and the verdict that they share."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.catalogue import Catalogue
from greenlot.models.formulations import check_formulation
from greenlot.models.item import Item
from greenlot.models.resources import RESOURCES
from greenlot.planning.portfolio.lagrangian import price_resources
from greenlot.planning.portfolio.selection import Selection
from greenlot.planning.solve import SEARCH_TIME_LIMIT
from greenlot.processes.turns import solving_turn
from greenlot.solvers.driving.runs import RunsPrograms
from greenlot.solvers.registry import get_solver
from greenlot.text import money
from greenlot.verification.result import Status

MAX_JOINT_ITEMS = 200


@dataclass(frozen=True)
class Solved:
    status: Status
    solver: str
    selection: Selection | None
    objective: float | None
    upper_bound: float | None
    prices: dict[str, float]
    notes: list[str]
    variables: dict[str, float] = field(default_factory=dict)
    solver_bound: float | None = None


def _status(
    objective: float, stocked: bool, bound: float | None, gap: float, stationary: bool
) -> Status:
    if bound is not None and bound <= objective + gap * abs(objective):
        return Status.OPTIMAL if stocked else Status.UNPROFITABLE
    if not stocked:
        return Status.NO_PLAN
    return Status.LOCALLY_OPTIMAL if stationary else Status.FEASIBLE


def by_prices(catalogue: Catalogue, caps: Array, gap: float) -> Solved:
    priced = price_resources(catalogue, caps, gap)
    best, bound = priced.selection, max(priced.upper_bound, priced.selection.total)
    status = _status(best.total, bool(best.stocked.any()), bound, gap, False)
    if priced.prices is None:
        note = "The caps have no shadow prices at this plan, since it is not stationary."
        return Solved(status, "lagrangian", best, best.total, bound, {}, [note])
    prices = zip(RESOURCES, caps, priced.prices.tolist(), strict=True)
    capped = {name: price for name, cap, price in prices if cap < np.inf}
    return Solved(status, "lagrangian", best, best.total, bound, capped, [])


def as_one_model(
    items: list[Item],
    caps: Array,
    gap: float,
    solver: str | None,
    formulation: str | None,
    extend: Extension | None,
    time_limit: float | None,
    options: Mapping[str, Any],
) -> Solved:
    from greenlot.planning.portfolio.joint_model import JointModel
    from greenlot.planning.portfolio.neighbour_search import improve

    if len(items) > MAX_JOINT_ITEMS:
        raise InputError(
            f"the Pyomo route takes at most {MAX_JOINT_ITEMS} items, not {len(items):,}. "
            "Leave out the solver and the extension, or split the table."
        )
    chosen = get_solver(solver or "bonmin")
    if not (isinstance(chosen, RunsPrograms) and chosen.abilities.integers):
        raise UnsupportedError(
            f"{chosen.name} cannot choose which items to stock. Use bonmin or scip."
        )
    formulation = check_formulation(formulation or chosen.abilities.formulation or "ratio")
    with solving_turn():
        deadline = time.perf_counter() + (time_limit or SEARCH_TIME_LIMIT)
        joint = JointModel(items, caps, formulation, extend)
        priced = price_resources(joint.catalogue, caps, gap)
        seconds = 0.75 * (deadline - time.perf_counter())
        found, outcome = joint.search(
            chosen.runner(options, gap), priced.selection, seconds, chosen.abilities.proves_global
        )
        # A local search misses choices, and a global one is often cut short.
        own = [found.selection] if found else []
        best = improve(
            joint,
            found,
            [*own, priced.selection, *priced.patterns, priced.selection],
            deadline=deadline,
        )
        conditions = joint.conditions(best) if best else None

    notes = [f"The solver's own word: {outcome.message}."]
    if best and best.objective > (found.objective if found else 0.0) * (1 + gap):
        earned = money(found.objective) if found else "nothing"
        notes.append(f"Its own plan earned {earned}. A search of nearby choices found this one.")
    bounds = [] if joint.may_raise_profit else [priced.upper_bound]
    if outcome.bound is not None and not joint.boxes_are_valid:
        notes.append(
            "The solver searched a guessed range of cycles, so its bound is not used. "
            "Give every item min_cycle and max_cycle to get a proof."
        )
    elif outcome.bound is not None:
        if best and outcome.bound < best.objective - gap * abs(best.objective):
            notes.append(
                f"The bound of {chosen.name} is below a feasible portfolio, so is not used."
            )
        else:
            bounds.append(outcome.bound)
    bound = min(bounds, default=None)
    if best is None or conditions is None:
        if bound == -np.inf:
            return Solved(Status.INFEASIBLE, chosen.name, None, None, None, {}, notes)
        return Solved(Status.NO_PLAN, chosen.name, None, None, bound, {}, notes)
    bound = None if bound is None else max(bound, best.objective)
    stationary = conditions.stationary and outcome.termination != "stopped"
    status = _status(best.objective, bool(best.selection.stocked.any()), bound, gap, stationary)
    prices = {name: 0.0 for name, cap in zip(RESOURCES, caps, strict=True) if cap < np.inf}
    prices = prices | dict(conditions.shadow_prices) if conditions.gives_prices else {}
    return Solved(
        status,
        chosen.name,
        best.selection,
        best.objective,
        bound,
        prices,
        notes,
        best.variables,
        outcome.bound,
    )
