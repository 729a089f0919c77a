"""Order whole pallets. Run: greenlot solve berries --extend examples/whole_pallets.py"""

import pyomo.environ as pyo

UNITS_PER_PALLET = 96


def extend(m):
    m.pallets = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 30))
    m.full_pallets = pyo.Constraint(expr=m.order_quantity == UNITS_PER_PALLET * m.pallets)
