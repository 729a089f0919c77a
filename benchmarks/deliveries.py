"""Portfolios with rules, caps, rival offers and suppliers: proofs, enumeration and scale."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd

import greenlot as gl
from benchmarks.grocery import grocery_items
from benchmarks.peer import median_seconds, report
from greenlot.files.products.reading import read_products
from greenlot.files.products.text_columns import spelled
from greenlot.models.item import flatten
from greenlot.models.resources import RESOURCES, USAGE_NAMES, usage
from greenlot.solvers.exact.search import find_optima

GAP, SECONDS = 1e-4, 10.0


def shop(count, supplier_count, seed, with_rules=True):
    """A table of offers, a third of them rivals, and the arguments that go with it."""
    rng, rows = np.random.default_rng(seed), []
    items = grocery_items(count, seed, levels=2)
    alone, ruled = gl.solve_batch(items), rng.choice([0, 0.5, 1]) * with_rules
    for place, (item, plan) in enumerate(zip(items, alone.itertuples(), strict=True)):
        if place and supplier_count > 1 and rng.random() < 1 / 3:
            row = dict(rows[-1])
            row["unit_cost"] *= rng.uniform(0.95, 1.05)
            row["order_cost"] *= rng.uniform(0.6, 1.5)
        else:
            row = flatten(item.to_dict()) | {"product": f"p{place}"}
            if rng.random() < ruled:
                pack = max([1, *(n for n in (6, 12, 24, 48) if 2 * n <= plan.order_quantity)])
                row |= {"order_multiple": pack, "price_endings": [0.49, 0.99], "cycle_multiple": 1}
        rows.append(
            row | {"name": f"offer {place}", "supplier": f"s{rng.integers(supplier_count or 1)}"}
        )
    table = pd.DataFrame(rows).map(spelled).dropna(axis=1, how="all")
    if not supplier_count:
        return table, {}
    suppliers = pd.DataFrame({"supplier": [f"s{n}" for n in range(supplier_count)]})
    costs = table["order_cost"].median() * rng.uniform(0.5, 4, supplier_count)
    suppliers["delivery_cost"] = costs * max(count / supplier_count / 10, 1)
    suppliers["cycle_multiple"] = np.where(rng.random(supplier_count) < 0.5, 1, np.nan)
    return table, {"suppliers": suppliers, "one_of": "product"}


def capped_shop(seed, most=30):
    rng = np.random.default_rng([seed, 1])
    table, settings = shop(int(rng.integers(2, most + 1)), int(rng.integers(5)), seed)
    used = gl.solve_portfolio(table, **settings, gap=1e-2).usage
    is_capped = (rng.random(3) < 0.4) | (np.arange(3) == rng.integers(3 + bool(settings)))
    for cap, name, share in zip(
        RESOURCES, USAGE_NAMES, rng.uniform(0.25, 0.9, 3) * is_capped, strict=True
    ):
        settings |= {cap: share * used[name]} if share * used[name] else {}
    return table, settings


def enumerated(table, settings):
    """The best of every choice among a menu: delivery cycles on a grid, and plans by their use."""
    caps = np.array([settings.get(name, np.inf) for name in RESOURCES])
    suppliers = settings.get("suppliers", pd.DataFrame(columns=["supplier"])).set_index("supplier")
    cycles = np.arange(1, 41) / 4
    alone = gl.solve_batch(table)["price"].fillna(1).to_numpy()
    rows, length, markup = np.array(
        list(product(range(len(table)), cycles, np.linspace(0.9, 1.4, 11)))
    ).T
    menu = table.iloc[rows.astype(int)].assign(
        min_cycle=length, max_cycle=length, min_price=markup * alone[rows.astype(int)]
    )
    offers = read_products(menu.reset_index(drop=True)).catalogue
    plans = offers.fields(find_optima(offers).decisions)
    is_real = plans.profit_rate > 0
    values = np.column_stack([plans.profit_rate, *usage(offers.numbers, plans)])[is_real]
    menu = menu.assign(cycle_time=length)[is_real]
    used = [name for name in suppliers.index if name in set(menu["supplier"])]
    grids = [
        [np.inf, *cycles[1:20:2]]
        if np.isnan(suppliers["cycle_multiple"][n])
        else [np.inf, 1, 2, 3, 4, 5, 6, 7]
        for n in used
    ]
    owners, products, best = menu["supplier"].to_numpy(), menu["product"].to_numpy(), 0.0
    for deliveries in product(*grids):
        is_on, totals = np.ones(len(menu), dtype=bool), np.zeros((1, 4))
        for name, every in zip(used, deliveries, strict=True):
            is_on &= (owners != name) | (menu["cycle_time"].to_numpy().round(6) % every == 0)
            totals[0, 0] -= suppliers["delivery_cost"][name] / every
        choices = [values[is_on & (products == one)] for one in set(products)]
        if totals[0, 0] + sum(plans[:, 0].max(initial=0) for plans in choices) <= best:
            continue
        for plans in choices:
            totals = totals[np.argsort(-totals[:, 0])[:: len(totals) // 600 + 1]]
            totals = np.vstack([totals, (totals[:, None] + plans).reshape(-1, 4)])
            totals = totals[(totals[:, 1:] <= caps).all(axis=1)]
        best = max(best, totals[:, 0].max())
    return best


def trial(seed):
    table, settings = capped_shop(seed)
    start = time.perf_counter()
    result = gl.solve_portfolio(table, **settings, gap=GAP, time_limit=SECONDS)
    seconds = time.perf_counter() - start
    best = (
        enumerated(table, settings) if len(table) <= 5 and table["supplier"].nunique() <= 2 else 0.0
    )
    return {
        "seed": seed,
        "rows": len(table),
        "suppliers": len(settings.get("suppliers", ())),
        "caps": len(result.limits),
        "proven": result.status in ("optimal", "unprofitable"),
        "gap": result.gap,
        "seconds": seconds,
        "enumerated": best > 0,
        "beaten": best > result.upper_bound * (1 + 1e-8),
    }


def at_scale():
    table, settings = shop(2000, 20, 0, with_rules=False)
    one_pass = median_seconds(lambda: gl.solve_batch(table), 5)
    for label in ("no caps", "a cap on spend"):
        start = time.perf_counter()
        result = gl.solve_portfolio(table, **settings, gap=1e-3)
        seconds = time.perf_counter() - start
        print(f"2,000 offers from 20 suppliers, {label}: {seconds:.1f} s, batch {one_pass:.3f} s")
        yield report("  gap", result.gap, at_most=1e-3)
        yield report("  time over one batch pass", seconds / one_pass, at_most=300)
        settings["max_spend"] = 0.6 * result.usage["spend"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--scale", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    met = list(at_scale()) if arguments.scale else []
    if seeds := range(arguments.first_seed, arguments.first_seed + arguments.count):
        with ProcessPoolExecutor(arguments.workers) as pool:
            runs = pd.DataFrame(pool.map(trial, seeds))
        print(runs[~runs["proven"] | runs["beaten"]].to_string())
        print(f"median {runs['seconds'].median():.2f} s; {runs['enumerated'].sum()} enumerated")
        met.append(report("share proven to 1e-4 within 10 s", runs["proven"].mean(), at_least=0.95))
        met.append(report("bounds that enumeration beats", runs["beaten"].sum(), at_most=0))
        met.append(report("longest overrun, seconds", runs["seconds"].max() - SECONDS, at_most=1))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
