"""Keep linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def on_one_thread() -> AbstractContextManager[object]:
    """Small matrices gain nothing from threads, which stall when the machine is busy."""
    limit: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limit
