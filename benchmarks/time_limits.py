"""How far each solver runs past a time limit, on models that are slow to build or to prove."""

import argparse
import sys
import time

import pandas as pd

import greenlot as gl
from benchmarks.peer import report
from tests.support import FAULTS, cycle_case

MODELS = [
    *sorted((FAULTS / "limits").glob("*.toml")),
    *(FAULTS / f"{name}.toml" for name in ("integrals/narrow_pulse", "edges/late_backlog")),
    *map(cycle_case, ("production_priced", "stock_power_empty")),
]
SOLVERS = ("interval", "ipopt", "bonmin", "scip")


def run(path, solver, limit):
    item, start = gl.load(path), time.perf_counter()
    try:
        result = gl.solve(item, solver, time_limit=limit)
        status, said = result.status.value, result.seconds
    except gl.InputError:
        status, said = "declined", None
    seconds = time.perf_counter() - start
    return {"model": path.stem, "solver": solver, "status": status, "said": said, "true": seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=2.0)
    limit = parser.parse_args().limit
    for solver in SOLVERS:  # imports, and each solver's process
        gl.solve(gl.load("chosen_decay"), solver, time_limit=limit)
    runs = pd.DataFrame(run(path, solver, limit) for path in MODELS for solver in SOLVERS)
    print(runs.round(2).to_string())
    met = [
        report("the longest overrun", runs["true"].max() - limit, at_most=2),
        report(
            "the most that `seconds` leaves out", (runs["true"] - runs["said"]).max(), at_most=2
        ),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
