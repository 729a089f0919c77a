"""What all commands share: errors, exit codes and JSON on standard output."""

import contextlib
import functools
import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import typer

from greenlot.errors import GreenlotError, InputError
from greenlot.text import printable


class Reply(NamedTuple):
    """What a command returns: its exit code, and the document that --json prints."""

    code: int = 0
    document: Any = None


def exit_code(status: str) -> int:
    return 1 if status in ("infeasible", "no_plan") else 0


def guarded(command: Callable[..., Reply]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        as_json = arguments.get("as_json", False)
        try:
            with output_to_stderr(as_json):
                if as_json and arguments.get("out") == "-":
                    raise InputError("--json and --out - both need standard output. Name a file.")
                reply = command(**arguments)
        except GreenlotError as error:
            print(f"Error: {printable(str(error))}", file=sys.stderr)
            bad_input = isinstance(error, InputError)
            document = {"status": "invalid" if bad_input else "failed", "message": str(error)}
            reply = Reply(2 if bad_input else 1, document)
        if as_json:
            print(json.dumps(_finite(reply.document), indent=2, allow_nan=False))
        raise typer.Exit(reply.code)

    return run


@contextlib.contextmanager
def output_to_stderr(needed: bool) -> Iterator[None]:
    """Whatever an extension or a solver prints must not spoil a document on standard output."""
    from greenlot.processes.streams import redirected

    with contextlib.ExitStack() as stack:
        if needed:
            stack.enter_context(redirected(1, 2))
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield


def _finite(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    if hasattr(data, "item"):
        data = data.item()
    return None if isinstance(data, float) and not math.isfinite(data) else data
