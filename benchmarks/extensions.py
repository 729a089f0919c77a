"""Extensions on grocery items: `interval` and the default solver against brute force and peers."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd

import greenlot as gl
from benchmarks.peer import own_proof_seconds, report, shifted_mean
from tests.support.extension_kinds import EXTENSIONS
from tests.support.extensions import trial
from tests.support.grocery import grocery_items


def race(pair, seconds):
    item, make = pair
    extend = make(gl.solve(item, "exact").plan)[0]
    solvers = ("interval", "scip", "pyomo:maingo")
    return {name: own_proof_seconds(item, name, seconds, extend=extend) for name in solvers}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10)
    parser.add_argument("--raced", type=int, default=1, help="items on which the peers run too")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    items = grocery_items(max(arguments.items, arguments.raced))
    pairs = [(item, make) for item in items for make in EXTENSIONS]
    tried, raced = (pairs[: n * len(EXTENSIONS)] for n in (arguments.items, arguments.raced))
    with ProcessPoolExecutor(arguments.workers) as pool:
        runs = pd.DataFrame(pool.map(partial(trial, seconds=arguments.seconds), tried))
        times = pd.DataFrame(pool.map(partial(race, seconds=arguments.seconds), raced))
    faults = runs[["broken", "false_bound", "crashed"]].any(axis=1)
    print(runs[faults | ~runs["best"] | ~runs["proven"]].to_string())
    shown = ["best", "default_proven", "proven", "default_seconds", "seconds"]
    print(runs.groupby("extension")[shown].mean().round(2).to_string())
    met = [
        report("runs with a broken row, a false bound or a crash", faults.sum(), at_most=0),
        report("longest overrun, seconds", runs["overrun"].max(), at_most=1),
        report("share where the default is best", runs["best"].mean(), at_least=0.95),
        report("share that the default proves", runs["default_proven"].mean(), at_least=0.9),
        report("share that interval proves within 5 s", runs["proven"].mean(), at_least=0.98),
        report("its median seconds", runs["seconds"].median(), at_most=1),
    ]
    if len(times):
        means = times.apply(shifted_mean)
        print(means.to_dict(), (times < arguments.seconds).sum().to_dict())
        ratio = means.drop("interval").min() / means["interval"]
        met.append(report("times faster than the quicker peer", ratio, at_least=20))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
