import pytest

from greenlot.solvers.exact.search import KERNEL


@pytest.fixture(autouse=True)
def _compiled_kernel():
    """A search with no time limit ends after some seconds, which a first compile would use up."""
    KERNEL.compiled()
