"""One line at a terminal that says what a long command is doing."""

import contextlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator

from greenlot.activity import current_steps
from greenlot.processes.interrupts import undone_on_stop

_QUIET_SECONDS, _REFRESH_SECONDS = 1.5, 0.25
_ERASE = "\r\x1b[K"
_writing = threading.RLock()
_is_drawn = False


def _draw(text: str) -> None:
    global _is_drawn
    if text or _is_drawn:
        # The cursor goes back to the start, so that stray output overwrites the line.
        os.write(2, f"{_ERASE}{text[: shutil.get_terminal_size().columns - 1]}\r".encode())
    _is_drawn = bool(text)


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """For other output, which must not share the line."""
    with _writing:
        _draw("")
        yield


@contextlib.contextmanager
def shown() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    ended, started = threading.Event(), time.perf_counter()

    def refresh() -> None:
        ended.wait(_QUIET_SECONDS - _REFRESH_SECONDS)
        while not ended.wait(_REFRESH_SECONDS):
            steps = " > ".join(dict.fromkeys(map(str, current_steps()))) or "Working"
            with _writing:
                _draw(f"{time.perf_counter() - started:.0f} s  {steps}")

    thread = threading.Thread(target=refresh, daemon=True)
    thread.start()
    try:
        with undone_on_stop(lambda: _draw("")):
            yield
    finally:
        ended.set()
        thread.join()
        _draw("")
