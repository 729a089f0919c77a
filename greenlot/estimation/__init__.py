"""From observations to an item's fields, and their uncertainty."""
