"""Seeded shops with rival offers and suppliers, and their best choice by enumeration."""

from itertools import product

import numpy as np
import pandas as pd

import greenlot as gl
from greenlot.files.products.reading import read_products
from greenlot.files.products.text_columns import spelled
from greenlot.models.item import flatten
from greenlot.models.resources import RESOURCES, USAGE_NAMES, usage
from greenlot.solvers.exact.search import find_optima
from tests.support.grocery import grocery_items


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


def steady_shop(seed):
    """Products of fixed price and demand from one supplier, many with no cost of their orders."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 5))
    table = pd.DataFrame(
        {
            "market_potential": 10 ** rng.uniform(0.7, 2.5, count),
            "order_cost": rng.choice([0, 0, 5, 25], count),
            "holding_cost": rng.uniform(0.01, 0.2, count),
            "cycle_multiple": rng.choice([np.nan, np.nan, np.nan, 2], count),
        }
    ).assign(supplier="s", price_slope=0, unit_cost=1, min_price=4, max_price=4, min_fill_rate=1)
    rules = [{}, {"cycle_multiple": 3}, {"min_cycle": 2.5}, {"max_cycle": 1.5}][seed % 4]
    is_free = "max_cycle" not in rules and rules and rng.random() < 0.5
    cost = 0 if is_free else rng.uniform(3, 14)
    return table, pd.DataFrame([{"supplier": "s", "delivery_cost": cost} | rules])


def best_joint_cycles(table, suppliers):
    """The best profit of a `steady_shop`, by its closed form on a fine grid of deliveries."""
    rules = suppliers.iloc[0]
    divisors = (2 * np.arange(1, 30)[:, None] / np.arange(1, 60)).ravel()
    every = np.concatenate([np.geomspace(0.05, 60, 3000), divisors, [1.5, 2.5]])
    if "cycle_multiple" in rules:
        every = rules["cycle_multiple"] * np.arange(1.0, 30)
    every = every[(every >= rules.get("min_cycle", 0)) & (every <= rules.get("max_cycle", np.inf))]
    cycles, totals = every[:, None] * np.arange(1, 120), -rules["delivery_cost"] / every
    for row in table.itertuples():
        holding = row.holding_cost * row.market_potential * cycles / 2
        profits = 3 * row.market_potential - row.order_cost / cycles - holding
        steps = cycles / row.cycle_multiple
        totals += np.where(np.abs(steps - steps.round()) > 1e-9, 0, profits).max(axis=1, initial=0)
    return max(totals.max(), 0.0)
