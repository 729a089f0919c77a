"""What drives a general solver over the Pyomo model."""
