"""Solves in one process take turns: Pyomo, CasADi and MUMPS all keep state for the process."""

import contextlib
import os
import threading
from collections.abc import Iterator

from greenlot.processes.interrupts import signals_not_swallowed

_lock = threading.RLock()


def _renew() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)


@contextlib.contextmanager
def solving_turn() -> Iterator[None]:
    with _lock, signals_not_swallowed():
        yield
