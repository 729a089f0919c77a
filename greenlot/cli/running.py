"""What all commands share: errors, exit codes and JSON on standard output."""

import contextlib
import functools
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from greenlot.errors import GreenlotError, InputError, InputNote
from greenlot.processes.streams import redirected
from greenlot.reports import status_line
from greenlot.text import printable

if TYPE_CHECKING:
    import pandas as pd


class Reply(NamedTuple):
    """What a command returns: its exit code, and the document that --json prints."""

    code: int = 0
    document: Any = None


def json_rows(table: "pd.DataFrame") -> list[Any]:
    """A table for a reply's document, with null for each missing cell."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def exit_code(status: str) -> int:
    return 1 if status in ("infeasible", "no_plan") else 0


def guarded(command: Callable[..., Reply]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            reply = _reply(command, arguments)
            if arguments.get("as_json"):
                print(json.dumps(_finite(reply.document), indent=2, allow_nan=False))
            sys.stdout.flush()
        except OSError as error:
            # Or Python would try the same write again as it ends.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            if isinstance(error, BrokenPipeError):  # the reader has seen enough
                raise typer.Exit(141) from None
            place = f"{error.filename}: " if error.filename else "cannot write the output: "
            print(printable(f"Error: {place}{error.strerror or error}."), file=sys.stderr)
            raise typer.Exit(2) from None
        raise typer.Exit(reply.code)

    return run


def _reply(command: Callable[..., Reply], arguments: dict[str, Any]) -> Reply:
    as_json = arguments.get("as_json", False)
    try:
        with output_to_stderr(as_json), _input_notes() as notes, _status(arguments):
            if as_json and arguments.get("out") == "-":
                raise InputError("--json and --out - both need standard output. Name a file.")
            reply = command(**arguments)
    except GreenlotError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        bad_input = isinstance(error, InputError)
        document = {"status": "invalid" if bad_input else "failed", "message": str(error)}
        return Reply(2 if bad_input else 1, document)
    if notes and "notes" in (reply.document or ()):
        reply.document["notes"] = [*notes, *reply.document["notes"]]
    return reply


def _status(arguments: Mapping[str, object]) -> contextlib.AbstractContextManager[None]:
    """A solver's log or a table on the screen is progress enough, and must stay whole."""
    is_busy = arguments.get("verbose") or (arguments.get("out") == "-" and sys.stdout.isatty())
    return contextlib.nullcontext() if is_busy else status_line.shown()


@contextlib.contextmanager
def _input_notes() -> Iterator[list[str]]:
    """What Python gives as a warning, the command gives as a note."""
    notes: list[str] = []
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            if category is not InputNote:
                usual(message, category, *rest, **more)
            elif str(message) not in notes:
                notes.append(str(message))
                with status_line.hidden():
                    print(printable(f"Note: {message}"), file=sys.stderr)

        warnings.showwarning = show
        warnings.simplefilter("always", InputNote)
        yield notes


@contextlib.contextmanager
def output_to_stderr(needed: bool) -> Iterator[None]:
    """Whatever an extension or a solver prints must not spoil a document on standard output."""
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
