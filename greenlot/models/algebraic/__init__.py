"""The Pyomo model, and the scaled programs that solvers receive from it."""
