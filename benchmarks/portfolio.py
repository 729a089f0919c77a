"""10,000 items of 5 levels under three active limits, against one unconstrained exact pass."""

import sys

import numpy as np

from benchmarks.peer import median_seconds, report
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.planning.portfolio.methods import by_prices
from greenlot.solvers.exact.search import find_optima

if __name__ == "__main__":
    catalogue = random_catalogue(
        10_000, 0, levels=5, families=("decaying", "fresh", "zeros", "thin")
    )
    unlimited = by_prices(catalogue, np.full(3, np.inf), 1e-6).selection
    caps = unlimited.usage.sum(axis=1) * [0.6, 0.45, 0.56]
    solved = by_prices(catalogue, caps, 1e-6)
    assert min(solved.prices.values()) > 0, "every limit must be active"
    one_pass = median_seconds(lambda: find_optima(catalogue), 9)
    ours = median_seconds(lambda: by_prices(catalogue, caps, 1e-6), 3)
    print(f"one pass {1000 * one_pass:.0f} ms, the portfolio {ours:.2f} s")
    met = [
        report(
            "largest share of a limit used",
            (solved.selection.usage.sum(axis=1) / caps).max(),
            at_most=1,
        ),
        report("gap to the bound", solved.upper_bound / solved.objective - 1, at_most=1e-4),
        report("time over one pass", ours / one_pass, at_most=100),
    ]
    sys.exit(not all(met))
