"""Read text as people save it, and write files atomically."""

import codecs
import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from greenlot.errors import InputError
from greenlot.processes.interrupts import undone_on_stop

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("greenlot-1252", _as_windows_1252)


def read_bytes(path: PathLike, megabytes: int) -> bytes:
    """A file's content, refused at once if it is larger than the limit."""
    limit = megabytes * 10**6
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > limit else file.read(size + 1 if size else limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: the file is over the limit of {megabytes:,} MB. Split it.")
    return data


def to_utf8(data: bytes, path: PathLike, encoding: str | None = None) -> tuple[bytes, bool]:
    """The text in UTF-8 with no byte-order mark, and whether Windows-1252 had to be assumed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data, False
    try:
        return data.decode(encoding or "utf-8").encode(), False
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"{path}: this is not {encoding} text. Save it as UTF-8.") from None
    return data.decode("utf-8-sig", "greenlot-1252").encode(), True


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block ends without an error."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is a folder or a device. Give a file's name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with undone_on_stop(temporary.unlink):
            temporary.touch()
            yield temporary
            with open(temporary, "rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror or error}). Choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_bytes(text.encode(errors="replace"))


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot use it as a folder ({error.strerror}).") from None
    return Path(path)


def refuse_overwrite(out: PathLike | None, *sources: PathLike | None) -> None:
    for source in sources:
        both_exist = os.path.isfile(out or "") and os.path.isfile(source or "")
        if out and source and both_exist and os.path.samefile(out, source):
            raise InputError(f"{out}: the output would replace its input. Choose another name.")
