"""Compile plain Python with Numba, and keep the machine code in the user's cache folder."""

import contextlib
import hashlib
import inspect
import logging
import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INLINED_BYTES = 700  # of bytecode. Inlining more gains little, and doubles the time to compile
_lock = threading.Lock()
_registered: set[Callable[..., Any]] = set()


def thread_count() -> int:
    with contextlib.suppress(KeyError, ValueError):
        return max(int(os.environ["NUMBA_NUM_THREADS"]), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Compilable:
    """`entry` may call any function of `modules`. `stand_ins` replace some when compiled."""

    def __init__(
        self,
        entry: Callable[..., Any],
        modules: Sequence[ModuleType],
        stand_ins: Mapping[Any, Callable[..., Any]],
    ) -> None:
        self.entry, self._modules, self._stand_ins = entry, modules, stand_ins
        self._compiled: Callable[..., Any] | None = None

    @property
    def is_loaded(self) -> bool:
        return self._compiled is not None

    @property
    def is_cached(self) -> bool:
        return self._folder is not None and any(self._folder.rglob("*.nbc"))

    @cached_property
    def _folder(self) -> Path | None:
        """Named after every source, since Numba itself watches only the entry's file."""
        facts = hashlib.sha256(sys.version.encode() + sys.prefix.encode())
        for module in self._modules:
            source = Path(module.__file__ or "")
            facts.update(source.read_bytes() + f"{source}{source.stat().st_mtime}".encode())
        homes = [
            os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")
        ]
        for home in filter(None, [*homes, os.path.expanduser("~/.cache")]):
            folder = Path(home, "greenlot", facts.hexdigest()[:16])
            with contextlib.suppress(OSError):
                if os.access(next(p for p in (folder, *folder.parents) if p.exists()), os.W_OK):
                    return folder
        return None

    def compiled(self) -> Callable[..., Any]:
        """It releases the GIL, so threads can share the work."""
        with _lock:
            if self._compiled is None:
                self._compiled = self._compile()
            return self._compiled

    def _compile(self) -> Callable[..., Any]:
        if not self.is_cached:
            logging.getLogger("greenlot").info("Compiling to machine code. This is done once.")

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
        compiled: Any = numba.njit(self.entry, nogil=True, error_model="numpy")
        if self._folder is not None:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._folder)
            with contextlib.suppress(OSError, RuntimeError):  # then each process compiles anew
                compiled.enable_caching()
            numba.config.CACHE_DIR = usual
        return compiled  # type: ignore[no-any-return]


def _always(body: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: body
