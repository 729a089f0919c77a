"""Solvers held against each other."""
