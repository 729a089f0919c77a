import pytest

from greenlot.solvers.exact.search import KERNEL


@pytest.fixture(autouse=True)
def _compiled_kernel():
    """The answers are the same when interpreted, but take far longer."""
    KERNEL.compiled()
