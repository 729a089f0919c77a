"""Demand, decay and waiting: a module for each, which alone knows its curves by name.

A formula that takes `Num` serves floats, arrays and Pyomo expressions. One that takes `float` is
for the exact solver. All are plain enough for Numba to compile.
"""
