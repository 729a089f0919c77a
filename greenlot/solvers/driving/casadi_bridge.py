"""The one translation from Pyomo expressions to CasADi, which supplies exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from greenlot.errors import UnsupportedError
from greenlot.models.algebraic.program import Program
from greenlot.models.algebraic.rows import Row
from greenlot.models.algebraic.substitution import Substitution
from greenlot.models.arithmetic import Array

_SMOOTH = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_FUNCTIONS = {name: getattr(ca, name) for name in _SMOOTH.split()} | {"abs": ca.fabs}


@dataclass(frozen=True)
class Nlp:
    """Minimise f(x) subject to bounds on x and g(x), all scaled."""

    x: Any
    f: Any
    g: Any
    rows: list[Row]
    start: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    @property
    def problem(self) -> dict[str, Any]:
        return {"x": self.x, "f": self.f, "g": self.g}

    @property
    def arguments(self) -> dict[str, Array]:
        bounds = {"lbx": self.lower, "ubx": self.upper}
        return bounds | {"x0": self.start, "lbg": self.row_lower, "ubg": self.row_upper}


class _Untranslatable(Exception):
    pass


def _function(node: Any, arguments: list[Any]) -> Any:
    if isinstance(node, UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
        return _FUNCTIONS[node.getname()](*arguments)
    raise _Untranslatable(node.getname())


def translate(program: Program) -> Nlp:
    x = ca.SX.sym("x", len(program.variables))
    rebuild = Substitution(program.leaves(ca.vertsplit(x) if program.variables else []), _function)

    def body_of(row: Row) -> Any:
        try:
            return rebuild(row.body)
        except _Untranslatable as error:
            raise UnsupportedError(
                f"the component {row.name!r} uses {error.args[0]!r}, which has no usable "
                "derivative. Use arithmetic and smooth functions such as exp, log and sqrt, "
                "with integer variables for steps and choices."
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
