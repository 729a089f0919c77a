"""Models as formulas: the gallery beside SCIP and MAiNGO, and random combinations of it."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import greenlot as gl
from benchmarks.peer import own_proof_seconds, report
from greenlot.files.items import EXAMPLES
from greenlot.models.item import has_formulas
from greenlot.models.plan import violations
from tests.support.formula_kinds import combinations, sampled_plans

LIMIT = 20.0


def race(name):
    gl.solve(gl.load("chosen_decay"))  # imports
    item, start = gl.load(name), time.perf_counter()
    result = gl.solve(item)
    seconds = time.perf_counter() - start
    # The peers need a box that leaves out a cycle of 0.
    boxed = item.replace(min_cycle=item.limits.min_cycle or result.plan.cycle_time / 10)
    peers = {peer: own_proof_seconds(boxed, peer, LIMIT) for peer in ("scip", "pyomo:maingo")}
    return {"model": name, "status": result.status.value, "default": seconds} | peers


def trial(item):
    start = time.perf_counter()
    result = gl.solve(item, time_limit=LIMIT)
    seconds, rng = time.perf_counter() - start, np.random.default_rng(0)
    plans = sampled_plans(item, result.plan, rng, 40) if result.plan else ()
    profits = [plan.profit_rate for plan in plans if not violations(item, plan)]
    return {
        "model": item.name,
        "status": result.status.value,
        "seconds": seconds,
        "samples": len(profits),
        "beaten": max(profits, default=0) > (result.upper_bound or np.inf) * (1 + 1e-8),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--combinations", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--race", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--workers", type=int, default=2)
    arguments, met = parser.parse_args(), []
    gallery = [name for name in EXAMPLES if has_formulas(gl.load(name))] if arguments.race else []
    with ProcessPoolExecutor(arguments.workers) as pool:
        runs = pd.DataFrame(pool.map(trial, combinations(arguments.combinations, arguments.seed)))
        times = pd.DataFrame(pool.map(race, gallery))
    if len(runs):
        proven = runs["status"].isin(["optimal", "unprofitable"])
        print(runs[~proven | runs["beaten"] | (runs["seconds"] > LIMIT / 2)].to_string())
        print(f"{runs['samples'].sum()} plans sampled, median {runs['seconds'].median():.2f} s")
        met.append(report("bounds that a sampled plan beats", runs["beaten"].sum(), at_most=0))
        met.append(report("share of combinations proven", proven.mean(), at_least=0.95))
    if len(times):
        print(times.round(2).to_string())
        met.append(
            report("gallery models left open", (times["status"] != "optimal").sum(), at_most=0)
        )
        met.append(report("their median seconds", times["default"].median(), at_most=2))
        met.append(report("the slowest", times["default"].max(), at_most=20))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
