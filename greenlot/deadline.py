"""A user's time limit, for work that has no result to give until it is done, such as building."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    pass


@contextlib.contextmanager
def ending_within(seconds: float) -> Iterator[None]:
    token = _deadline.set(min(_deadline.get(), time.perf_counter() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    if time.perf_counter() > _deadline.get():
        raise OutOfTime
