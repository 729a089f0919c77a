"""One solver on one item, recorded as plain data, and the audit of such records together."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from greenlot.errors import InputError, UnsupportedError
from greenlot.files.items import example
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.formulations import FORMULATIONS, check_formulation, has_formulations
from greenlot.models.item import Item, worth_of_no_plan
from greenlot.planning.request import LEVEL_METHODS, Request, prepare
from greenlot.planning.running import run
from greenlot.planning.solve import solve
from greenlot.processes.isolation import Lost
from greenlot.solvers.protocol import Solver
from greenlot.text import money, plain
from greenlot.verification.bounds import reference_plans
from greenlot.verification.recompute import best_of, recompute
from greenlot.verification.result import Status

TOLERANCE = 1e-6
FAILURES = ("crashed", "hung", "error", "overran")
_warmed: set[tuple[str, str | None]] = set()


@dataclass(frozen=True)
class Record:
    """A run as plain data. `bounds` and `plans` pair a level, or None for all, with an amount."""

    status: str
    message: str
    seconds: float | None = None
    profit: float | None = None
    claimed_profit: float | None = None
    violation: float | None = None
    claimed_bound: float | None = None
    stationarity: float | None = None
    curvature: float | None = None
    bounds: Sequence[tuple[float | None, float]] = ()
    plans: Sequence[tuple[float, float]] = ()
    rejected: str = ""
    claims_global: bool = False
    was_stopped: bool = False


@dataclass(frozen=True)
class SolverTrial:
    item: Item
    solver: Solver
    formulation: str | None
    levels: str
    time_limit: float
    options: Mapping[str, Any] = field(default_factory=dict)
    extend: Extension | None = None
    conditions: bool = False

    @property
    def labels(self) -> dict[str, str]:
        return {
            "solver": self.solver.name,
            "formulation": self.formulation or "",
            "levels": self.levels,
        }


def kill_after(time_limit: float) -> float:
    """The limit, room to overrun it, and time to start a process and import the solver."""
    return 1.5 * time_limit + 10


def formulations_for(
    solver: Solver, wanted: Sequence[str], items: Sequence[Item]
) -> list[str | None]:
    """Those of the wanted ones that are different models of any of the items."""
    default = solver.abilities.formulation
    if default is None or not wanted:
        return [default]
    names: list[str | None] = [*dict.fromkeys(check_formulation(n) for n in wanted if n != "all")]
    if "all" in wanted:
        names = [*FORMULATIONS]
    if not any(map(has_formulations, items)):
        return [default if default in names else names[0]]
    return names


def level_methods_for(solver: Solver, item: Item) -> Sequence[str]:
    """Binaries choose the level, and whether the built-in stock sells out before it decays."""
    has_binaries = len(item.green_levels) > 1 or has_formulations(item)
    if has_binaries and solver.abilities.formulation and solver.abilities.integers:
        return LEVEL_METHODS
    return LEVEL_METHODS[:1]


def run_trial(trial: SolverTrial) -> Record:
    if (key := (trial.solver.name, trial.formulation)) not in _warmed:
        _warmed.add(key)  # the first call pays for imports, which are not the solver's time
        small = example("berries").replace(green_levels=0)
        with contextlib.suppress(UnsupportedError):
            solve(small, trial.solver, formulation=trial.formulation, time_limit=0.5)
    request = Request(
        trial.solver, trial.formulation, trial.levels, trial.extend, trial.time_limit, trial.options
    )
    try:
        solver, task = prepare(trial.item, request)
        result = run(solver, task, request)
    except UnsupportedError as error:
        return Record("skipped", str(error))
    checked = [recompute(task, claim) for claim in result.claims]
    best = best_of(checked)
    conditions = best.conditions(task) if best and trial.conditions else None
    errors = [claim.message for claim in result.claims if claim.termination == "failed"]
    has_failed = bool(errors) and result.status == Status.NO_PLAN
    return Record(
        "error" if has_failed else result.status.value,
        errors[0] if has_failed else result.message,
        result.seconds,
        profit=best.objective if best else None,
        claimed_profit=_float(best.claim.objective) if best else None,
        violation=best.violation if best else None,
        claimed_bound=result.solver_bound,
        stationarity=_float(conditions.residual) if conditions else None,
        curvature=_float(conditions.curvature) if conditions else None,
        bounds=[
            (None if c.all_levels else _float(c.green_level), float(c.upper_bound))
            for c in result.claims
            if c.upper_bound is not None and math.isfinite(c.upper_bound)
        ],
        plans=[
            (one.plan.green_level, one.objective)
            for one in [*checked, *reference_plans(task)]
            if one.usable and one.plan
        ],
        rejected=next(
            (c.fault for c in checked if c.fault and c.claim.termination == "converged"), ""
        ),
        claims_global=solver.abilities.proves_global
        and all(c.termination in ("converged", "infeasible") for c in result.claims),
        was_stopped=any(c.termination == "stopped" for c in result.claims),
    )


def _float(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


def guarded_trial(trial: SolverTrial) -> Record:
    """A solver's refusal of an option is that solver's failure, not the end of the study."""
    try:
        return run_trial(trial)
    except InputError as error:
        return as_record(Lost("error", str(error)))


def as_record(answer: Record | Lost) -> Record:
    if isinstance(answer, Lost):
        return Record(answer.kind, answer.message)
    return answer


def earned(record: Record, item: Item) -> float:
    return worth_of_no_plan(item) if record.profit is None else record.profit


def in_own_sign(profit: float, item: Item) -> float:
    return -profit if item.objective == "cost" else profit


def _earns(profit: float, item: Item) -> str:
    return f"{'costs' if item.objective == 'cost' else 'earns'} {money(in_own_sign(profit, item))}"


def as_costs(record: Record, item: Item) -> dict[str, float]:
    """Further columns for an item that minimises. A record holds each cost as a negative profit."""
    if item.objective != "cost":
        return {}
    profits = {
        "cost": record.profit,
        "claimed_cost": record.claimed_profit,
        "claimed_cost_bound": record.claimed_bound,
    }
    return {name: math.nan if profit is None else -profit for name, profit in profits.items()}


def reaches(amount: float, target: float, tolerance: float = TOLERANCE) -> bool:
    return amount >= target - tolerance * abs(target)


def best_known(records: Sequence[Record], item: Item) -> float:
    """The most that any checked plan for the item earns. A cost counts as a negative profit."""
    profits = (profit for record in records for _, profit in record.plans)
    return float(max(profits, default=worth_of_no_plan(item)))


def has_own_proof(record: Record, item: Item) -> bool:
    return record.claimed_bound is not None and reaches(earned(record, item), record.claimed_bound)


def contradiction(record: Record, records: Sequence[Record], item: Item) -> str:
    """How the plans found by anyone disprove this record's bound or its claimed optimum."""
    plans = [plan for other in records for plan in other.plans]
    for level, bound in record.bounds:
        covered = [(profit, at) for at, profit in plans if level in (None, at)]
        profit, at = max(covered, default=(0.0, 0.0))
        if covered and not reaches(bound, profit):
            return (
                f"its bound {money(in_own_sign(bound, item))} is "
                f"{'above' if item.objective == 'cost' else 'below'} a feasible plan at level "
                f"{plain(at)} that {_earns(profit, item)}"
            )
    best = best_known(records, item)
    proven = record.claims_global or record.status in (
        "optimal",
        "unprofitable",
        "infeasible",
    )
    # Both the claim's own gap and the other plan's feasibility have a tolerance.
    if proven and not reaches(earned(record, item), best, 2 * TOLERANCE):
        return f"its claimed optimum is beaten by a plan that {_earns(best, item)}"
    return ""
