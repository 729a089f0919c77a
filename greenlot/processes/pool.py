"""Map a function over tasks in order: here, in local processes, or on a Dask cluster."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from greenlot.errors import GreenlotError, InputError
from greenlot.processes.isolation import Isolator, Lost, call_isolated

MAX_WORKERS = 256
Progress = Callable[[int, int], None]  # called with how many are done, and the total
Rows = TypeVar("Rows")
Work = TypeVar("Work")
Found = TypeVar("Found")


class Map(Protocol):
    def __call__(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], seconds: float | None = None
    ) -> Iterator[Any]:
        """Results in the tasks' order, with a `Lost` for each call that did not return."""


@contextlib.contextmanager
def open_pool(
    workers: int = 1, scheduler: str | None = None, *, isolate: bool = False
) -> Iterator[Map]:
    """With `isolate`, even a single worker is another process."""
    if workers not in range(1, MAX_WORKERS + 1):
        raise InputError(f"workers is {workers}. Give a whole number from 1 to {MAX_WORKERS}.")
    if scheduler is not None and workers > 1:
        raise InputError("give workers or a scheduler, not both.")
    if scheduler is not None:
        with _cluster(scheduler) as mapper:
            yield mapper
    elif workers > 1 or isolate:
        isolator, threads = Isolator(), ThreadPoolExecutor(workers)
        try:
            yield _windowed(lambda *call: threads.submit(isolator.call, *call), 4 * workers)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            isolator.close()
    else:
        yield lambda function, tasks, seconds=None: map(function, tasks)


def with_one_retry(
    mapper: Map,
    function: Callable[[Work], Found],
    take: Callable[[Rows], Work],
    tasks: Sequence[Rows],
) -> Iterator[tuple[Rows, Found]]:
    """Each task's rows with their result. `take` makes the work only when it is handed out."""
    for rows, found in zip(tasks, mapper(function, map(take, tasks)), strict=True):
        if isinstance(found, Lost):  # a worker may have been killed from outside
            found = next(mapper(function, [take(rows)]))
        if isinstance(found, Lost):
            raise GreenlotError(f"a worker failed twice on the same rows: {found.message}.")
        yield rows, found


def _windowed(
    submit: Callable[..., Any], window: int, fetch: Callable[[Any], Any] | None = None
) -> Map:
    """Only `window` tasks are in flight, so that memory does not grow with their number."""
    result_of = fetch or (lambda future: future.result())

    def mapper(
        function: Callable[[Any], Any], tasks: Iterable[Any], seconds: float | None = None
    ) -> Iterator[Any]:
        pending: deque[Any] = deque()
        for task in tasks:
            pending.append(submit(function, task, seconds))
            if len(pending) >= window:
                yield result_of(pending.popleft())
        while pending:
            yield result_of(pending.popleft())

    return mapper


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Map]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask. In the checkout, run: pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach the Dask scheduler at {address}: {error}. Check that it is running."
        ) from None

    def fetch(future: Any) -> Any:
        try:
            return future.result()
        except GreenlotError:
            raise
        except distributed.KilledWorker:
            return Lost("crashed", "several of the cluster's workers died while running it")
        except Exception as error:
            raise GreenlotError(
                f"the cluster at {address} failed: {error!r}. Check that it is running, and "
                "that its workers have this version of greenlot."
            ) from None

    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {address} has no workers. Start some."
            ) from None
        window = 4 * max(sum(client.nthreads().values()), 2)
        yield _windowed(
            lambda *call: client.submit(call_isolated, *call, pure=False), window, fetch
        )
