"""Decimal packs and part days, with steps on their thresholds, against enumeration in fractions."""

import math
import operator
import random
from fractions import Fraction
from itertools import product

import pytest

import greenlot as gl

SIGNS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}


@pytest.mark.parametrize("seed", range(16))
def test_the_proven_cost_is_the_least_of_all_plans(seed):
    rng = random.Random(seed)
    demand, cycles = rng.choice([3, 7, 11]), rng.randint(3, 8)
    day, pack = (Fraction(rng.choice([1, 3, 7]), 10) for _ in range(2))
    packs = math.ceil(demand * day * cycles / pack)
    truck, rebate_from = pack * rng.randint(1, 5), pack * rng.randint(1, packs)
    fee_from, (order_sign, time_sign) = day * rng.randint(1, cycles), rng.choices([*SIGNS], k=2)

    def cost(order, length):
        rebate = 6 * SIGNS[order_sign](order, rebate_from)
        fee = 4 * SIGNS[time_sign](length, fee_from)
        each_cycle = 20 + 2 * order + math.ceil(order / truck) - rebate + fee
        return each_cycle / length + demand * length / 2

    plans = product(
        (pack * n for n in range(1, packs + 1)), (day * n for n in range(1, cycles + 1))
    )
    least = min(cost(order, length) for order, length in plans if order >= demand * length)
    item = gl.Item(
        objective="cost",
        market_potential=demand,
        order_cost=20,
        unit_cost=2,
        holding_cost=1,
        costs={
            "trucks": f"ceil(order_quantity / {float(truck)})",
            "fee": f"4 if 0.3 * cycle_time {time_sign} {float(fee_from * 3 / 10)} else 0",
        },
        income={"rebate": f"6 if order_quantity - {float(rebate_from)} {order_sign} 0 else 0"},
        limits=gl.Limits(
            min_fill_rate=1,
            cycle_multiple=float(day),
            max_cycle=float(day * cycles),
            order_multiple=float(pack),
            max_order=float(pack * packs),
        ),
    )
    result = gl.solve(item)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(least)))
