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

_TELLING_ENDINGS = {
    ".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zip", ".md", ".tex", ".html",
    ".htm", ".json", ".toml", ".yaml", ".yml", ".py", ".png", ".svg", ".pdf", ".jpg", ".docx",
}  # fmt: skip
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


def source_name(path: PathLike) -> str:
    return "standard input" if path == "-" else str(path)


def read_bytes(path: PathLike, megabytes: int) -> bytes:
    """A file's content, or for "-" standard input's. Refused at once if over the limit."""
    limit = megabytes * 10**6
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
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


def check_ending(path: PathLike, content: str, *endings: str) -> None:
    """Refuse a name that would make other programs take the file for something else."""
    ending = Path(path).suffix.lower()
    if ending in _TELLING_ENDINGS and ending not in endings:
        raise InputError(f"{path}: this would be {content}. End the name in {endings[0]}.")


def check_writable(path: PathLike) -> None:
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is a folder or a device. Give a file's name.")
        if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
            raise InputError(f"{path}: the file is read-only. Choose another name.")
        if target.exists():  # on Windows, this fails while a spreadsheet program has it open
            target.open("r+b").close()
        if not os.access(next(folder for folder in target.parents if folder.exists()), os.W_OK):
            raise InputError(f"{path}: cannot write in that folder. Choose another place.")
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: PathLike, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write it ({error.strerror or error}). Choose another place.")


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block ends without an error."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.part")
    check_writable(path)
    try:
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
        raise cannot_write(path, error) from None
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


def check_output(out: PathLike | None, *sources: PathLike | None) -> None:
    """Before any work is done: it must be writable, and must not be one of the inputs."""
    for source in sources:
        both_exist = os.path.isfile(out or "") and os.path.isfile(source or "")
        if out and source and both_exist and os.path.samefile(out, source):
            raise InputError(f"{out}: the output would replace its input. Choose another name.")
    if out and out != "-":
        check_writable(out)


def check_page(path: PathLike | None, *sources: PathLike | None) -> None:
    check_output(path, *sources)
    check_ending(path or "", "a web page", ".html", ".htm")
