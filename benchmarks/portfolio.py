"""Portfolios: small ones against brute force and Bonmin, and the gap and time of large ones."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import greenlot as gl
from benchmarks.peer import median_seconds, report, table_of
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.models.catalogue import Catalogue
from tests.support.grocery import grocery_items
from tests.support.portfolio import brute_force, cut, small_portfolio, with_own_limits


def shortfall(seed):
    """How far the default is below its rival, and the rival above the default's bound."""
    items, caps = small_portfolio(seed)
    ours = gl.solve_portfolio(items, **caps)
    rival = gl.solve_portfolio(items, **caps, solver="bonmin", time_limit=3).profit_rate or 0.0
    if len(items) <= 3:
        rival = max(rival, brute_force(items, caps))
    if not rival:
        return 0.0, 0.0, 0.0
    return 1 - ours.profit_rate / rival, 1 - ours.upper_bound / rival, ours.gap or 0.0


def similar_items(count, seed):
    rng, base = np.random.default_rng(seed), gl.load("berries")
    varied = ("market_potential", "price_slope", "order_cost", "unit_cost", "holding_cost")
    return [
        base.replace(**{n: getattr(base, n) * rng.uniform(0.75, 1.25) for n in varied})
        for _ in range(count)
    ]


def large_portfolios():
    gaps = []
    for seed in range(12):
        items = similar_items(200, seed)
        gaps.append(gl.solve_portfolio(items, **cut(items, [0.6, 0, 0])).gap)
    yield report("largest gap in 12 draws of 200 similar items", max(gaps), at_most=1e-4)

    plain = random_catalogue(10_000, 0, levels=5, families=("decaying", "fresh", "zeros", "thin"))
    limited = Catalogue.of(
        list(with_own_limits(grocery_items(10_000, 0, 5), np.random.default_rng(0)))
    )
    for name, catalogue in (("no limits of their own", plain), ("their own limits", limited)):
        table = table_of(catalogue)
        caps = cut(table, [0.6, 0.45, 0.56])
        result = gl.solve_portfolio(table, **caps)
        one_pass = median_seconds(lambda t=table: gl.solve_batch(t), 5)
        ours = median_seconds(lambda t=table, c=caps: gl.solve_portfolio(t, **c), 1)
        print(f"10,000 items with {name}: batch {one_pass:.2f} s, portfolio {ours:.1f} s")
        yield report("  gap", result.gap, at_most=1e-4)
        yield report("  time over one batch pass", ours / one_pass, at_most=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=200)
    met = list(large_portfolios())
    with ProcessPoolExecutor() as pool:
        short, above, gaps = np.array(list(pool.map(shortfall, range(parser.parse_args().small)))).T
    print(f"below a rival: {np.flatnonzero(short > 1e-4)}; proven: {(gaps <= 1e-6).sum()}")
    print(f"median gap {np.median(gaps):.1e}, largest {gaps.max():.1e}")
    met.append(report("small portfolios: largest shortfall", short.max(), at_most=1e-4))
    met.append(report("largest excess of a rival over the bound", above.max(), at_most=1e-6))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
