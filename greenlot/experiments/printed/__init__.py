"""A table of printed optima, held against the model."""
