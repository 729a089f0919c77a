"""Random items with limits, curves and rules, and sampled plans to hold against their bounds."""

import numpy as np

import greenlot as gl
from greenlot.experiments.comparison.random_items import (
    binding_limits,
    random_catalogue,
    with_buying_rules,
    with_other_curves,
)
from greenlot.models.fields import LIMITS
from greenlot.models.item_at_level import at_level
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import keeps_limits, on_price_lists, settle
from tests.support import UNLIMITED


def soak_catalogue(count, seed, curves=0.5, rules=0.2, limits=0.15):
    """The arguments are the chances of other curves, of buying rules, and of each limit."""
    rng = np.random.default_rng(seed)
    families = ("decaying", "fresh", "zeros", "scaled", "thin")
    catalogue = random_catalogue(count, seed, levels=2, families=families)
    catalogue = with_other_curves(catalogue, rng, rng.random(count) < curves)
    given = {
        name: np.where(rng.random(count) < limits, values, LIMITS[name].absent)
        for name, values in binding_limits(catalogue, rng).items()
    }
    for low in ("min_price", "min_order", "min_cycle", "min_stockout_time"):
        high = f"max{low[3:]}"  # where the two cross, either fix the value or drop one
        crossed, fixed = given[low] > given[high], rng.random(count) < 0.5
        given[low] = np.where(crossed, np.where(fixed, given[high], 0.0), given[low])
    return with_buying_rules(catalogue, rng, rng.random(count) < rules).with_values(given)


def cross_checked(count):
    """Results of IPOPT, each beside the paper's method. Most of the items are in odd units."""
    items = gl.random_items(count - count // 4, 11, levels=2, families=["scaled"])
    items += gl.random_items(count // 4, 12, levels=1, families=UNLIMITED)
    return [gl.solve(item, "ipopt", cross_check=True) for item in items]


def sampled_profits(catalogue, centre, width, rng):
    """One random plan near each centre, moved onto the ranges and rules. -inf if not feasible."""
    v, count = catalogue.numbers, len(catalogue)
    level = catalogue.levels[catalogue.level_starts + rng.integers(catalogue.level_counts)]
    level = np.where(rng.random(count) < width, level, centre[0])
    noise = width * rng.normal(size=(3, count)) * (rng.random((3, count)) < 0.8)
    price = np.clip(centre[1] * np.exp(noise[0] / 4), v.min_price, v.max_price)
    length = np.clip(centre[3] * np.exp(noise[1]), v.min_cycle, v.max_cycle)
    step = v.cycle_multiple
    length = np.where(step > 0, np.maximum(np.round(length / step), 1) * step, length)
    t1 = length * np.clip(centre[2] / centre[3] + noise[2] / 3, v.min_fill_rate, 1)
    t1 = np.minimum(np.clip(t1, v.min_stockout_time, v.max_stockout_time), length)
    floor = np.zeros(count)
    for row in np.flatnonzero(catalogue.list_codes).tolist():
        lists = catalogue.lists[catalogue.list_codes[row]]
        price[row] = lists.nearest_price(min(price[row], 1e12))
        if lists.quantity_discounts:
            floors = [0, *(least for least, _ in lists.quantity_discounts)]
            floor[row] = max(floors[rng.integers(len(floors))], v.min_order[row])
    need = catalogue.fields([level, price, t1, length, np.full(count, np.nan)]).order_quantity
    order, step = np.maximum(need, floor), v.order_multiple
    order = np.where(step > 0, np.ceil(np.maximum(order, v.min_order) / step) * step, order)
    fields = catalogue.fields([level, price, t1, length, order])
    kept = keeps_limits(v, fields, 1e-13) & on_price_lists(catalogue, price)
    # The verdict overlooks a sliver of waste or surplus. The bound does not, so nor may a sample.
    sliver = np.where(fields.surplus == 0, 1 - need / order, 0)
    kept &= fields.waste_share + sliver <= v.max_waste_share * (1 + 1e-13)
    profit = np.where(kept & (fields.demand_rate > 0), fields.profit_rate, -np.inf)
    return profit, np.array([level, price, t1, length])


def soak(catalogue, seed, samples):
    """Which items are settled, have a sampled plan above their bound, have any, or lost one."""
    rng, optima = np.random.default_rng(seed), find_optima(catalogue)
    settled = settle(catalogue, optima)
    with np.errstate(all="ignore"):
        e = at_level(catalogue.numbers, catalogue.highest_levels)
        price = e.best_price(e.unit_cost)
        length = np.sqrt(2 * e.cycle_cost / (e.rate_at(price) * e.rough_carrying_costs(price)[0]))
        # One search starts from the EOQ and knows nothing of the answer. The other starts from it.
        blind = np.array([catalogue.highest_levels, price, 0.9 * length, length])
        top = np.full(len(catalogue), -np.inf)
        for centre, first in (
            (blind, 1.5),
            (np.where(np.isnan(optima.price), blind, optima[:4]), 0.3),
        ):
            best = np.full(len(catalogue), -np.inf)
            for width in (0, *np.geomspace(first, first * 1e-3, samples // 2)):
                profit, plans = sampled_profits(catalogue, centre, width, rng)
                centre, best = np.where(profit > best, plans, centre), np.maximum(best, profit)
            top = np.maximum(top, best)
    proven = settled.optimal | (optima.upper_bound <= 0)
    for row in np.flatnonzero(~proven).tolist():  # as in a batch, these get the full verdict
        status = gl.solve(catalogue.item(row), "exact").status
        proven[row] = status in ("optimal", "unprofitable", "infeasible")
    lost = np.isnan(optima.profit) & (top > 0)
    return proven, top > optima.upper_bound * (1 + 1e-10), np.isfinite(top), lost
