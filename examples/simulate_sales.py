"""Write till.csv: half a year of simulated till lines, drawn from known demand curves."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(7)
days = pd.date_range("2026-01-05", periods=182)
weekend = np.where(days.day_of_week >= 5, 1.3, 0.88)
products = {
    "0012": (lambda price: 200 - 24 * price, (3.2, 6.6)),
    "0047": (lambda price: 300 * price**-2.4, (1.2, 2.8)),
    "0105": (lambda price: 20 + 0 * price, (2.5, 2.5)),
    "0131": (lambda price: 90 - 20 * price, (2.0, 3.4)),
    "0208": (lambda price: 70 - 10 * price, (3.0, 5.0)),
}
levels = {
    "0131": np.where(days < "2026-06-30", 1, 0.4),  # a rival opens
    "0208": np.where(days < "2026-05-01", 1, 0),  # its season ends
}
lines = []
for sku, (demand, price_range) in products.items():
    price = rng.uniform(*price_range, len(days) // 7).round(2).repeat(7)
    day = np.arange(len(days)).repeat(rng.poisson(demand(price) * weekend * levels.get(sku, 1)))
    sold = {"day": days[day], "weekday": days[day].day_of_week, "sku": sku, "units": 1}
    lines.append(pd.DataFrame(sold | {"total": price[day]}))
pd.concat(lines).sort_values("day").to_csv("till.csv", index=False, date_format="%d/%m/%Y")
