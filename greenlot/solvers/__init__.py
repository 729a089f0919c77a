"""The solvers, their registry, and the verdict on what they claim."""
