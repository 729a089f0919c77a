"""Sell at a listed price. Run: greenlot solve berries --extend examples/allowed_prices.py"""

import pyomo.environ as pyo

PRICES = [4.49, 4.99, 5.49, 5.99]


def extend(m):
    m.tag = pyo.Var(PRICES, domain=pyo.Binary)
    m.one_tag = pyo.Constraint(expr=sum(m.tag.values()) == 1)
    m.listed_price = pyo.Constraint(expr=m.price == sum(p * m.tag[p] for p in PRICES))
