"""Portfolios with rules, caps, rival offers and suppliers: proofs, enumeration and scale."""

import argparse
import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import greenlot as gl
from benchmarks.peer import median_seconds, report
from tests.support.deliveries import capped_shop, enumerated, shop

GAP, SECONDS = 1e-4, 10.0


def trial(seed):
    table, settings = capped_shop(seed)
    start = time.perf_counter()
    result = gl.solve_portfolio(table, **settings, gap=GAP, time_limit=SECONDS)
    seconds = time.perf_counter() - start
    best = (
        enumerated(table, settings) if len(table) <= 5 and table["supplier"].nunique() <= 2 else 0.0
    )
    return {
        "seed": seed,
        "rows": len(table),
        "suppliers": len(settings.get("suppliers", ())),
        "caps": len(result.limits),
        "proven": result.status in ("optimal", "unprofitable"),
        "gap": result.gap,
        "seconds": seconds,
        "enumerated": best > 0,
        "beaten": best > result.upper_bound * (1 + 1e-8),
    }


def at_scale():
    table, settings = shop(2000, 20, 0, with_rules=False)
    one_pass = median_seconds(lambda: gl.solve_batch(table), 5)
    for label in ("no caps", "a cap on spend"):
        start = time.perf_counter()
        result = gl.solve_portfolio(table, **settings, gap=1e-3)
        seconds = time.perf_counter() - start
        print(f"2,000 offers from 20 suppliers, {label}: {seconds:.1f} s, batch {one_pass:.3f} s")
        yield report("  gap", result.gap, at_most=1e-3)
        yield report("  time over one batch pass", seconds / one_pass, at_most=300)
        settings["max_spend"] = 0.6 * result.usage["spend"]


def under_a_limit(limit=5.0):
    """In new processes. With the compiler off, the limit is kept as on a cold cache."""
    table, settings = shop(2000, 20, 1)
    table = pd.concat([table.assign(product=table["product"] + f" {n}") for n in range(10)])
    code = (
        "import pickle, sys, greenlot as gl; table, settings = pickle.load(sys.stdin.buffer);"
        "result = gl.solve_portfolio(table, **settings); print(result.seconds, result.profit_rate)"
    )
    request = pickle.dumps((table, settings | {"time_limit": limit}))
    for label, is_off in (("compiled", "0"), ("interpreted", "1")):
        environment = os.environ | {"NUMBA_DISABLE_JIT": is_off}
        command = [sys.executable, "-c", code]
        shown = subprocess.check_output(command, input=request, env=environment)
        seconds, profit = map(float, shown.split())
        print(f"20,000 offers with buying rules in {limit:g} s, {label}")
        yield report("  overrun, seconds", seconds - limit, at_most=2)
        yield report("  profit of its plan", profit, at_least=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--scale", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    met = [*at_scale(), *under_a_limit()] if arguments.scale else []
    if seeds := range(arguments.first_seed, arguments.first_seed + arguments.count):
        with ProcessPoolExecutor(arguments.workers) as pool:
            runs = pd.DataFrame(pool.map(trial, seeds))
        print(runs[~runs["proven"] | runs["beaten"]].to_string())
        print(f"median {runs['seconds'].median():.2f} s; {runs['enumerated'].sum()} enumerated")
        met.append(report("share proven to 1e-4 within 10 s", runs["proven"].mean(), at_least=0.95))
        met.append(report("bounds that enumeration beats", runs["beaten"].sum(), at_most=0))
        met.append(report("longest overrun, seconds", runs["seconds"].max() - SECONDS, at_most=1))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
