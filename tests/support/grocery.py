"""Seeded items of a grocer's size, in days."""

import numpy as np

import greenlot as gl


def grocery_item(rng, levels=3):
    def spread(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    cost, sales = spread(0.5, 12), spread(15, 400)
    choke = cost * spread(2, 4)
    potential = 2 * sales * choke / (choke - cost)
    return gl.Item(
        market_potential=potential,
        price_slope=potential / choke,
        green_sensitivity=potential * spread(0.005, 0.03),
        order_cost=sales * cost * spread(0.03, 0.4),
        unit_cost=cost,
        holding_cost=cost * spread(0.002, 0.03),
        backorder_cost=cost * spread(0.05, 0.7),
        lost_sale_cost=cost * spread(0.05, 0.4),
        impatience=rng.choice([0, 0.5, 2, 10]),
        fresh_period=rng.choice([0, 1, 2, 4, 10]),
        deterioration_rate=spread(0.03, 0.4),
        greening_cost=sales * cost * spread(0.005, 0.08),
        emissions_per_order=spread(5, 40),
        emissions_per_unit=spread(0.3, 3),
        abatement=0.1,
        green_levels=range(levels),
    )


def grocery_items(count, seed=0, levels=3):
    rng = np.random.default_rng(seed)
    return [grocery_item(rng, levels).replace(name=f"item {n}") for n in range(count)]
