"""A module for each solver, and their registry. Solvers make claims, and judge none."""
