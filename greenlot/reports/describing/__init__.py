"""An item's model, typeset from the definitions that are solved."""
