"""Random items under each limit, and exact's bound against IPOPT's and SCIP's plans."""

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


def three_ways(item, seconds):
    """The statuses of exact and IPOPT, and how far the best rival plan is above exact's bound."""
    exact, local = gl.solve(item, "exact"), gl.solve(item, "ipopt")
    scip = gl.solve(item, "scip", levels="minlp", time_limit=seconds)
    found, bound = max(local.objective or 0.0, scip.objective or 0.0), exact.upper_bound or 0.0
    return exact.status.value, local.status.value, found / bound - 1 if bound else found
