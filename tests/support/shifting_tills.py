"""Simulated tills whose demand does not stand still, and order sheets held against later sales."""

import warnings

import numpy as np
import pandas as pd

import greenlot as gl
from greenlot.errors import InputNote
from tests.support.till import FIRST_DAY

HELD_OUT = 28
TROUBLES = {"none": 0.4, "shift": 0.2, "delisting": 0.12, "bulk sale": 0.12, "wrong form": 0.16}
FIT = {"quantity": "qty", "price": "price", "date": "date", "per": "day", "by": "sku"}
COSTS = {"order_cost": 2, "unit_cost": 1.2, "holding_cost": 0.01, "min_fill_rate": 1}
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8])


def shape(rng, trouble):
    """Demand at each price over that at 4. The default form can follow a line, but no other."""
    if trouble != "wrong form":
        slope = rng.uniform(0.15, 0.4)
        return lambda price: 1 - slope * (price - 4)
    if rng.random() < 0.5:
        elasticity = rng.uniform(3, 6)
        return lambda price: (price / 4) ** -elasticity
    jump, at = rng.uniform(3, 8), rng.choice([3.25, 3.75])  # as with a display in the aisle
    return lambda price: np.where(price < at, jump, 1.0)


def till(rng, products=60, days=182):
    """A shop's lines for `days`, and each product's trouble and its sales in the four weeks after.

    Every trouble begins before those weeks, if only by a day. They are at the price that `fit`
    takes for the current one, so `later` is a function of those prices.
    """
    parts, troubles, laws = [], [], []
    for sku in range(products):
        trouble = rng.choice(list(TROUBLES), p=list(TROUBLES.values()))
        rate, curve = np.exp(rng.uniform(*np.log([0.5, 60]))), shape(rng, trouble)
        weekly = rng.choice([3.0, 3.5, 4.0, 4.5, 5.0], days // 7 + 1)
        if rng.random() < 0.5:  # a regular price, and promotions
            weekly = np.where(rng.random(len(weekly)) < 0.2, 3.0, 4.0)
        price, level = np.repeat(weekly, 7)[:days], np.ones(days)
        if trouble in ("shift", "delisting"):
            factor = rng.uniform(1.5, 4) ** rng.choice([-1, 1])
            level[-rng.integers(1, days * 2 // 3) :] = factor * (trouble == "shift")
        sold = customers(rng, rate * level * curve(price), 0)
        if trouble == "bulk sale":
            for day in rng.choice(days, rng.integers(1, 3)):
                sold[day] += round(rate * rng.uniform(10, 200)) + 20
                price[day] *= rng.choice([1, 0.8])
        day = np.flatnonzero(sold)
        parts.append(
            pd.DataFrame({"day": day, "sku": f"p{sku}", "price": price[day], "qty": sold[day]})
        )
        troubles.append(trouble)
        laws.append((rate * level[-1], curve))
    lines = pd.concat(parts).sort_values("day", kind="stable")
    lines["date"] = (FIRST_DAY + lines.pop("day").to_numpy()).astype(str)

    def later(sku, price):
        rate, curve = laws[int(sku[1:])]
        return customers(rng, np.full(HELD_OUT, rate * curve(price)), days).mean()

    return lines, {f"p{sku}": trouble for sku, trouble in enumerate(troubles)}, later


def customers(rng, means, first_day):
    weekdays = WEEK[(first_day + np.arange(len(means))) % 7]
    return rng.poisson(means * weekdays * rng.gamma(20, 1 / 20, len(means)))


def held_against_later_sales(lines, troubles, later, at_current_prices=True, **settings):
    """The sheet's rows, with `sold`: the mean of the held-out days, at the row's price."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNote)
        change = 0.0 if at_current_prices else None
        table = gl.fit(
            lines, **FIT, item=COSTS, keep_price=True, max_price_change=change, **settings
        )
    rows = gl.order_sheet(table, gl.solve_batch(table)).rows
    prices = rows["price"].fillna(rows["current_price"])
    rows["sold"] = list(map(later, rows["product"], prices))
    return _judged(rows).assign(trouble=rows["product"].map(troubles))


def avocados_held_out(sales, until):
    """The same for the real weekly series. Their prices went on moving, and no row knows how."""
    columns = {"quantity": "totalvolume", "price": "avgprice", "date": "date"}
    settings = {"until": until, "recent": 4, "keep_price": True, "max_price_change": 0.0}
    keys, costs = ["region", "type"], COSTS | {"unit_cost": 0.3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNote)
        table = gl.fit(sales, **columns, by=keys, item=costs, **settings)
    rows = gl.order_sheet(table, gl.solve_batch(table)).rows
    days = (pd.to_datetime(sales["date"]) - pd.Timestamp(until)).dt.days
    later = sales[days.between(1, HELD_OUT)].groupby(keys)["totalvolume"].mean()
    rows["sold"] = later[pd.MultiIndex.from_frame(table[keys])].to_numpy()
    return _judged(rows)


def _judged(rows):
    planned = rows["planned_sales"].fillna(0.0)
    is_off = (planned > 2 * rows["sold"]) | (2 * planned < rows["sold"])
    return rows.assign(planned=planned, is_off=is_off)
