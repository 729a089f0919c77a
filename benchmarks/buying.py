"""Buying rules: exact against Bonmin's speed, and against SCIP's plans."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import greenlot as gl
from benchmarks.peer import median_seconds, report
from greenlot.processes.compiling import thread_count
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import settle
from tests.support.buying import ruled_catalogue, scip_excess


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=100_000)
    parser.add_argument("--scip-items", type=int, default=100)
    arguments = parser.parse_args()
    catalogue = ruled_catalogue(arguments.items, 0, levels=5)
    settled = settle(catalogue, find_optima(catalogue))
    # For one core, which is all that Bonmin uses.
    ours = median_seconds(lambda: find_optima(catalogue), 1) / len(catalogue) * thread_count()
    gl.solve(catalogue.item(0), "bonmin")
    start = time.perf_counter()
    results = [gl.solve(catalogue.item(row), "bonmin", time_limit=20) for row in range(20)]
    peer = np.mean([result.seconds for result in results])
    print(
        f"exact {1e6 * ours:.0f} µs an item and core; Bonmin {peer:.2f} s, on 20 items in", end=" "
    )
    print(
        f"{time.perf_counter() - start:.0f} s, "
        f"{sum(r.status == 'optimal' for r in results)} optimal"
    )
    with ProcessPoolExecutor() as pool:
        items = gl.random_items(arguments.scip_items, 0, levels=2, families=["buying"])
        excess = np.array(list(pool.map(partial(scip_excess, seconds=3), items)))
    print(f"SCIP's plan is within 1e-6 of the bound for {(excess > -1e-6).sum()} of {len(excess)}")
    unproven = 1 - (settled.optimal | settled.unprofitable).mean()
    met = [
        report("items left unproven, per 100,000", 1e5 * unproven, at_most=100),
        report("times faster than Bonmin", peer / ours, at_least=1000),
        report("SCIP's largest excess over a bound", excess.max(), at_most=1e-7),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
