"""The names of the types of numbers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Num: TypeAlias = Any  # a float, an array, or an expression of Pyomo, of CasADi or our own
Array = NDArray[np.float64]
Floats: TypeAlias = float | Array  # one number, or one for each row
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
