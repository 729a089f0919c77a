"""First, build the Pyomo model."""
