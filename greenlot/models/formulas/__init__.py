"""A user's own model, stated as formulas. docs/formulas.md has the language and the method.

`tables` and `syntax` read it, `names` resolves it, and `checks` refuses what makes no model. A
`scope` works it out in two ways that share no integration: `reference` for one plan's numbers, and
`models.terms.translation` as terms of the decisions.
"""
