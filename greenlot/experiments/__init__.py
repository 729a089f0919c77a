"""Studies built on the solvers. They return data and draw nothing."""
