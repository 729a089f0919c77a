"""A worker process: it runs pickled calls from its standard input until that closes."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

READY = b"greenlot's worker is ready\n"  # what came before this was printed as Python started


def _end() -> None:
    """Leave no scratch folder, and no solver's executable."""
    if interrupts := sys.modules.get("greenlot.processes.interrupts"):
        interrupts.clean_up()
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a solver prints or reads must not touch the channel.
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(null, descriptor)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:  # the parent is gone, so stop even in the middle of a call
            _end()

    replies.write(READY)
    threading.Thread(target=listen, daemon=True).start()
    sys.path[:] = inbox.get()
    while True:
        request = inbox.get()
        try:
            function, argument = pickle.loads(request)
            reply = pickle.dumps((True, function(argument)))
        except Exception as error:
            ours = any(kind.__module__ == "greenlot.errors" for kind in type(error).__mro__)
            reply = pickle.dumps((False, error if ours else f"{type(error).__name__}: {error}"))
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
