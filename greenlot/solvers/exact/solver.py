"""The `exact` solver for one item."""

import math
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from greenlot.errors import OptionError, UnsupportedError
from greenlot.models.catalogue import Catalogue
from greenlot.models.relaxation import Relaxation
from greenlot.solvers.exact.search import Optima, find_optima
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Abilities, Claim, Task
from greenlot.text import listed


@runtime_checkable
class SolvesCatalogues(Protocol):
    """A solver that takes many items at once, and whose claims are the reference bound itself."""

    name: str

    def solve_catalogue(self, catalogue: Catalogue, row_seconds: float) -> Optima: ...


class Exact:
    name = "exact"
    abilities = Abilities(limits=True, proves_global=True)
    install = "comes with greenlot"

    def version(self) -> str | None:
        return f"NumPy {np.__version__}"

    def solve_catalogue(self, catalogue: Catalogue, row_seconds: float) -> Optima:
        return find_optima(catalogue, row_seconds=row_seconds)

    def solve(self, task: Task) -> Sequence[Claim]:
        relaxation = Job.of(task).relaxation
        if not (relaxation and relaxation.is_the_same):
            raise UnsupportedError(
                "exact takes an extension only if it restates limits. Use ipopt, bonmin or scip."
            )
        if task.options:
            raise OptionError(f"exact has no options. Remove {listed(task.options)}.")
        return reference_claims(relaxation, task.time_left())


def reference_claims(relaxation: Relaxation, seconds: float) -> list[Claim]:
    """Each level's optimum and bound."""
    each, allowed = relaxation.catalogue.level_by_level(), set(relaxation.levels)
    found = np.array(find_optima(each, seconds=seconds)).T.tolist()
    return [
        _claim(level, *row[1:]) if level in allowed else _no_plan(level, 0.0)
        for level, row in zip(each.levels.tolist(), found, strict=True)
    ]


def _no_plan(level: float, bound: float) -> Claim:
    return Claim(
        termination="stopped" if bound else "converged",
        green_level=level,
        upper_bound=bound if bound < math.inf else None,
        message="no plan found" if bound else "no plan makes a profit",
    )


def _claim(
    level: float, price: float, t1: float, length: float, order: float, profit: float, bound: float
) -> Claim:
    if math.isnan(profit):
        return _no_plan(level, bound)
    closed = bound <= profit * (1 + 1e-6)
    return Claim(
        termination="converged" if closed else "stopped",
        green_level=level,
        price=price,
        stockout_time=t1,
        cycle_time=length,
        order_quantity=None if math.isnan(order) else order,
        objective=profit,
        upper_bound=bound,
        message="the triangle bound closed" if closed else "the search ended with a gap",
    )
