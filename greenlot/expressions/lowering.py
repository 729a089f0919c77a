"""Terms as NumPy's arrays, or as expressions of Pyomo or CasADi. An integral becomes a sum."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add, mul
from types import ModuleType

import numpy as np

from greenlot.arrays import Array, Symbolic
from greenlot.expressions.functions import Function, Power, Within
from greenlot.expressions.integrals import Integral, Onwards, OverSpan, Span
from greenlot.expressions.panels import gauss_rule
from greenlot.expressions.terms import Atom, Term

Cuts = Mapping[Span, Sequence[float]]  # the ends of each span's panels, as shares of its width


class Lowering:
    """`is_clipped` holds each `Within` to its ends, so that no sliver past them can earn.
    Those ends are moved out by the `leeway`, which may be a symbol.

    With integrals, each variable must have one value.
    """

    def __init__(
        self,
        variables: Mapping[Atom, Symbolic],
        library: ModuleType = np,
        *,
        is_clipped: bool = False,
        leeway: Symbolic = 0.0,
        cuts: Cuts | None = None,
        nodes: int = 8,
    ) -> None:
        self._atoms, self._library, self._is_clipped = dict(variables), library, is_clipped
        self._cuts, self._rule = cuts or {}, gauss_rule(nodes)
        self._leeway = leeway

    def __call__(self, term: Term) -> Symbolic:
        return reduce(add, self.summands(term))

    def summands(self, term: Term) -> list[Symbolic]:
        factor = self._at_each_node if term.is_timed else self._power
        return [
            reduce(mul, (factor(atom, power) for atom, power in monomial), float(weight))
            for monomial, weight in term.parts.items()
        ] or [0.0]

    def _at_each_node(self, atom: Atom, power: int) -> Symbolic:
        value = self._power(atom, power)
        return value if atom.is_timed else self._spread(value)

    def _spread(self, value: Symbolic) -> Symbolic:
        """Pyomo would flatten an array that met one of its expressions."""
        if self._library is np or hasattr(self._library, "DM"):
            return value
        boxed = np.empty((1, 1), dtype=object)
        boxed[0, 0] = value
        return boxed

    def _power(self, atom: Atom, power: int) -> Symbolic:
        if atom not in self._atoms:
            self._atoms[atom] = self._worked_out(atom)
        return self._atoms[atom] if power == 1 else self._atoms[atom] ** power

    def _worked_out(self, atom: Atom) -> Symbolic:
        """One that is timed has a row for each node, and a column for each panel."""
        function, rule = atom.function, self._rule
        if not isinstance(function, OverSpan):
            assert function and atom.argument
            argument = self(atom.argument)
            if isinstance(function, Power) and _is_by_a_rule(atom.argument):
                # A rule can leave a stock a hair below 0 where it ends.
                return self._applied(Power(function.exponent / 2), argument * argument)
            return self._applied(function, argument)
        span = function.span
        cuts, width = np.array(self._cuts.get(span, (0.0, 1.0))), self(span.width)
        lengths = np.diff(cuts)
        if atom.argument is None:
            since = self._matrix(cuts[:-1] + np.outer(rule.nodes, lengths)) * self._spread(width)
            return since + self._spread(self(span.start)) if span.start.parts else since
        rates = self(atom.argument) * self._matrix(np.tile(lengths, (len(rule.nodes), 1)))
        parts = self._matrix(rule.weights[None]) @ rates
        if isinstance(function, Integral):
            return (parts @ self._matrix(np.ones((len(lengths), 1))))[0, 0] * width
        assert isinstance(function, Onwards)
        onwards = self._matrix(rule.onwards) @ rates
        if len(lengths) > 1:
            later = parts @ self._matrix(np.tri(len(lengths), k=-1))
            onwards = onwards + self._matrix(np.ones((len(rule.nodes), 1))) @ later
        return onwards * self._spread(width)

    def _matrix(self, numbers: Array) -> Symbolic:
        if self._library is np:
            return numbers
        return self._library.DM(numbers) if hasattr(self._library, "DM") else numbers.astype(object)

    def _applied(self, function: Function, x: Symbolic) -> Symbolic:
        library = self._library
        if self._is_clipped and isinstance(function, Within) and function != Within():
            low, high = function.low - self._leeway, function.high + self._leeway
            x = library.fmin(library.fmax(x, low), high)
        if library is np:
            return function.value(x)
        if isinstance(x, np.ndarray):
            return np.frompyfunc(lambda one: function.symbolic(one, library), 1, 1)(np.asarray(x))
        return function.symbolic(x, library)


def _is_by_a_rule(term: Term) -> bool:
    return term.is_timed and any(isinstance(atom.function, Onwards) for atom in term.atoms())
