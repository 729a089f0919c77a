"""Run a call in another process, so that a crash or a hang costs only that call."""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from greenlot.processes import worker as worker_script
from greenlot.processes.interrupts import undone_on_stop

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a call that `crashed`, `hung` or raised an `error`."""

    kind: str
    message: str


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", worker_script.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=_ONE_THREAD | os.environ,
            start_new_session=True,  # so that killing it kills a solver's executable too
        )
        self._is_ready = False
        self._send([path or os.getcwd() for path in sys.path])

    def _send(self, message: object) -> None:
        assert self.process.stdin is not None
        pickle.dump(message, self.process.stdin)
        self.process.stdin.flush()

    def call(self, request: bytes) -> tuple[bool, Any]:
        assert self.process.stdout is not None
        self._send(request)
        while not self._is_ready and (line := self.process.stdout.readline()):
            self._is_ready = line.endswith(worker_script.READY)
        succeeded, value = pickle.loads(pickle.load(self.process.stdout))
        return succeeded, value

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            if self.process.returncode is not None:
                return
            if sys.platform == "win32":
                tree = ["taskkill", "/F", "/T", "/PID", str(self.process.pid)]
                subprocess.run(tree, capture_output=True, check=False)
            else:
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError, ValueError):
            self.process.__exit__(None, None, None)


class Isolator:
    """Keeps its workers between calls, one for each thread that calls at the same time."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    def _take(self) -> _Worker:
        with contextlib.suppress(IndexError):
            while (worker := self._idle.pop()).process.poll() is not None:
                worker.close()
            return worker
        return _Worker()

    def call(self, function: Callable[[Any], Any], argument: Any, seconds: float | None) -> Any:
        """The function's result, or a `Lost`. greenlot's own errors are raised again here."""
        request = cloudpickle.dumps((function, argument))
        self._busy.add(worker := self._take())
        timer = threading.Timer(min(seconds or 1e6, 1e6), worker.kill)
        timer.daemon = True
        try:
            with undone_on_stop(worker.kill):
                timer.start()
                succeeded, value = worker.call(request)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            hung = timer.finished.wait(0.05)
            worker.close()
            if hung:
                return Lost("hung", f"stopped after {seconds:.3g} s with no answer")
            return Lost("crashed", f"its process ended with code {worker.process.returncode}")
        except BaseException:  # such as Ctrl-C, which the child does not see
            worker.close()
            raise
        finally:
            timer.cancel()
            self._busy.discard(worker)
        self._idle.append(worker)
        if isinstance(value, Exception) and not succeeded:
            raise value
        return value if succeeded else Lost("error", value)

    @property
    def has_idle_worker(self) -> bool:
        return bool(self._idle)

    def close(self) -> None:
        for worker in list(self._busy):
            worker.kill()
        while self._idle:
            self._idle.pop().close()

    def disown(self) -> None:
        """After a fork, the workers are still the parent's."""
        self._idle, self._busy = [], set()


_SHARED = Isolator()
atexit.register(_SHARED.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SHARED.disown)


def has_idle_worker() -> bool:
    return _SHARED.has_idle_worker


def call_isolated(function: Callable[[Any], Any], argument: Any, seconds: float | None) -> Any:
    """With workers that are kept for as long as this process lives."""
    return _SHARED.call(function, argument, seconds)
