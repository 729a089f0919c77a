"""Berries and salad come on one truck.

Run: greenlot portfolio examples/products.csv --extend examples/shared_delivery.py --out plans.csv
"""

import pyomo.environ as pyo


def extend(m):
    berries, salad = m.products["berries"], m.products["salad"]
    m.same_truck = pyo.Constraint(expr=berries.cycle_time == salad.cycle_time)
