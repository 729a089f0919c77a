"""A plan under random demand and decay. It uses the curves, and none of the profit arithmetic."""
