"""Models as formulas: random combinations of the gallery's features, against sampled plans."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import greenlot as gl
from benchmarks.peer import report
from greenlot.models.plan import violations
from tests.support.formula_kinds import combinations, sampled_plans

LIMIT = 20.0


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
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers) as pool:
        runs = pd.DataFrame(pool.map(trial, combinations(arguments.combinations, arguments.seed)))
    proven = runs["status"].isin(["optimal", "unprofitable"])
    print(runs[~proven | runs["beaten"] | (runs["seconds"] > LIMIT / 2)].to_string())
    print(f"{runs['samples'].sum()} plans sampled, median {runs['seconds'].median():.2f} s")
    met = [
        report("bounds that a sampled plan beats", runs["beaten"].sum(), at_most=0),
        report("share of combinations proven", proven.mean(), at_least=0.95),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
