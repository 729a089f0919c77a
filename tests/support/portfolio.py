"""Small seeded portfolios, and their best plans by brute force."""

from itertools import product

import numpy as np
from scipy.optimize import minimize

import greenlot as gl
from greenlot.models.catalogue import Catalogue
from greenlot.models.excess import limit_excess
from greenlot.models.resources import RESOURCES, USAGE_NAMES, usage
from tests.support.grocery import grocery_items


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
