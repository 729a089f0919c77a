"""A user's own model, stated as formulas. docs/formulas.md has the language and the method.

`tables` and `syntax` read it, and `definitions` checks it. A `scope` works it out in two ways that
share no integration: `ode` for one plan's numbers, and `quadrature` as terms of the decisions.
"""
