"""Terms as NumPy's arrays, or as expressions of Pyomo or CasADi."""

from collections.abc import Mapping
from functools import reduce
from operator import mul
from types import ModuleType

import numpy as np

from greenlot.arrays import Num
from greenlot.expressions.functions import Within
from greenlot.expressions.terms import Atom, Term


class Lowering:
    """`is_clipped` holds each `Within` to its ends, so that no sliver past them can earn."""

    def __init__(
        self, variables: Mapping[Atom, Num], library: ModuleType = np, *, is_clipped: bool = False
    ) -> None:
        self._atoms, self._library, self._is_clipped = dict(variables), library, is_clipped

    def __call__(self, term: Term) -> Num:
        return sum(self.summands(term))

    def summands(self, term: Term) -> list[Num]:
        return [
            reduce(mul, (self._power(atom, power) for atom, power in monomial), float(weight))
            for monomial, weight in term.parts.items()
        ] or [0.0]

    def _power(self, atom: Atom, power: int) -> Num:
        if atom not in self._atoms:
            assert atom.function and atom.argument
            function, x, library = atom.function, self(atom.argument), self._library
            if self._is_clipped and isinstance(function, Within):
                x = library.fmin(library.fmax(x, function.low), function.high)
            self._atoms[atom] = (
                function.value(x) if library is np else function.symbolic(x, library)
            )
        return self._atoms[atom] if power == 1 else self._atoms[atom] ** power
