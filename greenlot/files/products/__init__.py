"""Tables with a row for each product."""
