"""One item through every installed solver and formulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from greenlot.experiments.comparison import trials
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.fields import positive
from greenlot.models.item import Item
from greenlot.notebook import view
from greenlot.planning.request import Request, prepare
from greenlot.processes.pool import Progress, open_pool
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver, installed_solvers

_NUMBERS = [
    "claimed_profit",
    "profit",
    "violation",
    "claimed_bound",
    "stationarity",
    "curvature",
    "seconds",
]


@dataclass(frozen=True)
class Validation:
    """`contradictions` lists each bound or claimed optimum that a feasible plan disproves.

    Under objective = "cost", each profit is the cost with a minus sign, and `runs` has the
    costs too.
    """

    runs: pd.DataFrame
    contradictions: tuple[str, ...]
    best_profit: float

    @property
    def consistent(self) -> bool:
        return not self.contradictions

    def _repr_html_(self) -> str:
        lead = (
            "No bound or claimed optimum is contradicted." if self.consistent else "Contradicted:"
        )
        objective = "cost" if "cost" in self.runs else "profit"
        runs = self.runs[["solver", "formulation", "levels", objective, "verdict"]]
        return view("Validation.", lead, frame=runs, notes=self.contradictions)


def validate(
    item: Item,
    solvers: Sequence[str | Solver] = (),
    *,
    formulations: Sequence[str] = ("all",),
    extend: Extension | None = None,
    time_limit: float = 5.0,
    workers: int = 1,
    progress: Progress | None = None,
    on_proof: Callable[[str, float], None] | None = None,
) -> Validation:
    """Run each solver, formulation and level method, and hold them against each other.

    Those that give the same model run once.
    `on_proof` is called with a solver's name and the profit, as soon as its own bound closes.
    `time_limit` is in seconds for each run.

    >>> import greenlot as gl
    >>> gl.validate(gl.load("berries"), ["exact", "paper"]).consistent
    True
    """
    prepare(item, Request(extend=extend))  # bad input should stop here, not fail every run
    time_limit = positive("time_limit", time_limit)
    planned = [
        trials.SolverTrial(
            item, solver, formulation, levels, time_limit, {}, extend, conditions=True
        )
        for solver in [get_solver(name) for name in dict.fromkeys(solvers)] or installed_solvers()
        for formulation in trials.formulations_for(solver, formulations, [item])
        for levels in trials.level_methods_for(solver, item)
    ]
    # The provers that need no Pyomo model are quick, and settle the matter.
    order = sorted(
        planned, key=lambda t: bool(t.formulation or not t.solver.abilities.proves_global)
    )
    found: dict[int, trials.Record] = {}
    with open_pool(workers, isolate=True) as mapper:
        answers = mapper(trials.guarded_trial, order, trials.kill_after(time_limit))
        for trial, answer in zip(order, answers, strict=True):
            record = found[id(trial)] = trials.as_record(answer)
            if on_proof and trials.has_own_proof(record, item):
                on_proof(trial.solver.name, record.profit or 0.0)
            if progress:
                progress(len(found), len(planned))
    records = [found[id(trial)] for trial in planned]
    best, rows, contradictions = trials.best_known(records, item), [], []
    for trial, record in zip(planned, records, strict=True):
        if disproof := trials.contradiction(record, records, item):
            contradictions.append(f"{' '.join(filter(None, trial.labels.values()))}: {disproof}")
        verdict = f"false claim: {disproof}" if disproof else _verdict(record, best, item)
        numbers = {name: getattr(record, name) for name in _NUMBERS}
        rows.append(
            trial.labels
            | {"status": record.status}
            | numbers
            | trials.as_costs(record, item)
            | {"verdict": verdict, "message": record.message}
        )
    return Validation(
        pd.DataFrame(rows).astype(dict.fromkeys(_NUMBERS, float)), tuple(contradictions), best
    )


def _verdict(record: trials.Record, best: float, item: Item) -> str:
    if record.seconds is None or record.status in trials.FAILURES:
        return str(record.status)
    profit = record.profit
    if trials.reaches(trials.earned(record, item), best):
        if trials.has_own_proof(record, item):
            return "agrees, with its own proof"
        return "agrees, stopped by limit" if record.was_stopped else "agrees"
    if record.rejected:
        return f"rejected: its point {record.rejected}"
    side = "above" if item.objective == "cost" else "below"
    shortfall = (
        f"{abs(1 - profit / best):.1e} {side} the best" if profit else "missed the best plan"
    )
    return f"stopped by the limit: {shortfall}" if record.was_stopped else shortfall
