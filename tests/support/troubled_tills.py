"""Simulated tills with a real one's troubles, and their fits beside the truth."""

import warnings

import numpy as np
import pandas as pd

import greenlot as gl
from greenlot.errors import InputNote
from tests.support.till import FIRST_DAY

FIT = {"quantity": "qty", "price": "price", "date": "date", "per": "day", "by": "sku"}
FIT |= {"form": "constant_elasticity"}
COSTS = {"order_cost": 4, "unit_cost": 2, "holding_cost": 0.02, "min_fill_rate": 1}
PRICING = ("promotion days", "promotion weeks", "weekly prices", "one price")


def prices(rng, kind, days):
    weeks = days // 7 + 1
    if kind == "weekly prices":
        return np.repeat(rng.choice([3.0, 3.5, 4.0, 4.5, 5.0], weeks), 7)[:days]
    if kind == "promotion weeks":
        return np.repeat(np.where(rng.random(weeks) < 0.2, 3.0, 4.0), 7)[:days]
    price = np.full(days, 4.0)
    price[rng.choice(days, rng.integers(1, 4) * (kind == "promotion days"))] = 3.0
    return price


def till(rng, elasticities, days=364, kinds=PRICING[:3], rates=(0.2, 40)):
    """One shop's lines, and the truth. It shuts on some weekdays, and has a few holidays."""
    is_open = (np.arange(days) % 7 < rng.choice([2, 5, 6, 7])) & (rng.random(days) > 0.02)
    parts, truth = [], []
    for sku, elasticity in enumerate(elasticities):
        kind, rate = rng.choice(kinds), np.exp(rng.uniform(*np.log(rates)))
        price, on_offer = prices(rng, kind, days), is_open.copy()
        if rate > 3 and rng.random() < 0.3:
            on_offer[days // 4 : days // 4 + rng.integers(days // 6, days // 2)] = False
        mean = rate * (price / 4) ** -elasticity * rng.gamma(20, 1 / 20, days)
        day = np.repeat(np.arange(days), rng.poisson(mean * on_offer / 1.25))
        own = pd.DataFrame(
            {"day": day, "price": price[day], "qty": 1 + (rng.random(len(day)) < 0.25)}
        )
        odd = own.sample(min(len(own), 3), random_state=rng)
        troubles = [
            odd[:1].assign(price=0.0, qty=25),
            odd[1:2].assign(price=odd["price"][1:2] * 100),
            odd[2:].assign(qty=200),
            odd[2:].assign(
                qty=-200,
                day=[
                    np.flatnonzero(is_open)[np.flatnonzero(is_open) >= d][:2].max()
                    for d in odd["day"][2:]
                ],
            ),
        ]
        parts.append(pd.concat([own, *troubles]).assign(sku=f"p{sku}"))
        truth.append((f"p{sku}", kind, rate, rate * is_open.mean(), elasticity))
    lines = pd.concat(parts, ignore_index=True).sort_values("day", kind="stable")
    lines.iloc[rng.integers(len(lines)), 0] += 13_149  # a mistyped year
    lines["date"] = (FIRST_DAY + lines.pop("day").to_numpy(dtype=int)).astype(str)
    return lines, pd.DataFrame(truth, columns=["sku", "kind", "rate", "daily", "elasticity"])


def fitted(lines, truth, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNote)
        table = gl.fit(lines, **FIT, **settings)
    both = table.merge(truth, on="sku")
    covers = (both["slope_from"] <= both["elasticity"]) & (both["elasticity"] <= both["slope_to"])
    return table, both.assign(covers=covers, has_curve=both["slope_from"].notna())
