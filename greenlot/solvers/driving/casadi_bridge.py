"""The one translation from Pyomo expressions to CasADi, which supplies exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from greenlot.arrays import Array
from greenlot.errors import UnsupportedError
from greenlot.models.algebraic.aliases import Expression
from greenlot.models.algebraic.programs.program import Program
from greenlot.models.algebraic.rows import PyomoRow
from greenlot.models.algebraic.substitution import Substitution, is_number

_SMOOTH = "exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_FUNCTIONS = {name: getattr(ca, name) for name in _SMOOTH.split()} | {"abs": ca.fabs}

_ROOT_OFFSET = 1e-10


@dataclass(frozen=True)
class Nlp:
    """Minimise f(x) subject to bounds on x and g(x), all scaled."""

    x: Any
    f: Any
    g: Any
    rows: list[PyomoRow]
    start: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    has_roots: bool  # if so, no bound may be overstepped, however slightly

    @property
    def problem(self) -> dict[str, Any]:
        return {"x": self.x, "f": self.f, "g": self.g}

    @property
    def arguments(self) -> dict[str, Array]:
        bounds = {"lbx": self.lower, "ubx": self.upper}
        return bounds | {"x0": self.start, "lbg": self.row_lower, "ubg": self.row_upper}


class _Untranslatable(Exception):
    pass


def translate(program: Program) -> Nlp:
    x, roots = ca.SX.sym("x", len(program.variables)), []

    def power(base: Expression, exponent: Expression) -> Any:
        if not (is_number(exponent) and 0 < exponent < 2 and exponent != 1):
            roots.extend([base] if is_number(exponent) and exponent % 1 else [])
            return base**exponent
        # The true power has an infinite derivative at 0. This one is 0 there too, but smooth.
        roots.append(base)
        return base * (base + _ROOT_OFFSET) ** (exponent - 1)

    def function(node: Expression, arguments: list[Any]) -> Any:
        name = node.getname()
        if isinstance(node, UnaryFunctionExpression) and name in ("sqrt", *_FUNCTIONS):
            return power(arguments[0], 0.5) if name == "sqrt" else _FUNCTIONS[name](*arguments)
        raise _Untranslatable(name)

    symbols = ca.vertsplit(x) if program.variables else []
    rebuild = Substitution(program.leaves(symbols), function, power=power)

    def body_of(row: PyomoRow) -> Any:
        try:
            return rebuild(row.body)
        except _Untranslatable as error:
            raise UnsupportedError(
                f"the component {row.name!r} uses {error.args[0]!r}, which has no usable "
                "derivative. Use arithmetic and Pyomo's own functions, such as exp and log."
            ) from None

    goal = body_of(program.objective) / program.objective.size
    kept = program.translated_rows(body_of)
    rows, variables = [row for row, _ in kept], program.variables
    return Nlp(
        x=x,
        f=ca.SX(-goal),
        g=ca.vertcat(ca.SX(0, 1), *(body for _, body in kept)),
        rows=rows,
        start=np.array([v.start / v.size for v in variables]),
        lower=np.array([v.lower / v.size for v in variables]),
        upper=np.array([v.upper / v.size for v in variables]),
        row_lower=np.array([row.lower / row.size for row in rows]),
        row_upper=np.array([row.upper / row.size for row in rows]),
        has_roots=bool(roots),
    )


def compiled(inputs: list[Any], output: Any) -> Callable[..., Array]:
    """The nonzeros of `output` as a function of arrays, with little cost for each call."""
    function = ca.Function("f", inputs, [output])
    buffer, run = function.buffer()
    arguments = [np.zeros(symbol.nnz()) for symbol in inputs]
    result = np.zeros(output.nnz())
    for index, argument in enumerate(arguments):
        buffer.set_arg(index, memoryview(argument))  # type: ignore[arg-type]
    buffer.set_res(0, memoryview(result))  # type: ignore[arg-type]

    def call(*values: Array | float, _keep_alive: Any = (function, buffer)) -> Array:
        for argument, value in zip(arguments, values, strict=True):
            argument[:] = value
        run()
        return result.copy()

    return call
