"""Run a user's extension, and point at their line when it fails."""

import traceback
from collections.abc import Callable

from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Block
from greenlot.models.algebraic.pyomo_logs import pyomo_log_muted

Extension = Callable[[Block], object]


class ExtensionError(InputError):
    """The user's code raised an error."""


def apply_extension(extend: Extension, model: Block) -> None:
    if not callable(extend):
        raise InputError("extend must be a function that takes the model: def extend(m): ...")
    filename = getattr(getattr(extend, "__code__", None), "co_filename", None)
    try:
        with pyomo_log_muted():
            returned = extend(model)
    except (Exception, SystemExit) as error:
        raise ExtensionError(user_error(error, filename)) from error
    parts = returned if isinstance(returned, list | tuple) else [returned]
    if any(part is not model and _is_loose(part) for part in parts):
        raise InputError(
            "the extension returned a constraint without adding it. "
            "Assign it to the model: m.my_rule = pyo.Constraint(expr=...)."
        )


def _is_loose(returned: object) -> bool:
    is_relation = getattr(returned, "is_logical_type", bool)()
    return is_relation or getattr(returned, "parent_block", object)() is None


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
