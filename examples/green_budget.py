"""Cap spending on greening. Run: greenlot solve berries --extend examples/green_budget.py"""

import pyomo.environ as pyo

BUDGET_PER_DAY = 22


def extend(m):
    m.green_budget = pyo.Constraint(expr=m.greening_cost_rate <= BUDGET_PER_DAY)
