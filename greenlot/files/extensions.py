"""Load a user's extension file."""

from importlib.util import decode_source
from typing import Any

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, read_bytes, to_utf8
from greenlot.models.algebraic.editing.extension import Extension, user_error


def load_extension(path: PathLike) -> Extension:
    """The function `extend` of a Python file. The file is run, as any script would be."""
    source, _ = to_utf8(read_bytes(path, 1), path)
    namespace: dict[str, Any] = {"__name__": "greenlot_extension", "__file__": str(path)}
    try:
        exec(compile(decode_source(source), str(path), "exec"), namespace)
    except (Exception, SystemExit) as error:
        raise user_error(error, str(path)) from error
    extend: Extension | None = namespace.get("extend")
    if not callable(extend):
        raise InputError(f"{path}: the file defines no function extend. Add: def extend(m): ...")
    return extend
