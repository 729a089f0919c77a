"""The two ways to solve a portfolio, and the verdict that they share."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.formulations import check_formulation
from greenlot.models.item import Item
from greenlot.models.resources import RESOURCES
from greenlot.planning.portfolio.branching.search import Searched, branch_and_price
from greenlot.planning.portfolio.effort import NEAR, Effort
from greenlot.planning.portfolio.lagrangian import MOST_BRANCHED, price_resources
from greenlot.planning.portfolio.price_response import FREE
from greenlot.planning.portfolio.problem import Choice, Problem
from greenlot.planning.portfolio.selection import Selection
from greenlot.planning.portfolio.shadow_prices import marginal_prices
from greenlot.planning.solve import SEARCH_TIME_LIMIT
from greenlot.processes.turns import solving_turn
from greenlot.solvers.driving.runs import RunsPrograms
from greenlot.solvers.registry import get_solver
from greenlot.text import money
from greenlot.verification.result import SETTLED, Status

MAX_JOINT_ITEMS = 200
_MOST_PRICED_TOGETHER = 30
_PRICING_SECONDS = 6.0  # for the first guess and the bound of the Pyomo route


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
    choice: Choice | None = None


def _status(
    objective: float, stocked: bool, bound: float | None, gap: float, stationary: bool
) -> Status:
    if bound is not None and bound <= objective + gap * abs(objective):
        return Status.OPTIMAL if stocked else Status.UNPROFITABLE
    if not stocked:
        return Status.NO_PLAN
    return Status.LOCALLY_OPTIMAL if stationary else Status.FEASIBLE


def searched(problem: Problem, effort: Effort, start: Choice) -> Searched:
    """`start` is the portfolio to beat."""
    if problem.has_only_caps:
        priced = price_resources(problem.catalogue, problem.caps, effort)
        found = Choice(priced.selection, start.delivery_cycles, priced.selection.total)
        start, prices, bound = (
            max(found, start, key=lambda one: one.total),
            priced.prices,
            priced.upper_bound,
        )
        if len(problem) > MOST_BRANCHED or effort.is_spent(start.total, bound):
            return Searched(start, max(bound, start.total), prices)
    else:
        prices, bound = _guessed_prices(problem, effort), np.inf
    branched = branch_and_price(problem, effort, prices, start)
    return branched._replace(bound=max(min(bound, branched.bound), branched.best.total))


def _guessed_prices(problem: Problem, effort: Effort) -> Array:
    """Those at which one offer of each product, with free deliveries, would keep the caps."""
    if not np.isfinite(problem.caps).any():
        return FREE
    offers = problem.catalogue.take(np.unique(problem.product_of, return_index=True)[1])
    return price_resources(offers, problem.caps, effort.part(0.2, gap=1.0)).prices


def by_prices(problem: Problem, effort: Effort) -> Solved:
    best, bound, prices = searched(problem, effort, problem.nothing())
    selection, notes = best.selection, []
    status = _status(best.total, bool(selection.stocked.any()), bound, effort.gap, False)
    own: Array | None = prices
    if selection.stocked.sum() <= _MOST_PRICED_TOGETHER:
        own = marginal_prices(problem.at_cycles_of(selection), selection, problem.caps)
    if own is None:
        notes.append("The caps have no shadow prices at this plan, since it is not stationary.")
    if status not in SETTLED:
        notes.append("The search stopped with its gap open. A longer --time-limit may close it.")
    named = zip(RESOURCES, problem.caps, () if own is None else own.tolist(), strict=False)
    capped = {name: price for name, cap, price in named if cap < np.inf}
    return Solved(status, "lagrangian", selection, best.total, bound, capped, notes, choice=best)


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
        apart = Problem.of_caps(joint.catalogue, caps)
        share = min(0.4, _PRICING_SECONDS / (time_limit or SEARCH_TIME_LIMIT))
        priced = searched(apart, Effort(gap, deadline).part(share, NEAR), apart.nothing())
        guess = priced.best.selection
        seconds = 0.75 * (deadline - time.perf_counter())
        found, outcome = joint.search(
            chosen.runner(options, gap), guess, seconds, chosen.abilities.proves_global
        )
        # A local search misses choices, and a global one is often cut short.
        own = [found.selection] if found else []
        best = improve(
            joint,
            found,
            [*own, guess],
            deadline=deadline,
        )
        conditions = joint.conditions(best) if best else None

    notes = [f"The solver's own word: {outcome.message}."]
    if best and best.objective > (found.objective if found else 0.0) * (1 + gap):
        earned = money(found.objective) if found else "nothing"
        notes.append(f"Its own plan earned {earned}. A search of nearby choices found this one.")
    bounds = [] if joint.may_raise_profit else [priced.bound]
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
