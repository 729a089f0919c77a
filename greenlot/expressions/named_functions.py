"""The smooth functions that users may call, by their names."""

import math
from collections.abc import Callable

from greenlot.expressions.functions import Arctan, Erf, Log, Power, Tanh, Wave
from greenlot.expressions.terms import Term

SMOOTH: dict[str, Callable[[Term], Term]] = {
    "exp": Term.exp,
    "log": lambda x: x.through(Log()),
    "log10": lambda x: x.through(Log()) / math.log(10),
    "sqrt": lambda x: x.through(Power(0.5)),
    "sin": lambda x: x.through(Wave(False)),
    "cos": lambda x: x.through(Wave(True)),
    "tan": lambda x: x.through(Wave(False)) / x.through(Wave(True)),
    "atan": lambda x: x.through(Arctan()),
    "asin": lambda x: 2 * (x / (1 + (1 - x**2) ** 0.5)).through(Arctan()),
    "acos": lambda x: math.pi / 2 - SMOOTH["asin"](x),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: x.through(Tanh()),
    "erf": lambda x: x.through(Erf()),
    "asinh": lambda x: (x + (x**2 + 1) ** 0.5).through(Log()),
    "acosh": lambda x: (x + (x**2 - 1) ** 0.5).through(Log()),
    "atanh": lambda x: ((1 + x) / (1 - x)).through(Log()) / 2,
}
