"""What the process is busy with, for whoever wants to show it."""

import contextlib
from collections.abc import Iterator


class Activity:
    def __init__(self, description: str) -> None:
        self.description, self.done, self.total = description, 0, 0
        self.gap: float | None = None

    def update(self, done: int = 0, total: int = 0, *, gap: float | None = None) -> None:
        self.done, self.total, self.gap = done, total, gap

    def __str__(self) -> str:
        details = [f"{self.done:,} of {self.total:,}"] if self.total > 1 else []
        if self.gap is not None and 0 <= self.gap < 1e3:
            details.append(f"gap {100 * self.gap:.2g}%" if self.gap < 1 else f"gap {self.gap:.0%}")
        return ": ".join(filter(None, [self.description, ", ".join(details)]))


_steps: list[Activity] = []


@contextlib.contextmanager
def doing(description: str) -> Iterator[Activity]:
    _steps.append(step := Activity(description))
    try:
        yield step
    finally:
        _steps.remove(step)


def current_steps() -> list[Activity]:
    """The outermost step comes first."""
    return list(_steps)
