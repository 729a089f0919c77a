"""Write simulated_sales.csv: 120 simulated days, drawn from a known demand curve."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(7)
price = rng.uniform(3.2, 6.6, 120).round(2)
weekend = (np.arange(120) % 7 >= 5).astype(int)
level = rng.integers(0, 4, 120)
sold = 420 - 45 * price - 1.5 * price**2 + 9 * level + 25 * (weekend - weekend.mean())
sales = pd.DataFrame({"price": price, "level": level, "weekend": weekend})
sales["sold"] = (sold + rng.normal(0, 10, 120)).round().astype(int)
sales.to_csv("simulated_sales.csv", index=False)
