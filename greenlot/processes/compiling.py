"""Compile plain Python with Numba: here, or in a child while this process keeps working."""

import atexit
import contextlib
import inspect
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from greenlot.activity import doing
from greenlot.processes import code_cache
from greenlot.processes.interrupts import undone_on_stop

Function: TypeAlias = Callable[..., Any]
Dispatcher: TypeAlias = Any  # Numba's compiled function

_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INLINED_BYTES = 700  # of bytecode. Inlining more gains little, and doubles the time to compile
_LOADING_SECONDS = 1.0
_COMPILING_SECONDS = 20.0
_WORTH_A_CHILD = 3.0  # seconds of interpreting
_CHILD = (
    "import pickle, sys; sys.path[:], request = pickle.load(sys.stdin.buffer); "
    "from greenlot.processes.compiling import compile_for_parent; compile_for_parent(request)"
)
_lock = threading.Lock()
_registered: set[Function] = set()

if hasattr(os, "register_at_fork"):  # a child would inherit Numba's locks, and wait for ever
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def thread_count() -> int:
    with contextlib.suppress(KeyError, ValueError):
        return max(int(os.environ["NUMBA_NUM_THREADS"]), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_switched_off() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")


class _NotCached(Exception):
    pass


class Compilable:
    """`entry` may call any function of `modules`. `stand_ins` replace some when compiled.

    `no_work` gives arguments of the right types, with which `entry` does nothing.
    """

    def __init__(
        self,
        entry: Function,
        modules: Sequence[ModuleType],
        stand_ins: Mapping[object, Function],
        no_work: Callable[[], Sequence[object]],
    ) -> None:
        self._entry, self._modules, self._stand_ins = entry, modules, stand_ins
        self._no_work = no_work
        self._compiled: Function | None = None
        self._child: threading.Thread | None = None

    @property
    def is_loaded(self) -> bool:
        return self._compiled is not None

    @cached_property
    def _folder(self) -> Path:
        return code_cache.folder_for(self._modules)

    def pays(self, seconds_of_work: float, seconds_left: float) -> bool:
        """Whether to stop interpreting and call `compiled`. It may start a child on the compile."""
        if self.is_loaded:
            return True
        if seconds_of_work < _LOADING_SECONDS or is_switched_off():
            return False
        if self._child and self._child.is_alive():
            return False
        if code_cache.is_being_compiled(self._folder):
            return False
        if self._folder.exists() and seconds_left / 3 < _LOADING_SECONDS:
            return False
        if self._load():
            return True
        if self._child is None and seconds_of_work > _WORTH_A_CHILD:
            self._start_child()
            return False
        # The child could not help, so only a compile here is left.
        return min(seconds_of_work, seconds_left / 3) > _COMPILING_SECONDS

    def _start_child(self) -> None:
        """It outlives a run that ends by itself, or short runs would never get compiled code."""
        request = pickle.dumps((self._no_work, self._folder))
        paths = [os.path.abspath(path) for path in sys.path]
        self._child = threading.Thread()  # stands for a child that could not be started
        with contextlib.suppress(OSError):
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", _CHILD],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            assert child.stdin is not None
            with child.stdin:
                pickle.dump((paths, request), child.stdin)
            if not code_cache.is_kept(self._folder):
                atexit.register(self._stop, child)
            self._child = threading.Thread(target=self._wait_for, args=[child], daemon=True)
            self._child.start()

    def _wait_for(self, child: subprocess.Popen[bytes]) -> None:
        with undone_on_stop(lambda: self._stop(child)):
            child.wait()

    def _stop(self, child: subprocess.Popen[bytes]) -> None:
        child.kill()
        code_cache.discard(code_cache.draft_of(self._folder, child.pid))

    def compiled(self) -> Function:
        """It releases the GIL, so threads can share the work."""
        if is_switched_off():
            return lambda *arguments: self._entry(*map(_with_attributes, arguments))
        if not self._load():
            logging.getLogger("greenlot").info("Compiling to machine code. This is done once.")
            with _lock, doing("Compiling"):
                self._compiled = self._compiled or self._compile()
        assert self._compiled is not None
        return self._compiled

    def _load(self) -> bool:
        with _lock:
            if self._compiled is None and code_cache.is_whole(self._folder):
                try:
                    dispatcher = self._dispatcher(self._folder)
                    with _compiling_refused():
                        dispatcher(*self._no_work())
                    self._compiled = dispatcher
                except Exception:  # whatever is wrong with it, compiling again mends it
                    code_cache.discard(self._folder)
            return self._compiled is not None

    def _compile(self) -> Function:
        draft = code_cache.draft_of(self._folder, os.getpid())
        with undone_on_stop(lambda: code_cache.discard(draft)):
            dispatcher: Function = self._dispatcher(draft)
            try:
                dispatcher(*self._no_work())
            except OSError:  # the code is made, but cannot be kept
                code_cache.discard(draft)
            code_cache.publish(draft, self._folder)
        return dispatcher

    def _dispatcher(self, folder: Path) -> Dispatcher:
        import numba
        from numba.extending import overload

        for module in self._modules:
            for _, function in inspect.getmembers(module, inspect.isfunction):
                if function.__module__ == module.__name__ and function not in _registered:
                    _registered.add(function)
                    body = self._stand_ins.get(function, function)
                    is_small = len(body.__code__.co_code) < _INLINED_BYTES
                    options = _OPTIONS | {"forceinline": is_small}
                    overload(function, jit_options=options, strict=False)(_always(body))
        dispatcher = numba.njit(self._entry, nogil=True, error_model="numpy")
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        with contextlib.suppress(OSError, RuntimeError):  # then each process compiles anew
            folder.mkdir(parents=True, exist_ok=True)  # or Numba would write beside the source
            dispatcher.enable_caching()
        numba.config.CACHE_DIR = usual
        return dispatcher


def _with_attributes(argument: object) -> object:
    """Numba reads a record's fields as attributes, which plain NumPy must be told to allow."""
    is_records = isinstance(argument, np.ndarray) and argument.dtype.names
    return np.asarray(argument).view(np.recarray) if is_records else argument


def _always(body: Function) -> Function:
    return lambda *arguments, **keywords: body


@contextlib.contextmanager
def _compiling_refused() -> Iterator[None]:
    """Numba compiles in silence when it will not use what is cached."""
    from numba.core import event

    class Refusal(event.Listener):  # type: ignore[misc]
        def on_start(self, started: event.Event) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("greenlot"):
                raise _NotCached

        def on_end(self, ended: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Refusal()):
        yield


def compile_for_parent(request: bytes) -> None:
    no_work, folder = pickle.loads(request)
    for found in vars(sys.modules[no_work.__module__]).values():
        # The files may have changed since the parent read them, and its name is for its own code.
        if isinstance(found, Compilable) and found._folder.name == folder.name:
            found._folder = folder
            with code_cache.marked_busy(folder):
                found.compiled()
