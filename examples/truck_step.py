"""Pay for each truck that is begun. Run: greenlot solve berries --extend examples/truck_step.py"""

import pyomo.environ as pyo

UNITS_PER_TRUCK = 178
COST_PER_TRUCK = 42


def extend(m):
    m.trucks = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 10))
    m.fits = pyo.Constraint(expr=m.order_quantity <= UNITS_PER_TRUCK * m.trucks)
    m.objective.expr -= COST_PER_TRUCK * m.trucks / m.cycle_time
