"""The simulation's speed against SimPy, the bias of grouping, and tuning against an exact chain."""

import random
import sys

import numpy as np
import simpy

import greenlot as gl
from benchmarks.peer import median_seconds, report
from greenlot.experiments.comparison.random_items import random_items
from greenlot.simulation.replicates import GROUPING_BIAS
from tests.support.stock_chain import chain_items, tuned_share


def simpy_shop(item, plan, level, cycles, seed=0):
    """The mean profit rate and the number of customers, with no lead time or expiry."""
    env, rng, shelf = simpy.Environment(), random.Random(seed), {}
    state = {"money": 0.0, "owed": 0, "customers": 0, "next": 0.0}

    def remove(unit):
        state["money"] -= item.holding_cost * (env.now - shelf.pop(unit))

    def spoil(unit):
        yield env.timeout(item.fresh_period + rng.expovariate(item.deterioration_rate))
        if unit in shelf:
            remove(unit)

    def deliveries():
        while True:
            fresh = level - len(shelf)
            state["money"] -= item.unit_cost * (fresh + state["owed"]) + item.order_cost
            state["money"] -= item.greening_cost * plan.green_level**2
            state["owed"], state["next"] = 0, env.now + plan.cycle_time
            for unit in [object() for _ in range(fresh)]:
                shelf[unit] = env.now
                env.process(spoil(unit))
            yield env.timeout(plan.cycle_time)

    def customers():
        while True:
            yield env.timeout(rng.expovariate(plan.demand_rate))
            state["customers"] += 1
            wait = state["next"] - env.now
            if shelf:
                remove(next(iter(shelf)))
                state["money"] += plan.price
            elif rng.random() < 1 / (1 + item.impatience * wait):
                state["owed"] += 1
                state["money"] += plan.price - item.backorder_cost * wait
            else:
                state["money"] -= item.lost_sale_cost

    env.process(deliveries())
    env.process(customers())
    env.run(cycles * plan.cycle_time)
    return state["money"] / env.now, state["customers"]


def speed():
    berries, paper = gl.load("berries"), gl.load("paper")
    plan = gl.solve(berries, "exact").plan
    found = gl.simulate(berries, plan)
    profit, customers = simpy_shop(berries, plan, found.order_up_to, 1000)
    print(f"berries: greenlot {found.profit_rate:.1f}, SimPy {profit:.1f}")
    theirs = customers / median_seconds(
        lambda: simpy_shop(berries, plan, found.order_up_to, 1000), 1
    )
    seconds = median_seconds(lambda: gl.simulate(berries, plan), 9)
    ours = found.simulated["demand_rate"] * found.cycle_time * found.cycles / seconds
    print(f"customers a second: greenlot {ours:,.0f}, SimPy {theirs:,.0f}")
    yield report("times as many customers as SimPy", ours / theirs, at_least=30)
    small, large = (median_seconds(lambda i=i: gl.simulate(i), 9) for i in (berries, paper))
    yield report(
        f"the paper's example, {1000 * large:.0f} ms, over berries", large / small, at_most=10
    )


def grouping_bias():
    """With a trillion units a cycle chance plays no part, so any miss of the plan is bias."""
    misses = []
    for item in random_items(200, 0, levels=1, families=["decaying", "fresh", "thin", "curves"]):
        if plan := gl.solve(item, "exact").plan:
            grown = ("market_potential", "green_sensitivity", "order_cost", "emissions_per_order")
            if item.demand_curve == "quadratic":
                grown += ("price_slope", "price_curvature")
            item = item.replace(**{n: getattr(item, n) * 1e12 / plan.order_quantity for n in grown})
            found = gl.simulate(item)
            misses.append(
                abs(found.profit_rate - found.planned_profit_rate) / found.plan.revenue_rate
            )
    print(f"bias of grouping on {len(misses)} items, over revenue: median {np.median(misses):.1e}")
    return report("  largest", max(misses), at_most=GROUPING_BIAS)


def tuning():
    shares = [tuned_share(item, plan) for item, plan in chain_items(20, 0)]
    print(f"tuned over the chain's best on 20 items: median {100 * np.median(shares):.2f}%")
    return report("  least, in percent", 100 * min(shares), at_least=99)


if __name__ == "__main__":
    sys.exit(not all([*speed(), grouping_bias(), tuning()]))
