"""Portfolios: small ones against brute force and Bonmin, and the gap and time of large ones."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from scipy.optimize import minimize

import greenlot as gl
from benchmarks.grocery import grocery_items
from benchmarks.peer import median_seconds, report, table_of
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.models.catalogue import Catalogue
from greenlot.models.plan import limit_excess
from greenlot.models.resources import RESOURCES, USAGE_NAMES, usage


def with_own_limits(items, rng):
    """A shop's usual limits on every item, and on most a limit on its order or stock."""
    for item, plan in zip(items, gl.solve_batch(items).itertuples(), strict=True):
        limits = {
            "max_price": plan.price * rng.uniform(1, 1.25),
            "min_fill_rate": 0.9,
            "max_cycle": 7,
        }
        order = plan.order_quantity * min(7 / plan.cycle_time, 1)
        name, share = [("min_order", 1.0), ("max_order", 0.8), ("max_stock", 0.7), (None, 0)][
            rng.integers(4)
        ]
        limits |= {name: order * share * rng.uniform(0.6, 1.2)} if name else {}
        yield item.replace(**limits) if plan.status == "optimal" else item


def cut(items, shares):
    used = gl.solve_portfolio(items).usage
    return {
        cap: share * used[name]
        for cap, name, share in zip(RESOURCES, USAGE_NAMES, shares, strict=True)
        if share
    }


def small_portfolio(seed):
    rng = np.random.default_rng(seed)
    items = list(with_own_limits(grocery_items(2 + seed % 11, seed, levels=2), rng))
    capped = (rng.random(3) < 0.5) | (np.arange(3) == rng.integers(3))
    return items, cut(items, rng.uniform(0.25, 0.9, 3) * capped)


def brute_force(items, caps):
    """SLSQP on every choice of items and levels."""
    best, alone = 0.0, gl.solve_batch(items)
    ends = np.array([caps.get(name, np.inf) for name in RESOURCES])
    for levels in product(*([None, *item.green_levels] for item in items)):
        rows = [r for r, level in enumerate(levels) if level is not None and alone["price"][r] > 0]
        if not rows or alone["profit_rate"][rows].sum() <= best:
            continue
        some, scale = Catalogue.of([items[row] for row in rows]), alone["profit_rate"].sum()
        unit = np.array([alone["price"][rows], alone["cycle_time"][rows], np.ones(len(rows))])

        def fields(x, some=some, unit=unit, level=tuple(levels[row] for row in rows)):
            price, length, fill = x.reshape(3, -1) * unit
            return some.fields([np.array(level), price, fill * length, length, price * np.nan])

        def slack(x, some=some):
            v, at = some.numbers, fields(x)
            own = limit_excess(v, at, v.limits_set()).values()
            shared = 1 - np.sum(usage(v, at), axis=1) / ends
            return np.concatenate([shared, at.demand_rate, *(-excess for excess in own)])

        found = minimize(
            lambda x, scale=scale: -fields(x).profit_rate.sum() / scale,
            np.repeat([1.0, 0.9, 0.95], len(rows)),
            method="SLSQP",
            bounds=np.repeat([(0.5, 2), (0.02, 10), (0.05, 1)], len(rows), axis=0),
            constraints=[{"type": "ineq", "fun": slack}],
            options={"ftol": 1e-10, "maxiter": 60},
        )
        if slack(found.x).min() > -1e-8:
            best = max(best, -found.fun * scale)
    return best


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
