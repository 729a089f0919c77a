"""Run a user's extension, and point at their line when it fails."""

import traceback
from collections.abc import Callable
from typing import Any

from greenlot.errors import InputError

Extension = Callable[[Any], object]


def apply_extension(extend: Extension, model: Any) -> None:
    from pyomo.common.log import LoggingIntercept

    if not callable(extend):
        raise InputError("extend must be a function that takes the model: def extend(m): ...")
    filename = getattr(getattr(extend, "__code__", None), "co_filename", None)
    try:
        with LoggingIntercept(module="pyomo"):  # Pyomo logs each error before it raises it
            returned = extend(model)
    except (Exception, SystemExit) as error:
        raise user_error(error, filename) from error
    is_relation = getattr(returned, "is_logical_type", bool)()
    if is_relation or getattr(returned, "parent_block", object)() is None:
        raise InputError(
            "the extension returned a constraint without adding it. "
            "Assign it to the model: m.my_rule = pyo.Constraint(expr=...)."
        )


def user_error(error: BaseException, filename: str | None) -> InputError:
    """The error, located at the deepest line of the user's file that it passed through."""
    reason = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):
        return InputError(f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}")
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == filename]
    if not frames:
        return InputError(f"{filename or 'the extension'}: {reason}")
    source = f"\n    {frames[-1].line}" if frames[-1].line else ""
    return InputError(f"{filename}, line {frames[-1].lineno}: {reason}{source}")
