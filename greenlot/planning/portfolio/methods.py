"""The two ways to solve a portfolio, and the verdict that they share."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.catalogue import Catalogue
from greenlot.models.formulations import check_formulation
from greenlot.models.item import Item
from greenlot.models.resources import RESOURCES
from greenlot.planning.portfolio.assortment import Assortment, Choice
from greenlot.planning.portfolio.branching.delivery_tuning import with_tuned_deliveries
from greenlot.planning.portfolio.branching.first_plan import first_plan
from greenlot.planning.portfolio.branching.search import Searched, branch_and_price
from greenlot.planning.portfolio.effort import NEAR, Effort
from greenlot.planning.portfolio.lagrangian import MOST_BRANCHED, price_resources
from greenlot.planning.portfolio.price_response import FREE
from greenlot.planning.portfolio.selection import Selection
from greenlot.processes.turns import solving_turn
from greenlot.solvers.driving.runs import RunsPrograms
from greenlot.solvers.job import SEARCH_TIME_LIMIT
from greenlot.solvers.registry import get_solver
from greenlot.text import money
from greenlot.verification.result import SETTLED, Status
from greenlot.verification.status import (
    is_beaten,
    is_proven,
    standing_bound,
    status_of,
    void_bound_note,
)

MAX_JOINT_ITEMS = 200
_MOST_PRICED_TOGETHER = 30
_PRICED_GAP = 0.02
_BUILDING_SHARE, _LEAST_BUILDING = 0.3, 0.5  # of the time left, and in seconds
_PRICING_SHARE = 0.3  # of the effort, for the first guess and the bound of the Pyomo route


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


def searched(problem: Assortment, effort: Effort, start: Choice) -> Searched:
    """`start` is the portfolio to beat. The bound is the searches' own, and may be beaten."""
    bound = math.inf
    if start.total == 0:
        start, bound = first_plan(problem, effort, FREE)
        if effort.is_late:
            return Searched(start, bound, None)
    if problem.has_only_caps:
        priced = price_resources(problem.catalogue, problem.caps, effort)
        found = Choice(priced.selection, start.delivery_cycles, priced.selection.total)
        start, bound, prices = _better(found, start), min(bound, priced.upper_bound), priced.prices
        if len(problem) > MOST_BRANCHED or effort.is_spent(start.total, bound):
            return Searched(start, bound, prices)
    else:
        prices = _guessed_prices(problem, effort)
        if prices is not None and prices.any():
            found, priced_bound = first_plan(problem, effort, prices)
            start, bound = _better(found, start), min(bound, priced_bound)
    branched = branch_and_price(problem, effort, FREE if prices is None else prices, start)
    return branched._replace(bound=min(bound, branched.bound))


def _better(first: Choice, second: Choice) -> Choice:
    return first if first.total >= second.total else second


def _guessed_prices(problem: Assortment, effort: Effort) -> Array | None:
    """Those at which one offer of each product, with free deliveries, would keep the caps."""
    if not np.isfinite(problem.caps).any():
        return FREE
    offers = problem.catalogue.take(np.unique(problem.product_of, return_index=True)[1])
    return price_resources(offers, problem.caps, effort.part(0.2, gap=1.0)).prices


def _challenged(
    bound: float, objective: float | None, turnover: float, effort: Effort
) -> tuple[float | None, list[str]]:
    """greenlot's own bound if no plan has beaten it or any part of it, and else a note."""
    beaten = effort.ledger.beaten
    if objective is not None and is_beaten(bound, objective, turnover):
        beaten = bound, objective
    if beaten:
        return None, [void_bound_note(*beaten)]
    return standing_bound(bound, objective, turnover), []


def _turnover(selection: Selection) -> float:
    return float(np.abs(selection.profit).sum() + selection.usage[0].sum())


def by_prices(problem: Assortment, effort: Effort) -> Solved:
    return _judged(problem, effort, searched(problem, effort, problem.nothing()))


def _judged(problem: Assortment, effort: Effort, found: Searched) -> Solved:
    best, claimed, prices = found
    best = with_tuned_deliveries(problem, effort, best)
    selection, turnover = best.selection, _turnover(best.selection)
    bound, notes = _challenged(claimed, best.total, turnover, effort)
    objective = best.total if selection.stocked.any() else None
    status = status_of(objective, bound, gap=effort.gap, turnover=turnover)
    if status not in SETTLED and not notes:
        notes.append("The search stopped with its gap open. A longer --time-limit may close it.")
    if selection.stocked.sum() <= _MOST_PRICED_TOGETHER:
        prices = _marginal_prices(problem, selection)
        reason = "it is not stationary"
    else:
        # These are the prices of the bound, which say little of a plan that is far from it.
        prices = prices if is_proven(best.total, claimed, _PRICED_GAP) else None
        reason = "its gap is too wide"
    if prices is None and np.isfinite(problem.caps).any():
        notes.append(f"The caps have no shadow prices at this plan, since {reason}.")
    named = zip(RESOURCES, problem.caps, () if prices is None else prices.tolist(), strict=False)
    capped = {name: price for name, cap, price in named if cap < np.inf}
    return Solved(status, "lagrangian", selection, best.total, bound, capped, notes, choice=best)


def _marginal_prices(problem: Assortment, chosen: Selection) -> Array | None:
    """The caps' multipliers, with each level, buying choice and delivery held as it is."""
    if not (chosen.stocked.any() and np.isfinite(problem.caps).any()):
        return FREE

    from greenlot.models.portfolio_problem import Member, capped_near
    from greenlot.verification.stationarity import conditions_at

    items = problem.at_cycles_of(chosen)
    rows = np.flatnonzero(chosen.stocked).tolist()
    members = [Member(str(row), items.item(row), chosen.point(row)) for row in rows]
    found = conditions_at(capped_near(members, problem.caps.tolist()), chosen.total, RESOURCES)
    prices = [found.shadow_prices.get(name, 0.0) for name in RESOURCES]
    return np.array(prices) if found.gives_prices else None


def _without_model(
    problem: Assortment, effort: Effort, priced: Searched, solver: str, *, is_extended: bool
) -> Solved:
    """The priced portfolio stands in, unless an extension may rule it out."""
    note = f"The time limit was too short for {solver} to find a plan in the Pyomo model."
    if is_extended:
        return Solved(Status.NO_PLAN, solver, None, None, None, {}, [f"{note} Raise it."])
    solved = _judged(problem, effort, priced)
    return replace(solved, notes=[f"{note} This one is from pricing the caps.", *solved.notes])


def as_one_model(
    items: list[Item],
    caps: Array,
    effort: Effort,
    solver: str | None,
    formulation: str | None,
    extend: Extension | None,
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
        apart = Assortment.of_caps(Catalogue.of(items), caps)
        priced = searched(apart, effort.part(_PRICING_SHARE, NEAR), apart.nothing())
        guess, gap = priced.best.selection, effort.gap
        building = effort.part(_BUILDING_SHARE, least_seconds=_LEAST_BUILDING).deadline
        started = time.perf_counter()
        try:
            joint = JointModel(items, caps, formulation, extend, building)
        except TimeoutError:
            return _without_model(
                apart, effort, priced, chosen.name, is_extended=extend is not None
            )
        # Checking a plan takes about as long as building did.
        deadline = effort.deadline - (time.perf_counter() - started)
        seconds = 0.75 * (deadline - time.perf_counter())
        if deadline == math.inf:  # another solver's work cannot be counted, and may never end
            seconds = 0.75 * SEARCH_TIME_LIMIT
        found, outcome = joint.search(
            chosen.runner(options, gap), guess, seconds, chosen.abilities.proves_global
        )
        # A local search misses choices, and a global one is often cut short.
        own = [found.selection] if found else []
        best = improve(joint, found, [*own, guess], deadline)
        conditions = joint.conditions(best) if best else None
    if best is None and extend is None and effort.deadline < math.inf:
        return _without_model(apart, effort, priced, chosen.name, is_extended=False)

    notes = [f"The solver's own word: {outcome.message}."]
    if best and best.objective > (found.objective if found else 0.0) * (1 + gap):
        earned = money(found.objective) if found else "nothing"
        notes.append(f"Its own plan earned {earned}. A search of nearby choices found this one.")
    objective = best.objective if best else None
    turnover = _turnover(best.selection) if best else 0.0
    bounds = []
    if not joint.may_raise_profit:
        ours, remarks = _challenged(priced.bound, objective, turnover, effort)
        bounds.append(ours)
        notes += remarks
    if outcome.bound is not None and not joint.boxes_are_valid:
        notes.append(
            "The solver searched a guessed range of cycles, so its bound is not used. "
            "Give every item min_cycle and max_cycle to get a proof."
        )
    elif outcome.bound is not None:
        bounds.append(standing_bound(outcome.bound, objective, turnover))
        if best and is_beaten(outcome.bound, best.objective, turnover):
            notes.append(
                f"The bound of {chosen.name} is below a feasible portfolio, so is not used."
            )
    bound = min((one for one in bounds if one is not None), default=None)
    if best is None or conditions is None:
        # An extension may rule out stocking nothing, so no bound shows that to be best.
        status = status_of(None, None, gap=gap, has_conflict=bound == -math.inf)
        bound = None if status == Status.INFEASIBLE else bound
        return Solved(status, chosen.name, None, None, bound, {}, notes)
    status = status_of(
        objective if best.selection.stocked.any() else None,
        bound,
        gap=gap,
        floor=best.objective + gap * abs(best.objective),
        turnover=turnover,
        is_stationary=lambda: conditions.stationary and outcome.termination != "stopped",
    )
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
