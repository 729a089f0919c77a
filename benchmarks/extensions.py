"""Extensions on grocery items: `interval` and the default solver against brute force."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd

from benchmarks.peer import report
from tests.support.extension_kinds import EXTENSIONS
from tests.support.extensions import trial
from tests.support.grocery import grocery_items


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    pairs = [(item, make) for item in grocery_items(arguments.items) for make in EXTENSIONS]
    with ProcessPoolExecutor(arguments.workers) as pool:
        runs = pd.DataFrame(pool.map(partial(trial, seconds=arguments.seconds), pairs))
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
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
