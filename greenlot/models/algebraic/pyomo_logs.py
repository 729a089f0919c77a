"""What Pyomo logs, and what it captures of a solver's log."""

import contextlib
import logging
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def pyomo_log_muted() -> Iterator[None]:
    """Pyomo logs each error before it raises it. This hides that, in this thread alone."""
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        return record.thread != thread or not record.name.startswith("pyomo")

    with contextlib.ExitStack() as stack:
        for handler in [*logging.getLogger("pyomo").handlers, *logging.getLogger().handlers]:
            handler.addFilter(keep)
            stack.callback(handler.removeFilter, keep)
        yield


def leave_output_uncaptured() -> None:
    """For a child process. Pyomo's pipe fills and blocks while a solver holds the GIL."""
    from pyomo.common import tee

    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
