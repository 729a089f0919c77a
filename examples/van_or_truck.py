"""Order a van's load at most, or a truck's at least.

Run: greenlot solve berries --extend examples/van_or_truck.py
"""

import pyomo.environ as pyo

VAN_HOLDS = 250
TRUCK_NEEDS = 600
TRUCK_HOLDS = 2000


def extend(m):
    m.by_truck = pyo.Var(domain=pyo.Binary)
    most = VAN_HOLDS + (TRUCK_HOLDS - VAN_HOLDS) * m.by_truck
    m.fits = pyo.Constraint(expr=m.order_quantity <= most)
    m.worth_a_truck = pyo.Constraint(expr=m.order_quantity >= TRUCK_NEEDS * m.by_truck)
