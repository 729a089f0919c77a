"""Till exports and sales histories, and the costs that go with them."""
