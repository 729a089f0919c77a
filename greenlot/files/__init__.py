"""Reading and writing items and tables."""
