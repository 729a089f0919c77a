"""Realistic extensions, none of which limits the cycle for the sake of the proof."""

import numpy as np
import pyomo.environ as pyo

from tests.support.brute_force import Branch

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


def permits(best):
    allowance, price = 0.8 * best.emissions_rate, 0.1 * best.profit_rate / best.emissions_rate

    def extend(m):
        m.bought = pyo.Var(domain=pyo.NonNegativeReals)
        m.sold = pyo.Var(domain=pyo.NonNegativeReals)
        m.balance = pyo.Constraint(expr=m.emissions_rate + m.sold <= allowance + m.bought)
        m.objective.expr += price * (0.6 * m.sold - m.bought)

    return extend, [
        Branch(
            lambda p, share=share: share * price * (allowance - p.emissions_rate),
            lambda p, side=side: [side * (1 - p.emissions_rate / allowance)],
        )
        for share, side in ((0.6, 1), (1.0, -1))
    ]


def free_freight(best):
    least, fee = 1.4 * best.order_quantity, 0.03 * best.profit_rate * best.cycle_time

    def extend(m):
        m.pays = pyo.Var(domain=pyo.Binary)
        m.free = pyo.Constraint(expr=m.order_quantity >= least * (1 - m.pays))
        m.objective.expr -= fee * m.pays / m.cycle_time

    return extend, [
        Branch(lambda p: -fee / p.cycle_time),
        Branch(at_least_0=lambda p: [p.order_quantity / least - 1]),
    ]


def second_source(best):
    most = 0.7 * best.order_quantity
    saving = 0.1 * best.purchase_cost_rate * best.cycle_time / best.order_quantity
    fee = 0.3 * saving * most

    def extend(m):
        m.cheap, m.used = pyo.Var(bounds=(0, most)), pyo.Var(domain=pyo.Binary)
        m.only_if_used = pyo.Constraint(expr=m.cheap <= most * m.used)
        m.part = pyo.Constraint(expr=m.cheap <= m.order_quantity)
        m.objective.expr += (saving * m.cheap - fee * m.used) / m.cycle_time

    return extend, [
        Branch(),
        Branch(
            lambda p: (saving * most - fee) / p.cycle_time, lambda p: [p.order_quantity / most - 1]
        ),
        Branch(
            lambda p: (saving * p.order_quantity - fee) / p.cycle_time,
            lambda p: [1 - p.order_quantity / most],
        ),
    ]


def promotion(best):
    cost = 3 * best.profit_rate

    def margin(p):
        return p.revenue_rate - p.purchase_cost_rate - p.holding_cost_rate

    def extend(m):
        m.lift = pyo.Var(bounds=(0, 1))
        m.objective.expr += m.lift * margin(m) - cost * m.lift**2

    return extend, [Branch(lambda p: np.maximum(margin(p), 0) ** 2 / (4 * cost))]


def on_fields(added):
    """A term of plan fields alone, which reads the same for a plan and for the model."""

    def extend(m):
        m.objective.expr += added(m)

    return extend, [Branch(added)]


def salvage(best):
    return on_fields(lambda p: 0.4 * p.waste_share * p.purchase_cost_rate)


def trade_credit(best):
    interest = 0.02 * best.profit_rate / best.revenue_rate
    return on_fields(lambda p: interest * p.revenue_rate / (1 + p.cycle_time / best.cycle_time))


def distance(best):
    usual = 0.75 * best.order_quantity
    return on_fields(lambda p: -0.05 * best.profit_rate * abs(p.order_quantity / usual - 1))


def green_subsidy(best):
    return on_fields(lambda p: 0.03 * best.profit_rate * p.green_level)


def service_bonus(best):
    return on_fields(lambda p: 0.1 * best.profit_rate * p.fill_rate**3)


def goodwill(best):
    return on_fields(lambda p: 0.2 * best.profit_rate * (p.revenue_rate / best.revenue_rate) ** 0.5)


def congestion(best):
    return on_fields(lambda p: -0.04 * best.profit_rate * (p.max_stock / best.max_stock) ** 2)


def rebate(best):
    least = 1.08 * best.purchase_cost_rate

    def extend(m):
        m.earned = pyo.Var(domain=pyo.Binary)
        m.enough = pyo.Constraint(expr=m.purchase_cost_rate >= least * m.earned)
        m.objective.expr += 0.03 * m.earned * m.purchase_cost_rate

    return extend, [
        Branch(),
        Branch(lambda p: 0.03 * p.purchase_cost_rate, lambda p: [p.purchase_cost_rate / least - 1]),
    ]


def offsets(best):
    tax, size = 0.15 * best.profit_rate / best.emissions_rate, 0.02 * best.profit_rate

    def extend(m):
        m.spent = pyo.Var(domain=pyo.NonNegativeReals)
        m.objective.expr -= m.spent + tax * m.emissions_rate * pyo.exp(-m.spent / size)

    def added(p):
        ratio = tax * p.emissions_rate / size
        return -size * np.where(ratio > 1, 1 + np.log(ratio), ratio)

    return extend, [Branch(added)]


EXTENSIONS = [
    truck_cap, whole_pallets, case_handling, price_domain, whole_days, margin_floor, green_budget,
    big_m, truck_step, either_or, power_at_zero, level_power, price_break, permits, free_freight,
    second_source, promotion, salvage, trade_credit, distance, green_subsidy, service_bonus,
    goodwill, congestion, rebate, offsets,
]  # fmt: skip
