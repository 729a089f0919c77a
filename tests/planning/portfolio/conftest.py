import itertools
import time

import pytest

from greenlot.solvers.exact.search import KERNEL


@pytest.fixture(autouse=True)
def _compiled_kernel():
    """The answers are the same when interpreted, but take far longer."""
    KERNEL.compiled()


@pytest.fixture
def counting_clock(monkeypatch):
    """Start a clock that moves by so many seconds at each reading, whatever the machine's speed."""

    def start(step):
        readings = itertools.count(0, step)
        monkeypatch.setattr(time, "perf_counter", lambda: next(readings))

    return start
