"""A model with formulas as terms of its decisions, in each region where all is smooth."""
