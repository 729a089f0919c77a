"""Ordering when stock expires: against the optimal policy and standing orders, and slow mixing."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.peer import report
from tests.support.expiry import (
    SLOW_SETTINGS,
    share_of_optimum,
    share_of_standing_order,
    slow_run,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    arguments, met = parser.parse_args(), []
    with ProcessPoolExecutor(arguments.workers) as pool:
        shares = 100 * np.array(list(pool.map(share_of_optimum, range(20))))
        print(
            f"tuned over optimal, percent: median {np.median(shares):.2f}", np.sort(shares).round(1)
        )
        met.append(report("  least", shares.min(), at_least=98))
        cases = [
            (d, m, m * share) for d in (6, 40) for m in (1, 2, 4) for share in (0, 0.5, 1, 1.5, 2)
        ]
        shares = 100 * np.array(list(pool.map(share_of_standing_order, *zip(*cases, strict=True))))
        label = (
            f"tuned over the best standing order, least of {len(cases)} {cases[shares.argmin()]}"
        )
        met.append(report(label, shares.min(), at_least=99))
        for number in range(len(SLOW_SETTINGS) * bool(seeds := range(arguments.seeds))):
            low, high, _, warns = np.array(list(pool.map(slow_run, [number] * len(seeds), seeds))).T
            mean = np.mean([slow_run(number, 10_000 + seed, 1e-9)[2] for seed in range(2)])
            is_honest = (low <= mean) & (mean <= high) | (warns > 0)
            label = f"slow setting {number}: covers or warns ({warns.mean():.0%} warn)"
            met.append(report(label, is_honest.mean(), at_least=0.9))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
