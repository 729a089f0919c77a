"""Fill the cache of machine code, so that the tests' processes only load it."""

from greenlot.simulation.runs import LOOP
from greenlot.solvers.exact.search import KERNEL

if __name__ == "__main__":
    KERNEL.compiled()
    LOOP.compiled()
