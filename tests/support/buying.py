"""Grocery items with buying rules, and their best plans by enumeration."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import greenlot as gl
from greenlot.models.buying_rules import RuleLists
from greenlot.models.catalogue import Catalogue
from greenlot.models.closed_forms import numeric_fields
from greenlot.models.item import numbers_of
from tests.support.grocery import grocery_items

ENDINGS = (0.49, 0.99)


def ruled_catalogue(count, seed, levels):
    """Grocery items in cases of 6 to 48, on whole days, at prices ending in .49 or .99."""
    packs = np.random.default_rng(seed).choice([6.0, 12, 24, 48], count)
    catalogue = Catalogue.of(grocery_items(count, seed, levels))
    catalogue = catalogue.with_values({"order_multiple": packs, "cycle_multiple": 1.0})
    codes = np.zeros(count, dtype=np.intp)
    return replace(catalogue, lists=[RuleLists(price_endings=ENDINGS)], list_codes=codes)


def ruled_items(count, seed, levels):
    """The same kind of item, with ranges that are short enough to enumerate, and some limits."""
    rng, catalogue = np.random.default_rng(seed), ruled_catalogue(count, seed, levels)
    for row in range(count):
        item = catalogue.item(row)
        near = gl.solve(item.replace(limits=None), "exact").plan
        order = near.order_quantity * min(4 / near.cycle_time, 1)
        extras = {
            "quantity_discounts": [[round(1.3 * order), 0.95 * item.unit_cost]],
            "max_stock": 0.8 * order,
            "min_fill_rate": 0.97,
            "max_waste_share": 0.05,
            "disposal_cost": 0.3,
        }
        yield item.replace(
            order_multiple=round(order / 3.3),
            max_order=2.2 * order,
            max_cycle=4,
            min_price=max(near.price - 0.8, 0),
            max_price=near.price + 0.8,
            **{name: value for name, value in extras.items() if rng.random() < 0.4},
        )


def enumerated(item):
    """Every level, price, cycle and order in turn, with a search over the stockout time."""
    v, limits, best = numbers_of(item), item.limits, 0.0
    prices = RuleLists(price_endings=ENDINGS).prices_within(limits.min_price, limits.max_price, 99)
    orders = np.arange(1, limits.max_order // limits.order_multiple + 1) * limits.order_multiple
    choices = np.meshgrid(item.green_levels, prices, np.arange(1.0, limits.max_cycle + 1), orders)
    for level, price, length, order in zip(*(axis.ravel() for axis in choices), strict=True):
        paid = [
            item.unit_cost,
            *(c for least, c in item.quantity_discounts or () if order >= least),
        ]
        bought = v._replace(unit_cost=paid[-1])

        def at(t1, v=bought, plan=(level, price, length, order)):
            fields = numeric_fields(v, plan[0], plan[1], t1, plan[2], plan[3])
            need = fields.max_stock + fields.max_backlog
            waste = 1 - fields.revenue_rate * plan[2] / plan[1] / plan[3]
            slack = np.min(
                [
                    1 - need / plan[3],
                    1 - fields.max_stock / v.max_stock,
                    v.max_waste_share - waste,
                ],
                axis=0,
            )
            return fields.profit_rate, np.where(fields.demand_rate > 0, slack, -1)

        times = np.linspace(v.min_fill_rate * length, length, 2001)
        profit, slack = at(times)
        if (kept := np.flatnonzero(slack >= 0)).size and profit[kept].max() > 0.98 * best:
            ends = [
                brentq(lambda t: at(t)[1], times[end], times[end + side])
                if 0 <= end + side < len(times)
                else times[end]
                for end, side in ((kept[0], -1), (kept[-1], 1))
            ]
            inner = minimize_scalar(lambda t: -at(t)[0], bounds=ends, options={"xatol": 1e-9}).x
            best = max(best, *(at(t)[0] for t in (*ends, inner)))
    return best


def scip_excess(item, seconds):
    """How far SCIP's checked plan lies above the bound of exact, relative to that bound."""
    bound = gl.solve(item, "exact").upper_bound or 0.0
    found = gl.solve(item, "scip", time_limit=seconds).objective or 0.0
    return found / bound - 1 if bound else found
