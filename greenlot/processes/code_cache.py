"""Where machine code is kept between runs, and how it is known to be whole and current."""

import contextlib
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

_SEAL = "seal"
_HEARTBEAT_SECONDS, _SILENT_SECONDS = 1.0, 10.0
_PROCESSOR_FACTS = r"(?m)^(?:model name|flags|Features|CPU part)\s*:.*"


def folder_for(modules: Sequence[ModuleType]) -> Path:
    """Named after the code as this process holds it, which the files may no longer be."""
    facts = [sys.version, sys.prefix, platform.machine(), _processor()]
    facts += [metadata.version(name) for name in ("numba", "llvmlite", "numpy")]
    facts += [f"{k}={v}" for k, v in sorted(os.environ.items()) if k.startswith("NUMBA_CPU")]
    for module in modules:
        facts.append(str(module.__file__))
        for name, value in vars(module).items():
            facts += [] if name.startswith("__") else [name, *_described(value)]
    return _home() / "greenlot" / hashlib.sha256("\n".join(facts).encode()).hexdigest()[:16]


def _described(value: object) -> Iterator[str]:
    if isinstance(value, FunctionType):
        yield from _described((value.__code__, value.__defaults__))
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _described((value.co_consts, value.co_names, value.co_varnames))
    elif isinstance(value, tuple):
        for entry in value:
            yield from _described(entry)
    elif isinstance(value, int | float | str):
        yield repr(value)
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", ()))


def _processor() -> str:
    try:
        with open("/proc/cpuinfo") as file:
            return " ".join(re.findall(_PROCESSOR_FACTS, file.read(8000))[:2])
    except OSError:
        return platform.processor()


def _home() -> Path:
    homes = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    for home in filter(None, [*homes, os.path.expanduser("~/.cache")]):
        with contextlib.suppress(OSError):
            folder = Path(home, "greenlot").absolute()
            nearest = next(path for path in (folder, *folder.parents) if path.exists())
            if nearest.is_dir() and os.access(nearest, os.W_OK):
                return folder.parent
    return Path(_passing_home().name)


@cache
def _passing_home() -> tempfile.TemporaryDirectory[str]:
    """With nowhere to keep it, the code lasts as long as this process."""
    return tempfile.TemporaryDirectory(prefix="greenlot-", ignore_cleanup_errors=True)


def is_kept(folder: Path) -> bool:
    """Whether a later process could use what is compiled into it."""
    return not (_passing_home.cache_info().currsize and folder.is_relative_to(_passing_home().name))


def _busy_mark(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.busy")


def is_being_compiled(folder: Path) -> bool:
    """By some process that is still alive, since the mark of one that was killed grows old."""
    try:
        return abs(time.time() - _busy_mark(folder).stat().st_mtime) < _SILENT_SECONDS
    except OSError:
        return False


@contextlib.contextmanager
def marked_busy(folder: Path) -> Iterator[None]:
    mark, ended = _busy_mark(folder), threading.Event()

    def renew() -> None:
        with contextlib.suppress(OSError):
            mark.parent.mkdir(parents=True, exist_ok=True)
            mark.touch()
            while not ended.wait(_HEARTBEAT_SECONDS):
                os.utime(mark)
            mark.unlink()

    heartbeat = threading.Thread(target=renew, daemon=True)
    heartbeat.start()
    try:
        yield
    finally:
        ended.set()
        heartbeat.join()


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(folder.rglob("*.nb[ic]")):
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()


def is_whole(folder: Path) -> bool:
    """Numba would run a damaged file as it is, and take the process down."""
    try:
        return (folder / _SEAL).read_bytes() == _digest(folder).encode()
    except OSError:
        return False


def draft_of(folder: Path, process: int) -> Path:
    return folder.with_name(f"{folder.name}.{process}.draft")


def publish(draft: Path, folder: Path) -> None:
    """Seal what Numba wrote, and put it in place at once. If that fails, nothing is kept."""
    with contextlib.suppress(OSError):
        if any(draft.rglob("*.nbc")) and not is_whole(folder):
            (draft / _SEAL).write_text(_digest(draft))
            discard(folder)
            draft.rename(folder)
    discard(draft)


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
