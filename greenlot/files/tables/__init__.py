"""The containers that tables come in, read and written with no meaning given to a cell."""
