"""Many items across solvers and formulations, with every claim audited."""

import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.experiments.comparison import trials
from greenlot.experiments.comparison.instances import Instances, read_instances
from greenlot.experiments.comparison.journal import Journal, fingerprint, key_of
from greenlot.files.disk import PathLike
from greenlot.files.tables.table import TableOptions
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.fields import positive
from greenlot.models.formulations import has_formulations
from greenlot.models.item import Item, worth_of_no_plan
from greenlot.notebook import view
from greenlot.planning.request import Request, check_level_method, prepare
from greenlot.processes.pool import Progress, open_pool
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver, installed_solvers
from greenlot.text import counted
from greenlot.verification.recompute import FEASIBILITY_TOLERANCE
from greenlot.version import __version__

SHIFT_SECONDS = 0.01  # the customary 10 s would make all runs of milliseconds look alike
MAX_INSTANCES = 100_000
_EXTENSION_TRIES = 5
_NUMBERS = ["seconds", "profit", "claimed_profit", "claimed_bound", "violation"]


@dataclass(frozen=True)
class Comparison:
    """`runs` has a row for each item and configuration, and `summary` one for each configuration.

    `profiles` holds the steps of the Dolan-Moré curves. `invalid` lists the rows left out.
    An item that minimises has `cost` and `best_known_cost`, and its profits are their negatives.
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    profiles: pd.DataFrame
    settings: dict[str, Any]
    invalid: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        shown = ["configuration", "attempted", "solved", "proved", "false_claims"]
        summary = self.summary[[*shown, "shifted_geometric_mean_ms"]]
        lead = f"On {counted(self.settings['instances'], 'item')}."
        return view("Comparison.", lead, frame=summary, notes=(*self.notes, *self.invalid))


def compare(
    items: Instances,
    solvers: Sequence[str | Solver] = (),
    *,
    item: Item | None = None,
    extend: Extension | None = None,
    formulations: Sequence[str] = (),
    levels: str | None = None,
    time_limit: float = 10.0,
    options: Mapping[str, Any] | None = None,
    journal: PathLike | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Each run has its own process and time limit. With a `journal` folder, a study resumes.

    `items` is a table, or any items, item files and gallery names. `item` gives a table's rows
    their formulas and defaults, and `extend` adds to every model.
    By default: greenlot's own installed solvers, each on its default formulation.
    `time_limit` is in seconds.

    >>> import greenlot as gl
    >>> list(gl.compare(gl.random_items(2), ["exact", "paper"]).summary["solved"])
    [2, 2]
    """
    time_limit = positive("time_limit", time_limit)
    check_level_method(levels)
    products = read_instances(items, item, table_options)
    rows = products.valid_rows("compare", MAX_INSTANCES).tolist()
    instances = {row: products.item(row) for row in rows}
    if extend is not None:
        _check_extension(extend, list(instances.values()))
    chosen = [get_solver(name) for name in dict.fromkeys(solvers)]
    chosen = chosen or [s for s in installed_solvers() if not s.name.startswith("pyomo:")]
    versions = {solver.name: solver.version() for solver in chosen}
    configurations = [
        (
            solver,
            formulation,
            levels if levels and solver.abilities.integers else solver.abilities.levels,
        )
        for solver in chosen
        for formulation in trials.formulations_for(solver, formulations, list(instances.values()))
    ]
    planned = {
        row: [
            trials.SolverTrial(one, *c, time_limit, dict(options or {}), extend)
            for c in configurations
        ]
        for row, one in instances.items()
    }
    to_run = {row: [_distinct(t, formulations) for t in group] for row, group in planned.items()}
    extension = None if extend is None else fingerprint(extend)
    keys = {
        row: [key_of(t, versions[t.solver.name], extension) for t in group]
        for row, group in to_run.items()
    }
    done = Journal(journal)
    everything = {
        key: trial for row in rows for key, trial in zip(keys[row], to_run[row], strict=True)
    }
    todo = {key: trial for key, trial in everything.items() if key not in done.records}
    with open_pool(workers, scheduler, isolate=True) as mapper:
        answers = mapper(trials.guarded_trial, todo.values(), trials.kill_after(time_limit))
        for count, (key, answer) in enumerate(zip(todo, answers, strict=True), 1):
            done.add(key, trials.as_record(answer))
            if progress:
                progress(len(everything) - len(todo) + count, len(everything))

    scored = [
        {"instance": row + 1, "name": planned[row][0].item.name} | line
        for row in rows
        for line in _score(planned[row], [done.records[key] for key in keys[row]])
    ]
    runs = pd.DataFrame(scored).astype(dict.fromkeys(_NUMBERS, float))
    settings = {
        "instances": len(rows),
        "time_limit": time_limit,
        "options": dict(options or {}),
        "profit_tolerance": trials.TOLERANCE,
        "feasibility_tolerance": FEASIBILITY_TOLERANCE,
        "shift_seconds": SHIFT_SECONDS,
        "versions": {"greenlot": __version__, "python": platform.python_version()}
        | {"pyomo": metadata.version("pyomo")}
        | versions,
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }
    settings |= {"extended": True} if extend else {}
    notes = [*products.notes, *products.unused_columns_note(list(item.parameters) if item else ())]
    with_formulas = sum(not has_formulations(one) for one in instances.values())
    if with_formulas and (len(set(formulations)) > 1 or "all" in formulations):
        notes.append(
            f"For {counted(with_formulas, 'item')} with formulas, the formulations are one model, "
            "so each solver ran once."
        )
    if len(todo) < len(everything):
        notes.append(
            f"The journal supplied {counted(len(everything) - len(todo), 'finished run')}."
        )
    invalid = tuple(message for _, message in sorted(products.errors.items()))
    return Comparison(
        runs, _summary(runs, time_limit), _profiles(runs), settings, invalid, tuple(notes)
    )


def _check_extension(extend: Extension, items: Sequence[Item]) -> None:
    """A slip in it should stop the study, and not fail every run. It need not fit every item."""
    errors = []
    for item in items[:_EXTENSION_TRIES]:
        try:
            prepare(item, Request(extend=extend))
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _distinct(trial: trials.SolverTrial, wanted: Sequence[str]) -> trials.SolverTrial:
    """The one run that stands for all the formulations that are the same model of this item."""
    formulations = trials.formulations_for(trial.solver, wanted, [trial.item])
    return (
        trial if trial.formulation in formulations else replace(trial, formulation=formulations[0])
    )


def _score(
    planned: Sequence[trials.SolverTrial], records: Sequence[trials.Record]
) -> list[dict[str, Any]]:
    item = planned[0].item
    best, lines = trials.best_known(records, item), []
    for trial, record in zip(planned, records, strict=True):
        false_claim = trials.contradiction(record, records, item)
        if record.rejected and not false_claim:
            false_claim = f"it reported success at a point that {record.rejected}"
        profit, seconds = trials.earned(record, item), record.seconds
        overran = seconds is not None and seconds > 1.1 * trial.time_limit + 1
        answered = profit > worth_of_no_plan(item) or record.status in (
            "unprofitable",
            "infeasible",
        )
        solved = answered and not overran and not false_claim and trials.reaches(profit, best)
        labels = trial.labels
        parts = [labels["solver"], labels["formulation"], "minlp" * (trial.levels == "minlp")]
        lines.append(
            {"configuration": " ".join(filter(None, parts))}
            | labels
            | {"status": "overran" if overran else record.status, "solved": bool(solved)}
            | {"proved": bool(solved and trials.has_own_proof(record, item))}
            | {name: getattr(record, name) for name in _NUMBERS}
            | {"best_known_profit": best}
            | trials.as_costs(record, item)
            | ({"best_known_cost": -best} if item.objective == "cost" else {})
            | {"false_claim": false_claim, "message": record.message}
        )
    return lines


def _summary(runs: pd.DataFrame, time_limit: float) -> pd.DataFrame:
    lines = []
    for name, group in runs.groupby("configuration", sort=False):
        tried = group[group["status"] != "skipped"]
        seconds = np.where(tried["solved"], tried["seconds"], time_limit)
        mean = np.exp(np.log(seconds + SHIFT_SECONDS).mean()) if len(tried) else np.nan
        lines.append(
            {
                "configuration": name,
                "attempted": len(tried),
                "solved": int(tried["solved"].sum()),
                "proved": int(tried["proved"].sum()),
                "false_claims": int((tried["false_claim"] != "").sum()),
                "failures": int(tried["status"].isin(trials.FAILURES).sum()),
                "skipped": len(group) - len(tried),
                "shifted_geometric_mean_ms": 1000 * (mean - SHIFT_SECONDS),
            }
        )
    return pd.DataFrame(lines)


def _profiles(runs: pd.DataFrame) -> pd.DataFrame:
    """The share of all items that a configuration solves within a factor of the fastest."""
    solved = runs[runs["solved"]]
    seconds = solved["seconds"].clip(lower=1e-6)
    steps = pd.DataFrame(
        {
            "configuration": solved["configuration"],
            "time_ratio": seconds / seconds.groupby(solved["instance"]).transform("min"),
        }
    ).sort_values(["configuration", "time_ratio"], ignore_index=True)
    counts = steps.groupby("configuration").cumcount() + 1
    return steps.assign(share_solved=counts / runs["instance"].nunique())
