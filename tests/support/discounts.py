"""Grocery items with discounts near their best order, which are the hardest to prove."""

from dataclasses import replace

import numpy as np

import greenlot as gl
from greenlot.models.buying_rules import RuleLists
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import settle
from tests.support.buying import ENDINGS, ruled_catalogue


def discounted_catalogue(count, seed):
    """Grocery items with packs, days, endings, and one or two discounts near their best order."""
    rng, catalogue = np.random.default_rng(seed), ruled_catalogue(count, seed, levels=3)
    orders = catalogue.fields(find_optima(catalogue).decisions).order_quantity
    lists = []
    for order, cost in zip(
        np.nan_to_num(orders, nan=100), catalogue.numbers.unit_cost, strict=True
    ):
        breaks = np.ceil(order * np.cumprod(rng.uniform([0.5, 1.3], [2, 2.5]))).tolist()
        costs = (cost * np.cumprod(rng.uniform(0.85, 0.99, 2))).tolist()
        discounts = tuple(zip(breaks, costs, strict=True))[: rng.integers(1, 3)]
        lists.append(RuleLists((), ENDINGS, discounts))
    return replace(catalogue, lists=lists, list_codes=np.arange(count))


def unsettled_groceries(count, seed):
    catalogue = discounted_catalogue(count, seed)
    settled = settle(catalogue, find_optima(catalogue))
    rows = np.flatnonzero(~(settled.optimal | settled.unprofitable))
    print(f"`exact` hands {len(rows)} of {count:,} on to `interval`")
    if not rows.size:
        return rows
    statuses = gl.solve_batch([catalogue.item(row) for row in rows])["status"]
    return rows[~statuses.isin(["optimal", "unprofitable"])]
