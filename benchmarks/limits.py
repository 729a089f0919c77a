"""exact's bound against IPOPT's and SCIP's plans, under every limit alone and in random pairs."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.peer import report
from tests.support.limits import limited_items, three_ways


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=100)
    parser.add_argument("--pairs", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=1)
    arguments = parser.parse_args()
    items = list(limited_items(arguments.items, 0, arguments.pairs))
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(three_ways, seconds=arguments.seconds), items))
    exact, local, excess = zip(*outcomes, strict=True)
    print(f"{len(items)} problems. exact: {dict(Counter(exact))}; ipopt: {dict(Counter(local))}")
    proven = np.isin(exact, ["optimal", "unprofitable", "infeasible"]).mean()
    print(f"the largest excess is for {items[np.argmax(excess)].name}")
    met = [
        report("percent proven by exact", 100 * proven, at_least=99),
        # A checked plan may pass a limit by the feasibility tolerance, and earn that much more.
        report("largest excess of a rival's plan over the bound", max(excess), at_most=1e-6),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
