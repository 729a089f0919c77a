"""Realistic extensions on grocery items: the default solver and --prove against brute force."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import greenlot as gl
from benchmarks.brute_force import Branch, brute_force
from benchmarks.grocery import grocery_items
from benchmarks.peer import report

# Each takes the item's plain optimum, so that it binds. It returns the Pyomo extension and,
# written apart from that, the branches for brute force.


def truck_cap(best):
    cap = 0.7 * best.order_quantity

    def extend(m):
        m.truck = pyo.Constraint(expr=m.order_quantity <= cap)

    return extend, [Branch(at_least_0=lambda p: [1 - p.order_quantity / cap])]


def whole_pallets(best, handling=0.0):
    size = round(best.order_quantity / 3.4)

    def extend(m):
        m.n = pyo.Var(domain=pyo.PositiveIntegers)
        m.pallets = pyo.Constraint(expr=m.order_quantity == size * m.n)
        m.objective.expr -= handling * m.n / m.cycle_time

    return extend, [
        Branch(
            lambda p, n=n: -handling * n / p.cycle_time,
            equal_0=lambda p, n=n: [p.order_quantity / (size * n) - 1],
        )
        for n in range(1, 9)
    ]


def case_handling(best):
    return whole_pallets(best, 0.01 * best.profit_rate * best.cycle_time)


def price_domain(best):
    prices = [round(best.price * share, 2) for share in (0.85, 0.94, 1.05, 1.2)]

    def extend(m):
        m.allowed = pyo.Set(initialize=prices)
        m.price.domain = m.allowed

    return extend, [Branch(equal_0=lambda p, at=at: [p.price / at - 1]) for at in prices]


def whole_days(best):
    def extend(m):
        m.days = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 14))
        m.whole_days = pyo.Constraint(expr=m.cycle_time == m.days)

    return extend, [Branch(equal_0=lambda p, n=n: [p.cycle_time / n - 1]) for n in range(1, 15)]


def margin_floor(best):
    share = 1.04 * best.profit_rate / best.revenue_rate

    def extend(m):
        m.margin = pyo.Constraint(expr=m.profit_rate >= share * m.revenue_rate)

    return extend, [Branch(at_least_0=lambda p: [p.profit_rate / p.revenue_rate / share - 1])]


def green_budget(best):
    budget = 0.8 * best.greening_cost_rate or 1.0

    def extend(m):
        m.budget = pyo.Constraint(expr=m.greening_cost_rate <= budget)

    return extend, [Branch(at_least_0=lambda p: [1 - p.greening_cost_rate / budget])]


def big_m(best):
    cap, fee = 0.7 * best.order_quantity, 0.02 * best.profit_rate

    def extend(m):
        m.big_truck = pyo.Var(domain=pyo.Binary)
        m.fits = pyo.Constraint(expr=m.order_quantity <= cap + 1e6 * m.big_truck)
        m.objective.expr -= fee * m.big_truck

    return extend, [Branch(lambda p: -fee), *truck_cap(best)[1]]


def truck_step(best):
    load, fee = 0.42 * best.order_quantity, 0.04 * best.profit_rate * best.cycle_time

    def extend(m):
        m.trucks = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 10))
        m.fits = pyo.Constraint(expr=m.order_quantity <= load * m.trucks)
        m.objective.expr -= fee * m.trucks / m.cycle_time

    return extend, [
        Branch(
            lambda p, n=n: -fee * n / p.cycle_time,
            lambda p, n=n: [1 - p.order_quantity / (load * n)],
        )
        for n in range(1, 11)
    ]


def either_or(best):
    low, high = 0.55 * best.order_quantity, 1.6 * best.order_quantity

    def extend(m):
        m.gap = pyo.Constraint(expr=(m.order_quantity - low) * (m.order_quantity - high) >= 0)

    return extend, [
        Branch(at_least_0=lambda p: [1 - p.order_quantity / low]),
        Branch(at_least_0=lambda p: [p.order_quantity / high - 1]),
    ]


def power_at_zero(best):
    own = 0.6 * best.max_stock
    rate = 0.04 * best.profit_rate / (0.4 * best.max_stock) ** 0.6

    def extend(m):
        m.rented = pyo.Var(domain=pyo.NonNegativeReals, initialize=0)
        m.space = pyo.Constraint(expr=m.max_stock - m.rented <= own)
        m.objective.expr -= rate * m.rented**0.6

    return extend, [
        Branch(at_least_0=lambda p: [1 - p.max_stock / own]),
        Branch(lambda p: -rate * np.maximum(p.max_stock - own, 0) ** 0.6),
    ]


def level_power(best):
    size = 0.7 * best.order_quantity

    def extend(m):
        m.effort = pyo.Constraint(expr=m.green_level**0.6 + m.order_quantity / size <= 1.8)

    return extend, [
        Branch(at_least_0=lambda p: [1.8 - p.green_level**0.6 - p.order_quantity / size])
    ]


def price_break(best):
    tiers = [(0, 0), (1.4 * best.order_quantity, 0.04), (2.2 * best.order_quantity, 0.08)]

    def extend(m):
        m.tier = pyo.Var(range(3), domain=pyo.Binary)
        m.one = pyo.Constraint(expr=sum(m.tier.values()) == 1)
        least, cut = (sum(tier[i] * m.tier[n] for n, tier in enumerate(tiers)) for i in (0, 1))
        m.reached = pyo.Constraint(expr=m.order_quantity >= least)
        m.objective.expr += cut * m.purchase_cost_rate

    return extend, [
        Branch(
            lambda p, cut=cut: cut * p.purchase_cost_rate,
            lambda p, least=least: [(p.order_quantity - least) / best.order_quantity],
        )
        for least, cut in tiers
    ]


EXTENSIONS = [
    truck_cap, whole_pallets, case_handling, price_domain, whole_days, margin_floor, green_budget,
    big_m, truck_step, either_or, power_at_zero, level_power, price_break,
]  # fmt: skip


def is_sound(result, branches):
    """Whether some branch allows the plan, and gives it at least the objective that is claimed."""
    plan = result.plan
    return plan is None or any(
        min(one.at_least_0(plan), default=0) > -1e-5
        and max(map(abs, one.equal_0(plan)), default=0) < 1e-5
        and plan.profit_rate + one.added(plan) >= result.objective * (1 - 1e-6)
        for one in branches
    )


def trial(pair, seconds):
    item, make = pair
    near = gl.solve(item, "exact").plan
    extend, branches = make(near)
    truth, results, times = brute_force(item, branches, near), [], []
    for prove in (False, True):
        start = time.perf_counter()
        results.append(gl.solve(item, extend=extend, prove=prove, time_limit=seconds))
        times.append(time.perf_counter() - start)
    default, proven = (result.objective or 0.0 for result in results)
    top = max(truth, default, proven)
    bounds = [result.upper_bound for result in results if result.upper_bound is not None]
    return {
        "extension": make.__name__,
        "item": item.name,
        "broken": not all(is_sound(result, branches) for result in results),
        "false_bound": any(bound < top * (1 - 1e-6) for bound in bounds),
        "crashed": any("crashed" in note for result in results for note in result.notes),
        "overrun": max(times) - seconds,
        "best": default >= top * (1 - 1e-5),
        "proven": results[1].status in ("optimal", "unprofitable"),
        "default_seconds": times[0],
        "prove_seconds": times[1],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=20)
    arguments = parser.parse_args()
    pairs = [(item, make) for item in grocery_items(arguments.items) for make in EXTENSIONS]
    with ProcessPoolExecutor() as pool:
        runs = pd.DataFrame(pool.map(partial(trial, seconds=arguments.seconds), pairs))
    faults = runs[["broken", "false_bound", "crashed"]].any(axis=1)
    print(runs[faults | ~runs["best"] | ~runs["proven"]].to_string())
    shown = ["best", "proven", "default_seconds", "prove_seconds"]
    print(runs.groupby("extension")[shown].mean().round(2), runs[shown].median(), sep="\n")
    return not all(
        [
            report("runs with a broken row, a false bound or a crash", faults.sum(), at_most=0),
            report("longest overrun, seconds", runs["overrun"].max(), at_most=3),
            report("share where the default is best", runs["best"].mean(), at_least=0.95),
            report("share that --prove proves", runs["proven"].mean(), at_least=0.9),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
