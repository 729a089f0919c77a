"""The one record that every model makes and the solvers take. Knows nothing of stock."""
