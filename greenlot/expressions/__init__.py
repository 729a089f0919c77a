"""Expressions, and their intervals and Taylor models. Knows nothing of the model."""
