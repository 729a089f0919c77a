"""Deliver every so many whole days. Run: greenlot solve berries --extend examples/whole_days.py"""

import pyomo.environ as pyo


def extend(m):
    m.days = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 14))
    m.whole_days = pyo.Constraint(expr=m.cycle_time == m.days)
