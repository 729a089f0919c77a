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
from greenlot.processes.isolation import Lost, call_isolated, has_idle_worker
from greenlot.processes.streams import redirected

_GRACE_SECONDS = 0.6  # past its limit, before the child is killed
_START_SECONDS = 2.0  # for a new child's imports, which are no part of a solver's time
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
        grace = _GRACE_SECONDS + (0.0 if has_idle_worker() else _START_SECONDS)
        with _relayed(log) if verbose else contextlib.nullcontext():
            answer = call_isolated(call, time.time() + 0.95 * seconds, seconds + grace)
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
    alarm(math.ceil(min(seconds, 1e6) + _GRACE_SECONDS + _START_SECONDS) + 1)
    os.chdir(folder)
    tempfile.tempdir = str(log.parent)  # so that a solver's files go when the scratch folder does
    try:
        with (
            undone_on_stop(lambda: shutil.rmtree(log.parent)),
            open(log, "ab") as file,
            redirected(1, file.fileno()),
            redirected(2, file.fileno()),
        ):
            return function(seconds)
    finally:
        alarm(0)
        tempfile.tempdir = None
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
