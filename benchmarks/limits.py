"""IPOPT against SCIP's proven optimum under every limit, alone and in random pairs."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import greenlot as gl
from greenlot.experiments.comparison.random_items import binding_limits, random_catalogue


def limited_items(count, seed, pairs):
    """For each random item: each limit alone, then `pairs` random pairs of limits."""
    rng = np.random.default_rng(seed)
    catalogue = random_catalogue(
        count, seed, levels=2, families=("decaying", "fresh", "zeros", "scaled")
    )
    limits = binding_limits(catalogue, rng)
    for row in range(count):
        chosen = [[name] for name in limits]
        while len(chosen) < len(limits) + pairs:
            first, second = rng.choice(list(limits), 2, replace=False)
            if first[4:] != second[4:]:  # such a minimum would lie above its maximum
                chosen.append([first, second])
        for names in chosen:
            given = {name: limits[name][row] for name in names if np.isfinite(limits[name][row])}
            yield catalogue.item(row, f"item {row} with {' and '.join(names)}").replace(**given)


def shortfall(item, seconds):
    """IPOPT's result, and how far it is below SCIP's optimum; None where SCIP does not close.

    A proof that IPOPT's checked plan refutes counts as a difference too.
    """
    local = gl.solve(item, "ipopt")
    proven = gl.solve(item, "scip", levels="minlp", time_limit=seconds)
    best = proven.objective or 0.0
    if proven.solver_bound is None or proven.solver_bound > best * (1 + 1e-6):
        return local, None
    found = local.objective or 0.0
    return local, abs(found - best) / max(found, best) if found or best else 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=100)
    parser.add_argument("--pairs", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=5)
    arguments = parser.parse_args()
    statuses, violations, differences = Counter(), [0.0], []
    with ProcessPoolExecutor() as pool:
        items = list(limited_items(arguments.items, 0, arguments.pairs))
        outcomes = list(pool.map(partial(shortfall, seconds=arguments.seconds), items))
    for item, (local, difference) in zip(items, outcomes, strict=True):
        statuses[local.status.value] += 1
        violations.append(local.violation or 0.0)
        if difference is not None:
            differences.append(difference)
        if violations[-1] > 1e-7 or (difference or 0) > 1e-5:
            print(f"{item.name}: violation {violations[-1]:.1e}, off by {difference}", flush=True)
    print(f"{statuses.total()} problems; ipopt's statuses: {dict(statuses)}")
    print(f"SCIP closed {len(differences)}")
    print(f"largest violation {max(violations):.1e} (target 1e-7)")
    print(f"largest difference {max(differences):.1e} (target 1e-5)")
    return max(violations) > 1e-7 or max(differences) > 1e-5


if __name__ == "__main__":
    sys.exit(main())
