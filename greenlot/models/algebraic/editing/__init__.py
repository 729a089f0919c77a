"""Second, read what the user did to the model."""
