"""Seeded till lines from known demand curves."""

import numpy as np
import pandas as pd

# Each sells about 20 a day at a price of 4, and is best priced within 2.5 to 6 at a cost of 2.
CURVES = {
    "linear": lambda p: 52 - 8 * p,
    "quadratic": lambda p: 36 - 0.95 * p**2,
    "exponential": lambda p: 148 * np.exp(-0.5 * p),
    "constant_elasticity": lambda p: 422 * p**-2.2,
}
FIRST_DAY = np.datetime64("2025-01-06")  # a Monday


def till_lines(rng, form, days=364, products=1, size=1.0):
    """A line for each customer, who buys one or two. Prices change weekly."""
    weekly = rng.uniform(2.5, 6, (products, days // 7 + 1)).round(2)
    price = np.repeat(weekly, 7, axis=1)[:, :days].ravel()
    cell = np.repeat(np.arange(len(price)), rng.poisson(size * CURVES[form](price) / 1.25))
    cell = cell[np.argsort(cell % days, kind="stable")]
    codes = np.array([f"{code:04}" for code in range(products)])
    dates = (FIRST_DAY + np.arange(days)).astype(str)
    lines = {"date": dates[cell % days], "sku": codes[cell // days], "price": price[cell]}
    return pd.DataFrame(lines | {"qty": 1 + (rng.random(len(cell)) < 0.25)})
