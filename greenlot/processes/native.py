"""Run native code that may hang, crash, print or take over signals, in a child kept for reuse."""

import contextlib
import functools
import math
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from greenlot.processes.interrupts import undone_on_stop
from greenlot.processes.isolation import Lost, call_isolated
from greenlot.processes.streams import redirected

_GRACE_SECONDS = 1.5  # past its limit, before the child is killed
_LOG_BYTES = 100_000
Answer = TypeVar("Answer")


class ChildRun(NamedTuple, Generic[Answer]):
    answer: Answer | Lost
    log: str  # the start of what it printed


def run_in_child(
    function: Callable[[float], Answer],
    seconds: float,
    *,
    verbose: bool = False,
    in_empty_folder: bool = False,
) -> ChildRun[Answer]:
    """`function` is given the seconds that are left once the child is ready."""
    with (
        tempfile.TemporaryDirectory(prefix="greenlot-", ignore_cleanup_errors=True) as scratch,
        undone_on_stop(lambda: shutil.rmtree(scratch)),
    ):
        log = Path(scratch, "log")
        log.touch()
        folder = scratch if in_empty_folder else os.getcwd()
        call = functools.partial(_in_child, function, dict(os.environ), folder, log)
        with _relayed(log) if verbose else contextlib.nullcontext():
            answer = call_isolated(call, time.time() + seconds, seconds + _GRACE_SECONDS)
        with open(log, errors="replace") as file:
            return ChildRun(answer, file.read(_LOG_BYTES))


def _in_child(
    function: Callable[[float], Answer],
    environment: dict[str, str],
    folder: str,
    log: Path,
    deadline: float,
) -> Answer:
    for name in os.environ.keys() - environment.keys():
        if not name.endswith("_NUM_THREADS"):
            del os.environ[name]
    os.environ.update(environment)
    seconds = max(deadline - time.time(), 0.01)
    # A solver that holds the GIL cannot notice that its parent has gone, but this ends it.
    alarm = getattr(signal, "alarm", int)
    alarm(math.ceil(min(seconds, 1e6) + _GRACE_SECONDS) + 2)
    os.chdir(folder)
    try:
        with open(log, "ab") as file, redirected(1, file.fileno()), redirected(2, file.fileno()):
            return function(seconds)
    finally:
        alarm(0)
        os.chdir(tempfile.gettempdir())


@contextlib.contextmanager
def _relayed(log: Path) -> Iterator[None]:
    ended = threading.Event()

    def relay() -> None:
        with open(log, errors="replace") as file:
            while True:
                last = ended.wait(0.1)
                print(file.read(), end="", file=sys.stdout, flush=True)
                if last:
                    return

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
