"""Point a file descriptor elsewhere for a while, so that output from C follows too."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextlib.contextmanager
def redirected(descriptor: int, target: int) -> Iterator[None]:
    """This affects every thread, so it is only for a process that greenlot owns."""
    _flush()
    saved = os.dup(descriptor)
    os.dup2(target, descriptor)
    try:
        yield
    finally:
        _flush()
        os.dup2(saved, descriptor)
        os.close(saved)
