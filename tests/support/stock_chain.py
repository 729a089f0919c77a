"""Exact means for Poisson demand and exponential decay, with no fresh period or lead time.

Each cycle starts from the level S, and stock falls from n at the rate D + θn.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import poisson

import greenlot as gl

CHECK_ITEM = {"alpha": 30, "beta": 3, "A": 12, "c": 2.5, "h": 0.05, "s": 0.8, "l": 0.5}
CHECK_ITEM |= {"theta": 0.15, "delta": 2}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def chain_profits(item, price, length, top):
    """The mean profit rate at each level from 0 to `top`, by uniformisation."""
    demand, theta = item.market_potential - item.price_slope * price, item.deterioration_rate
    stock = np.arange(top + 1.0)
    falls = np.where(stock > 0, demand + theta * stock, 0)
    fastest, times = falls[-1], np.append((_NODES + 1) * length / 2, length)
    after_jumps = [np.array([stock, stock == 0])]
    for _ in range(int(fastest * length + 8 * np.sqrt(fastest * length) + 20)):
        last = after_jumps[-1]
        after_jumps.append(last + falls / fastest * (np.roll(last, 1, axis=1) - last))
    chances = poisson.pmf(np.arange(len(after_jumps)), fastest * times[:, None])
    mean, empty = np.einsum("tj,jks->kts", chances, np.array(after_jumps))[:, :-1]
    weights, wait = _WEIGHTS * length / 2, length - times[:-1]
    staying = 1 / (1 + item.impatience * wait)
    held, lost = weights @ mean, demand * (weights * (1 - staying)) @ empty
    waited, sold = demand * (weights * staying * wait) @ empty, demand * length - lost
    # Nothing is ordered after a cycle in which nothing left the stock or was owed.
    idle = np.exp(-np.where(stock > 0, falls * length, demand * weights @ staying))
    costs = item.unit_cost * (sold + theta * held) + item.holding_cost * held
    costs += item.backorder_cost * waited + item.lost_sale_cost * lost
    return (price * sold - costs - item.order_cost * (1 - idle)) / length


def chain_best(item, plan):
    """Over the level, the price and the cycle."""
    top = int(2 * plan.max_stock + 20)
    first = int(np.argmax(chain_profits(item, plan.price, plan.cycle_time, top)))

    def best_at(level):
        def loss(x):
            price, length = plan.price * np.exp(x[0] / 10), plan.cycle_time * np.exp(x[1])
            return -chain_profits(item, price, length, max(level, 1))[level]

        return -minimize(loss, [0, 0], method="BFGS", options={"gtol": 1e-4}).fun

    found = {first: best_at(first)}
    for step in (1, -1):
        level = first
        while level + step >= 0 and found[level] >= max(found.values()):
            level += step
            found[level] = best_at(level)
    return max(found.values())


def chain_items(count, seed):
    """Slow and middling sellers whose plans order 4 to 80 units."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    while count:
        cost, sales, markup = spread(1, 10), spread(2, 30), spread(2, 4)
        potential = 2 * sales * markup / (markup - 1)
        item = gl.Item(
            market_potential=potential,
            price_slope=potential / (cost * markup),
            order_cost=sales * cost * spread(0.08, 0.6),
            unit_cost=cost,
            holding_cost=cost * spread(0.004, 0.04),
            backorder_cost=cost * spread(0.05, 0.7),
            lost_sale_cost=cost * spread(0.05, 0.4),
            impatience=rng.choice([0, 0.5, 2, 10]),
            deterioration_rate=spread(0.03, 0.3),
        )
        plan = gl.solve(item, "exact").plan
        if plan and 4 <= plan.order_quantity <= 80 and plan.profit_rate > 0.08 * plan.revenue_rate:
            count -= 1
            yield item, plan


def tuned_share(item, plan):
    """What the tuned policy truly earns, as a share of the chain's best."""
    tuned = gl.simulate(item, plan, tune=True, precision=0.05)
    level = tuned.order_up_to
    earned = chain_profits(item, tuned.price, tuned.cycle_time, max(level, 1))[level]
    return earned / chain_best(item, plan)
