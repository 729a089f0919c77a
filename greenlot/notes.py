"""Notes that carry a kind, so that later commands need not read their words."""

from collections.abc import Iterable
from enum import StrEnum


class Warned(str):
    """A note like any other, which is also a warning of this kind."""

    kind: StrEnum


def warning(kind: StrEnum, text: str) -> str:
    note = Warned(text)
    note.kind = kind
    return note


def kinds_of(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note.kind.value for note in notes if isinstance(note, Warned)))
