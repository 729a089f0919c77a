"""An item as terms of its decisions: by closed forms, or by translating its formulas."""
