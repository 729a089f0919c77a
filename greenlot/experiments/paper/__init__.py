"""The source paper's tables, reproduced and corrected."""
