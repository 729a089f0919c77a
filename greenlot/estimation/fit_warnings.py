"""Notes that carry a kind, so that later commands need not read their words."""

from collections.abc import Iterable

from greenlot.files.products.fit_columns import FitWarning


class Warned(str):
    """A note like any other, which is also a warning of this kind."""

    kind: FitWarning


def warning(kind: FitWarning, text: str) -> str:
    note = Warned(text)
    note.kind = kind
    return note


def kinds_of(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note.kind.value for note in notes if isinstance(note, Warned)))
