"""Random items with random limits, curves and rules: no sampled plan may lie above a bound."""

import argparse
import sys

import numpy as np

from benchmarks.peer import report
from tests.support.soak import cross_checked, soak, soak_catalogue


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=1_000_000)
    parser.add_argument("--samples", type=int, default=60)
    parser.add_argument("--cross-checked", type=int, default=260, help="by IPOPT and the paper")
    arguments = parser.parse_args()
    size = min(arguments.items, 20_000)
    parts = [
        soak(soak_catalogue(size, seed), seed, arguments.samples)
        for seed in range(arguments.items // size)
    ]
    proven, beaten, sampled, lost = np.concatenate(parts, axis=1)
    print(f"{len(proven):,} items, {sampled.mean():.1%} with a feasible sample")
    print(f"unproven: {np.flatnonzero(~proven)[:20]}; beaten: {np.flatnonzero(beaten)[:20]}")
    differ = sum(not result.cross_check.agrees for result in cross_checked(arguments.cross_checked))
    met = [
        report("items with a plan above the bound", beaten.sum(), at_most=0),
        report("items left unsettled, per million", 1e6 * (~proven).mean(), at_most=500),
        report("items with no plan, where a sample makes a profit", lost.sum(), at_most=0),
        report("items on which IPOPT and the paper's method differ", differ, at_most=0),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
