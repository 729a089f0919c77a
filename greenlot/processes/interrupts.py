"""Ctrl-C and kill requests, which native solvers would otherwise swallow."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType

_STOPS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
_cleanups: dict[object, Callable[[], object]] = {}
_stopping = threading.RLock()


@contextlib.contextmanager
def undone_on_stop(cleanup: Callable[[], object]) -> Iterator[None]:
    """If the command is stopped inside this block, `cleanup` runs first."""
    key = object()
    with _stopping:
        _cleanups[key] = cleanup
    try:
        yield
    finally:
        with _stopping:
            del _cleanups[key]


def clean_up() -> None:
    """The process must end straight after."""
    _stopping.acquire()  # never released, so that no other thread starts anything new
    for cleanup in reversed(list(_cleanups.values())):
        with contextlib.suppress(Exception):
            cleanup()


def _stop(number: int, _frame: FrameType | None = None) -> None:
    clean_up()
    os._exit(128 + number)


def exit_on_signals() -> None:
    """For the command: clean up and end at once, whatever the main thread is inside."""
    # An ignored signal, as under nohup, stays ignored.
    handled = [number for number in _STOPS if signal.getsignal(number) != signal.SIG_IGN]
    for number in handled:
        signal.signal(number, _stop)
    if sys.platform == "win32":
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)

    def watch() -> None:
        while (number := os.read(reader, 1)[0]) not in handled:
            pass
        _stop(number)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def signals_not_swallowed() -> Iterator[None]:
    """What a signal's handler raises in this block leaves it, even if native code catches it."""
    raised: list[BaseException] = []

    def recording(handler: Callable[..., object]) -> Callable[[int, FrameType | None], None]:
        def handle(number: int, frame: FrameType | None) -> None:
            try:
                handler(number, frame)
            except BaseException as error:
                raised.append(error)
                raise

        return handle

    with contextlib.ExitStack() as stack:
        for number in _STOPS if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, recording(handler))
                stack.callback(signal.signal, number, handler)
        try:
            yield
        except GeneratorExit:  # the signal came as the block was entered or left, and is on its way
            raised.clear()
            raise
        finally:
            if raised:
                raise raised[0] from None
