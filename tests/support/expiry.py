"""Stock that expires: the optimal policy by value iteration, and settings that mix slowly."""

import numpy as np
from scipy.stats import poisson

import greenlot as gl


def daily_item(demand, margin, disposal=0.0):
    """Delivered every day at a cost of 1, with a fixed price and lost sales."""
    limits = gl.Limits(cycle_multiple=1, max_cycle=1, allowed_prices=[1 + margin])
    costs = {"order_cost": 0.05, "unit_cost": 1, "holding_cost": 0.01, "disposal_cost": disposal}
    return gl.Item(market_potential=demand, price_slope=0, backlog_share=0, limits=limits, **costs)


def optimal_profit(item, life, lead):
    """By value iteration. A state is the stock by age, oldest first, and the orders under way."""
    demand, price = item.market_potential, item.limits.allowed_prices[0]
    size = int(poisson.ppf(0.999, demand)) + 2
    state = np.indices([size] * (life - 1 + lead)).reshape(life - 1 + lead, -1)
    stock, counts = state[:life], np.arange(life * size + 1)
    chances = np.append(poisson.pmf(counts[: 2 * size], demand), poisson.sf(2 * size - 1, demand))
    held = np.cumsum(np.cumsum(poisson.sf(counts - 1, demand) * (counts > 0))) / demand
    reward, following = -item.holding_cost * held[stock.sum(axis=0)], []
    for wanted, chance in enumerate(chances):
        left = np.diff(np.maximum(np.cumsum(stock, axis=0) - wanted, 0), axis=0, prepend=0)
        reward += chance * (price * (stock - left).sum(axis=0) - item.disposal_cost * left[0])
        kept = np.vstack([left[1:], state[life:]])
        following.append(np.ravel_multi_index(kept, [size] * len(kept)))
    paid = np.arange(size) * item.unit_cost + item.order_cost * (np.arange(size) > 0)
    value = np.zeros(state.shape[1])
    while True:
        by_order = value.reshape(-1, size)
        later = sum(
            chance * by_order[rows] for chance, rows in zip(chances, following, strict=True)
        )
        gains = reward + (later - paid).max(axis=1) - value
        if np.ptp(gains) < 1e-6:
            return gains.mean()
        value += 0.7 * gains


def share_of_optimum(seed):
    rng = np.random.default_rng(seed)
    item = daily_item(rng.uniform(2, 6), rng.uniform(0.5, 3), rng.choice([0, 0.3]))
    life, lead = 2 + seed % 2, 1 + seed // 2 % 2
    tuned = gl.simulate(item, lead_time=lead, shelf_life=life, tune=True, precision=5e-4)
    return tuned.profit_rate / optimal_profit(item, life, lead)


def share_of_standing_order(demand, life, lead):
    item, given = daily_item(demand, 2), {"lead_time": lead, "shelf_life": life, "precision": 1e-3}
    plan, earned = gl.solve(item).plan, []
    for order in range(round(0.85 * demand), round(1.15 * demand) + 2):
        fixed = item.replace(max_order=order)
        earned.append(gl.simulate(fixed, plan, order_up_to=100 * demand, **given).profit_rate)
    return gl.simulate(item, plan, tune=True, **given).profit_rate / max(earned)


SLOW = gl.Item(
    demand_curve="constant_elasticity", market_potential=110, price_slope=1.88, unit_cost=0.78,
    order_cost=19.5, holding_cost=0.02, backorder_cost=0.024, impatience=2.8, backlog_share=0.23,
    backlog_curve="exponential", lost_sale_cost=0.22, disposal_cost=0.3,
    limits=gl.Limits(cycle_multiple=1),
)  # fmt: skip
SLOW_SETTINGS = [
    (SLOW, {"lead_time": 8, "shelf_life": 5, "dispersion": 4, "pattern": "1 1 1 1 1.3 1.6 0.2"}),
    (daily_item(80, 2), {"lead_time": 1, "shelf_life": 1}),
    (daily_item(30, 2), {"lead_time": 6, "shelf_life": 2}),
    (daily_item(20, 1).replace(order_multiple=24), {"lead_time": 12, "shelf_life": 3}),
    (daily_item(5, 2).replace(max_order=5), {"lead_time": 2, "order_up_to": 120}),
]


def slow_run(number, seed, precision=0.02):
    item, given = SLOW_SETTINGS[number]
    found = gl.simulate(item, **given, policy="position", seed=seed, precision=precision)
    return *found.profit_interval, found.profit_rate, any("disagree" in n for n in found.notes)
