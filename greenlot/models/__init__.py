"""Items, plans, the profit arithmetic and the Pyomo formulations."""
