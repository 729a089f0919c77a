"""Keep solvers' banners out of the output, those printed from C included."""

import contextlib
import ctypes
import logging
import os
import sys
import threading
from collections.abc import Iterator

# The descriptors belong to the whole process, and MUMPS is not safe in two threads either.
_LOCK = threading.RLock()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextlib.contextmanager
def redirected(descriptor: int, target: int) -> Iterator[None]:
    _flush()
    saved = os.dup(descriptor)
    os.dup2(target, descriptor)
    try:
        yield
    finally:
        _flush()
        os.dup2(saved, descriptor)
        os.close(saved)


@contextlib.contextmanager
def silenced(verbose: bool = False) -> Iterator[None]:
    with _LOCK, contextlib.ExitStack() as stack:
        if not verbose:
            sink = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(redirected(1, sink.fileno()))
            stack.enter_context(redirected(2, sink.fileno()))
            stack.enter_context(contextlib.redirect_stdout(sink))
            stack.enter_context(contextlib.redirect_stderr(sink))
            for name in ("pyomo", "cyipopt"):
                logger = logging.getLogger(name)
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
        yield


@contextlib.contextmanager
def without_pyomo_pipes() -> Iterator[None]:
    """Pyomo captures C output through a pipe, which fills and blocks while SCIP holds the GIL."""
    from pyomo.common import tee

    before = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before
