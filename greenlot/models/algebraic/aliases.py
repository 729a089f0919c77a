"""Pyomo has no type annotations. These names say what is meant."""

from typing import Any, TypeAlias

Block: TypeAlias = Any  # a whole model is a block too
Component: TypeAlias = Any
Constraint: TypeAlias = Any
Domain: TypeAlias = Any
Expression: TypeAlias = Any  # a node of a tree, a relation, a variable or a plain number
Var: TypeAlias = Any
