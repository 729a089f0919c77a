"""Hard items: none is lost, none is slow, and neither a time limit nor a cold cache is a wait."""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time

import numpy as np

import greenlot as gl
from benchmarks.peer import report
from greenlot.solvers.exact.search import find_optima
from tests.support.discounts import discounted_catalogue, unsettled_groceries
from tests.support.soak import soak_catalogue


def timed(item, solver="exact", **settings):
    start = time.perf_counter()
    result = gl.solve(item, solver, **settings)
    return time.perf_counter() - start, result


def whole_calls(count):
    catalogue = soak_catalogue(count, 77, curves=0.7, rules=0.7, limits=0.15)
    items = [catalogue.item(row) for row in range(count)]
    find_optima(catalogue, compiled=True)
    timed(gl.load("berries", max_order=300))
    seconds, results = zip(*map(timed, items), strict=True)
    seconds, planless = np.array(seconds), np.array([r.plan is None for r in results])
    median, slowest = np.median(seconds), np.argsort(seconds)[-12:]
    print(f"median {1000 * median:.1f} ms; {planless.sum()} rows without a plan;", end=" ")
    print(f"the slowest of those {seconds[planless].max() / median:.0f} times the median")
    yield report("the slowest over the median", seconds.max() / median, at_most=300)
    yield report("rows without a plan, in the mean", seconds[planless].mean() / median, at_most=10)
    overruns = []
    for solver in ("exact", "bonmin", "scip", "interval"):
        timed(gl.load("berries"), solver, time_limit=5)  # starts its process
        overruns += [timed(items[row], solver, time_limit=0.5)[0] - 0.5 for row in slowest]
    yield report("the longest overrun of 0.5 s, in seconds", max(overruns), at_most=1)
    interpreted = "import pickle, sys; from benchmarks.waits import timed; " + (
        "[print(timed(item, time_limit=0.5)[0]) for item in pickle.load(sys.stdin.buffer)]"
    )
    hardest = pickle.dumps([items[0], *(items[row] for row in slowest)])
    printed = in_new_process(interpreted, input=hardest)
    yield report(
        "  the same on a cold cache", max(map(float, printed.split()[1:])) - 0.5, at_most=1
    )


def in_new_process(code, **more):
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", code]
        return subprocess.run(
            command, env=environment, capture_output=True, check=True, **more
        ).stdout


def cold_cache():
    def seconds(catalogue, compiled):
        code = (
            "import pickle, sys, time; from greenlot.solvers.exact.search import find_optima;"
            "catalogue = pickle.load(sys.stdin.buffer); start = time.perf_counter();"
            f"find_optima(catalogue, compiled={compiled}); print(time.perf_counter() - start)"
        )
        return float(in_new_process(code, input=pickle.dumps(catalogue)))

    many = discounted_catalogue(20_000, 5)
    compiling = seconds(many.take(np.arange(100)), True)
    for count in (300, 2000, 20_000):
        some = many.take(np.arange(count))
        sample = min(count, 2000)  # interpreting grows in proportion
        interpreting = seconds(some.take(np.arange(sample)), False) * count / sample
        label = f"{count:,} items on a cold cache, over {interpreting:.0f} s or {compiling:.0f} s"
        yield report(label, seconds(some, None) / min(interpreting, compiling), at_most=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groceries", type=int, default=200_000)
    parser.add_argument("--items", type=int, default=5000)
    arguments = parser.parse_args()
    left = unsettled_groceries(arguments.groceries, 11)
    met = [report(f"groceries left unsettled {left[:10]}", len(left), at_most=0)]
    return not all([*met, *whole_calls(arguments.items), *cold_cache()])


if __name__ == "__main__":
    sys.exit(main())
