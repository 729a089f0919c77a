"""Keep a share of revenue. Run: greenlot solve berries --extend examples/minimum_margin.py"""

import pyomo.environ as pyo

MARGIN = 0.56


def extend(m):
    m.minimum_margin = pyo.Constraint(expr=m.profit_rate / m.revenue_rate >= MARGIN)
