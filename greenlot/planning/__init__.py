"""Pick a solver, run it and have its claims verified: for an item, a table or a portfolio."""
