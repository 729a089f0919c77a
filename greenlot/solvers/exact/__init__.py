"""The search that proves its answer. docs/proof.md has the argument.

`kernel.py` and the modules that it calls are scalar code that Numba can compile, which rules out
methods, closures and the := operator.
"""
