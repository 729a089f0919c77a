"""A proof by interval arithmetic, for any model with few decisions. docs/proof.md has the argument.

`plan_terms` makes a `problem` of the model, whose `enclosures` cover many boxes at once.
`search` splits the boxes until `bounding` rules them all out.
"""
