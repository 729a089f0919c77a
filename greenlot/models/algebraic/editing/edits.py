"""Check what a user did to a model: each change is honoured, or refused by name."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.aliases import Block, Component, Var
from greenlot.models.algebraic.building.item_block import ItemBlock
from greenlot.models.algebraic.building.keys import is_discrete
from greenlot.models.algebraic.rows import PyomoRow, ends
from greenlot.models.algebraic.substitution import NoValue, Substitution
from greenlot.text import plain

MAX_DOMAIN_VALUES = 1000


def check_components(model: Block, parts: Sequence[ItemBlock]) -> None:
    for part in parts:
        for name, component, built in part.built_expressions:
            if component.model() is not model:
                raise InputError(
                    f"the component {name!r} is built in, and was replaced or deleted. "
                    "Give yours another name."
                )
            if built is not None and (component.expr is not built or not _is_active(component)):
                raise InputError(
                    f"the component {name!r} is built in, and was changed. Add terms with "
                    "m.objective.expr += ..., and change limits on the item."
                )
    for block in model.block_data_objects(active=True):
        for name, held in vars(block).items():
            if type(held).__module__.startswith("pyomo.core.kernel") or _is_relation(held):
                raise InputError(
                    f"{name!r} was put on the model, but is no component of it. "
                    f"Write m.{name} = pyo.Constraint(expr=...), with pyomo.environ."
                )


def _is_relation(held: object) -> bool:
    return type(held).__module__.startswith("pyomo.core.expr") and held.is_logical_type()  # type: ignore[attr-defined]


def _is_active(component: Component) -> bool:
    return component is None or (component.active and _is_active(component.parent_block()))


def unused_suffixes(model: Block) -> list[str]:
    return [
        f"The suffix {suffix.name!r} is not used: greenlot scales the model and finds the shadow "
        "prices itself."
        for suffix in model.component_objects(pyo.Suffix, active=True)
    ]


def variable_ends(variable: Var) -> tuple[float, float]:
    try:
        lower, upper = ends(*variable.bounds)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"the bounds of {variable.name!r} have no value: {error}") from None
    return lower, upper


def check_user_variable(variable: Var) -> None:
    (lower, upper), name, value = variable_ends(variable), variable.name, variable.value
    if variable.is_integer() and math.isfinite(lower) and math.ceil(lower) > upper:
        raise InputError(f"the bounds of {name!r} hold no whole number. Widen them.")
    if not lower <= upper:
        raise InputError(
            f"the lower bound of {name!r} ({plain(lower)}) is above its upper bound "
            f"({plain(upper)}). Mend one."
        )
    if variable.fixed and value is None:
        raise InputError(f"the variable {name!r} is fixed with no value.")
    if variable.fixed and not _may_take(variable, value, lower, upper):
        raise InputError(
            f"the variable {name!r} is fixed at {plain(value)}, outside its bounds or domain. "
            "Change the value, or widen them."
        )


def _may_take(variable: Var, value: float, lower: float, upper: float) -> bool:
    return lower <= value <= upper and value in variable.domain


def listed_values(variable: Var, *, built_in: bool) -> list[float] | None:
    """The values of a domain that solvers cannot take as it is; None for any other.

    A user's own variable keeps those within its bounds. A built-in one has its bounds as rows.
    """
    domain, values = variable.domain, []
    if variable.is_continuous() or (variable.is_integer() and not built_in):
        return None
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        if domain.isfinite() and len(domain) <= MAX_DOMAIN_VALUES:
            values = sorted(float(value) for value in domain)
    if not values:
        raise UnsupportedError(
            f"the domain of {variable.name!r} is neither a range nor a set of 1 to "
            f"{MAX_DOMAIN_VALUES:,} numbers. Add an integer variable and a constraint that ties "
            "the two together instead."
        )
    lower, upper = (-math.inf, math.inf) if built_in else variable_ends(variable)
    if not (values := [value for value in values if lower <= value <= upper]):
        raise InputError(
            f"the bounds of {variable.name!r} hold no value of its domain. Widen them."
        )
    return values


def edited_bounds(part: ItemBlock) -> Iterator[PyomoRow]:
    """Each built-in variable that the user fixed or bounded, as a row."""
    for key, variable in part.variables.items():
        if is_discrete(key) and not variable.is_integer():
            raise InputError(
                f"the domain of {variable.name!r} was changed, but it must stay whole. "
                "Fix it or bound it instead."
            )
        pairs = zip(variable_ends(variable), ends(*part.built_bounds[key]), strict=True)
        lower, upper = (
            side * math.inf if now == built else now
            for side, (now, built) in zip((-1, 1), pairs, strict=True)
        )
        if variable.fixed:
            if variable.value is None or not _may_take(variable, variable.value, lower, upper):
                raise InputError(
                    f"the variable {variable.name!r} is fixed with no value, or outside the "
                    "bounds or domain given to it. Mend one."
                )
            lower = upper = float(variable.value)
        if math.isfinite(lower) or math.isfinite(upper):
            yield PyomoRow(variable.name, variable, lower, upper)


def free_variables(row: PyomoRow, model: Block, ours: set[int], steps: set[int]) -> list[Var]:
    """The user's variables in a row, once it is sure that the rest of the row has a value."""
    variables = list(identify_variables(row.body, include_fixed=True))
    for variable in variables:
        if variable.model() is not model and id(variable) not in steps:
            raise InputError(
                f"{row.name!r} uses the variable {variable.name!r}, which is not part of this "
                "model. Assign it to the model first, and do not replace it."
            )
        if variable.fixed and id(variable) not in ours:
            check_user_variable(variable)
    free = [v for v in variables if id(v) in ours or not v.fixed]
    try:
        Substitution({id(v): v for v in free}, strict=True)(row.body)
    except NoValue as error:
        raise InputError(
            f"{row.name!r} cannot be evaluated: {str(error)[:200]} has no finite value. "
            "Check the parameters and fixed variables in it."
        ) from None
    return [v for v in free if id(v) not in ours]
