"""The closed-form search and the bound that proves it. See docs/proof.md."""
