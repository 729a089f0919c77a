"""The two ways to solve a portfolio, and the verdict that they share."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.extension import Extension
from greenlot.models.arithmetic import Array
from greenlot.models.catalogue import Catalogue
from greenlot.models.formulations import check_formulation
from greenlot.models.item import Item
from greenlot.models.resources import RESOURCES
from greenlot.planning.portfolio.lagrangian import Priced, price_resources
from greenlot.planning.portfolio.price_response import Selection
from greenlot.planning.solve import SEARCH_TIME_LIMIT
from greenlot.processes.turns import solving_turn
from greenlot.solvers.driving.runs import RunsPrograms
from greenlot.solvers.registry import get_solver
from greenlot.text import money
from greenlot.verification.result import Status

MAX_JOINT_ITEMS = 200
_MAX_FINISHED_ITEMS = 20
_LARGE_PORTFOLIO_GAP = 1e-4  # below this, finishing a few of many items is not worth its seconds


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
    best, prices = priced.selection, dict(zip(RESOURCES, priced.prices.tolist(), strict=True))
    capped = [name for name, cap in zip(RESOURCES, caps, strict=True) if cap < np.inf]
    tolerated = gap if len(catalogue) <= _MAX_FINISHED_ITEMS else max(gap, _LARGE_PORTFOLIO_GAP)
    if priced.patterns and best.total * (1 + tolerated) < priced.upper_bound:
        best, prices = _finish_largest(catalogue, caps, priced, gap) or (best, prices)
    bound = max(priced.upper_bound, best.total)
    status = _status(best.total, bool(best.stocked.any()), bound, gap, False)
    notes = []
    if status == Status.FEASIBLE and priced.bound_is_relaxed:
        notes.append(
            "Each item's own limits on quantities are kept, but the bound leaves them out, so "
            "the true gap may be far smaller."
        )
    prices = {name: prices.get(name, 0.0) for name in capped}
    return Solved(status, "lagrangian", best, best.total, bound, prices, notes)


def _finish_largest(
    catalogue: Catalogue, caps: Array, priced: Priced, gap: float
) -> tuple[Selection, dict[str, float]] | None:
    """Solve the largest users of the caps together, in what the other items leave them.

    Prices alone stock such an item wholly or not at all, and so leave part of a cap unused.
    """
    from greenlot.planning.portfolio.joint_model import JointModel
    from greenlot.planning.portfolio.neighbour_search import improve

    patterns = [priced.selection, *priced.patterns]
    shares = np.max([(pattern.usage.T / caps).max(axis=1) for pattern in patterns], axis=0)
    rows = np.sort(np.argsort(-shares, kind="stable")[:_MAX_FINISHED_ITEMS])
    whole = Selection(*(array.copy() for array in priced.patterns[0]))
    others = whole.take(np.delete(np.arange(len(catalogue)), rows))
    left = caps - others.usage.sum(axis=1)
    if (left <= 0).any():
        return None
    with solving_turn():
        joint = JointModel([catalogue.item(row) for row in rows.tolist()], left, "ratio", None)
        enough = priced.upper_bound / (1 + gap) - others.total
        found = improve(joint, None, [pattern.take(rows) for pattern in patterns], enough)
        if found is None:
            return None
        whole.put(rows, found.selection)
        if not whole.fits(caps, 1e-9) or whole.total <= priced.selection.total:
            return None
        return whole, dict(joint.conditions(found).shadow_prices)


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
        best = improve(joint, found, [*own, *priced.patterns, priced.selection], deadline=deadline)
        conditions = joint.conditions(best) if best else None

    notes = [f"The solver's own word: {outcome.message}."]
    if best and best.objective > (found.objective if found else 0.0) * (1 + gap):
        earned = money(found.objective) if found else "nothing"
        notes.append(f"Its own plan earned {earned}. A search of nearby choices found this one.")
    bounds = [] if joint.snapshot.may_raise_profit else [priced.upper_bound]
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
