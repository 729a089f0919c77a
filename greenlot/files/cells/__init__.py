"""What cells say: numbers, dates, labels and the names of columns."""
