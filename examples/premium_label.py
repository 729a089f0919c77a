"""Charge more than a plain price only with a green label.

Run: greenlot solve berries --extend examples/premium_label.py
"""

import pyomo.environ as pyo

PLAIN_PRICE = 4.5
PREMIUM = 1.0
LEAST_LEVEL = 3


def extend(m):
    labelled = sum(chosen for w, chosen in m.level_chosen.items() if w >= LEAST_LEVEL)
    m.premium_needs_label = pyo.Constraint(expr=m.price <= PLAIN_PRICE + PREMIUM * labelled)
